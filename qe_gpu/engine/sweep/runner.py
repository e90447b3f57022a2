"""From configurations to counts: what is saved is reused, the rest is computed and saved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import count_type, expand, take_rows
from qe_gpu.base.tables.rows import positions_in
from qe_gpu.engine.assembly import counts_table, result_columns
from qe_gpu.engine.files.clicks import click_file, recording
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.engine.files.writing import has_content, overwrite_advice
from qe_gpu.engine.pacing import Pacer
from qe_gpu.engine.runnable import Group, group_by_settings
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.engine.sweep.batches import Batch, LocalRun
from qe_gpu.engine.sweep.cluster import run_on_cluster
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.engine.sweep.saving import Saver
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.versions import MODEL_VERSION

_Recorder: TypeAlias = Callable[[int, Array], None]


@dataclass
class Runner:
    experiment: Experiment
    settings: RunSettings
    hardware: Hardware
    show_progress: bool
    store: Store | None = None
    client: Any = None
    computed: int = 0
    backends: set[str] = field(default_factory=set)
    pacer: Pacer | None = None  # that of the last rows that were computed here

    def _new_pacer(self, settings: RunSettings, records_clicks: bool) -> Pacer:
        stay = "clicks that are written cannot be taken back" if records_clicks else None
        self.pacer = Pacer(self.hardware, self.experiment, settings.precision, stay)
        return self.pacer

    def counts(self, configs: pd.DataFrame) -> pd.DataFrame:
        """`configs` may have run settings as columns. Rows that share those are run together."""
        groups = group_by_settings(configs, self.settings)
        most_events = max(group.settings.events for group in groups)
        totals = self._empty_totals(len(configs), most_events)
        self._compute([self._take_saved(group, totals) for group in groups], totals)
        return counts_table(self.experiment, configs, self.settings, totals)

    def _take_saved(self, group: Group, totals: Array) -> Group:
        """Fill in what the store has, and return the other rows."""
        saved = self.store.rows_with(group.settings) if self.store else None
        if saved is None:
            return group
        at = positions_in(saved, group.configs, list(group.configs.columns))
        for row, name in zip(totals, result_columns(self.experiment, self.settings), strict=True):
            row[group.rows] = saved[name].to_numpy()[at]
        missing = np.flatnonzero(at < 0)
        return Group(group.settings, group.in_table(missing), take_rows(group.configs, missing))

    def _empty_totals(self, networks: int, events: int) -> Array:
        dtype = np.float64 if self.settings.probabilities else count_type(events)
        return np.zeros((len(result_columns(self.experiment, self.settings)), networks), dtype)

    def counts_with_clicks(
        self, configs: pd.DataFrame, workspace: Workspace, overwrite: bool
    ) -> pd.DataFrame:
        """Saved counts hold no clicks, so all rows are run, unless the clicks file has them."""
        networks = expand(counts_table(self.experiment, configs, self.settings, None))
        if has_content(workspace.path) and not overwrite:
            old = click_file(workspace.path)
            if not old or old.model_version != MODEL_VERSION or not old.networks.equals(networks):
                advice = overwrite_advice(
                    workspace.path, bool(self.store and self.store.rows is not None)
                )
                raise InputError(
                    f"{workspace.path} exists and does not hold this run's clicks. {advice}"
                )
            if self.settings.probabilities:  # clicks do not tell them
                return self.counts(configs)
            counts = old.counts()
            if self.store:
                self.store.add(counts, old.backend)
            return counts
        backend = self._new_pacer(self.settings, records_clicks=True).backend
        totals = self._empty_totals(len(configs), self.settings.events)
        with recording(workspace, self.experiment, networks, backend.name) as writer:
            self._compute(group_by_settings(configs, self.settings), totals, writer.add)
        return counts_table(self.experiment, configs, self.settings, totals)

    def _compute(self, groups: list[Group], totals: Array, record: _Recorder | None = None) -> None:
        events = sum(len(group.configs) * group.settings.planned for group in groups)
        with Progress(events, self.experiment.name, self.show_progress) as progress:
            for group in groups:
                if len(group.configs):
                    self._compute_group(group, totals, progress, record)

    def _compute_group(
        self, group: Group, totals: Array, progress: Progress, record: _Recorder | None
    ) -> None:
        settings, configs = group.settings, group.configs
        pacer = None if self.client else self._new_pacer(settings, record is not None)

        def label() -> str:
            return f"{self.experiment.name} on {pacer.backend.name if pacer else 'Dask'}"

        def table_of(rows: Array) -> pd.DataFrame:
            done = totals.take(group.in_table(rows), axis=1)
            return counts_table(self.experiment, take_rows(configs, rows), settings, done)

        def tick(events: int) -> None:
            progress.relabel(label())
            progress.add(events)
            saver.save_if_due()

        def deliver(batch: Batch) -> None:
            totals[:, group.in_table(batch.rows)] = batch.totals
            self.computed += len(batch.rows)
            self.backends.update(batch.backend.split(","))
            saver.add(batch)

        progress.relabel(label())
        with Saver(self.store, table_of) as saver:
            job = (self.experiment, configs, settings)
            if pacer is None:
                for batch in run_on_cluster(*job, self.hardware, self.client, tick):
                    deliver(batch)
            else:
                run = LocalRun(*job, pacer, tick, deliver, record, None if record else self.store)
                run.run()
                self.backends |= run.backends
