"""From configurations to counts: what is saved is reused, the rest is computed and saved."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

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
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.engine.sweep.batches import Batch, LocalRun
from qe_gpu.engine.sweep.cluster import run_on_cluster
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.engine.sweep.saving import Saver
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.versions import MODEL_VERSION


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

    def _new_pacer(self, records_clicks: bool) -> Pacer:
        stay = "clicks that are written cannot be taken back" if records_clicks else None
        self.pacer = Pacer(self.hardware, self.experiment, self.settings.precision, stay)
        return self.pacer

    def counts(self, configs: pd.DataFrame) -> pd.DataFrame:
        columns = result_columns(self.experiment, self.settings)
        if not self.store or self.store.rows is None:
            return counts_table(self.experiment, configs, self.settings, self._compute(configs))
        at = positions_in(self.store.rows, configs, list(configs.columns))
        totals = self._empty_totals(len(configs))
        for row, name in zip(totals, columns, strict=True):
            row[:] = self.store.rows[name].to_numpy()[at]
        if (missing := at < 0).any():
            totals[:, missing] = self._compute(take_rows(configs, missing))
        return counts_table(self.experiment, configs, self.settings, totals)

    def _empty_totals(self, networks: int) -> Array:
        dtype = np.float64 if self.settings.probabilities else count_type(self.settings.events)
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
        backend = self._new_pacer(records_clicks=True).backend
        with recording(workspace, self.experiment, networks, backend.name) as writer:
            totals = self._compute(configs, writer.add)
        return counts_table(self.experiment, configs, self.settings, totals)

    def _compute(
        self, configs: pd.DataFrame, record: Callable[[int, Array], None] | None = None
    ) -> Array:
        totals = self._empty_totals(len(configs))
        events = len(configs) * self.settings.planned
        pacer = None if self.client else self._new_pacer(record is not None)

        def label() -> str:
            return f"{self.experiment.name} on {pacer.backend.name if pacer else 'Dask'}"

        def table_of(rows: Array) -> pd.DataFrame:
            done = take_rows(configs, rows)
            return counts_table(self.experiment, done, self.settings, totals.take(rows, axis=1))

        def tick(events: int) -> None:
            progress.relabel(label())
            progress.add(events)
            saver.save_if_due()

        def deliver(batch: Batch) -> None:
            totals[:, batch.rows] = batch.totals
            self.computed += len(batch.rows)
            self.backends.update(batch.backend.split(","))
            saver.add(batch)

        with (
            Progress(events, label(), self.show_progress) as progress,
            Saver(self.store, table_of) as saver,
        ):
            job = (self.experiment, configs, self.settings)
            if pacer is None:
                for batch in run_on_cluster(*job, self.hardware, self.client, tick):
                    deliver(batch)
            else:
                run = LocalRun(*job, pacer, tick, deliver, record, None if record else self.store)
                run.run()
                self.backends |= run.backends
        return totals
