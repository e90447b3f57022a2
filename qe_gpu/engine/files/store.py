"""A counts file, and the batches saved beside it while a run is under way."""

import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import concatenate, pieces_of, take_rows
from qe_gpu.base.tables.messages import format_value
from qe_gpu.base.tables.rows import (
    first_rows,
    positions_in,
    row_ids,
    varying_columns,
    without_repeats,
)
from qe_gpu.engine.assembly import result_columns
from qe_gpu.engine.files import checkpoints, parquet
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.engine.files.writing import (
    content_name,
    discard,
    has_content,
    overwrite_advice,
    parts_folder,
    replacing,
    write_named,
)
from qe_gpu.engine.settings import RUN_SETTINGS, RunSettings
from qe_gpu.errors import ON_COMMAND_LINE, InputError, option, this_command_with, warn
from qe_gpu.model.wiring.experiment import PROBABILITY, Experiment
from qe_gpu.versions import MODEL_VERSION

_PART_PATTERN = "batch-*.parquet"
# Batches and states name the axes of their run, which may be stopped before it has two values.
_AXES = "axes"


class Saved(NamedTuple):
    path: Path
    header: parquet.Header
    rows: pd.DataFrame

    def identity(self) -> dict[str, str]:
        """What must match for rows to share a file. The columns have the last word on it."""
        found = {"model version": format_value(self.header.get("model_version"))}
        for name in ("experiment", *RUN_SETTINGS):
            values = self.rows[name].unique() if name in self.rows else [None]
            found[name] = " and ".join(map(format_value, values))
        return found | {
            "probabilities": format_value(self.rows.columns[-1].startswith(PROBABILITY))
        }

    def axes(self) -> set[str]:
        """The run settings with several values, in these rows or in the run that saved them."""
        own = varying_columns(self.rows, [name for name in RUN_SETTINGS if name in self.rows])
        return {*own, *str(self.header.get(_AXES, "")).split()}

    def goes_with(self, other: "Saved") -> bool:
        axes, theirs = self.axes() | other.axes(), other.identity()
        return all(name in axes or theirs[name] == own for name, own in self.identity().items())


class Plan(NamedTuple):
    """What a run is to add to a file."""

    settings: RunSettings  # of its first row
    axes: set[str]  # the run settings that have several values in it
    given: set[str]  # those that were not left to a default
    rows: int


def join_counts(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return concatenate(_with_one_type_of_warmup(tables))


def _with_one_type_of_warmup(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """A Parquet column has one type, so beside "auto" the numbers are text."""
    has_numbers = ["warmup" in table and table["warmup"].dtype.kind == "i" for table in tables]
    if all(has_numbers):
        return tables
    return [
        table.astype({"warmup": str}) if numbers else table
        for table, numbers in zip(tables, has_numbers, strict=True)
    ]


def _as_text(settings: RunSettings) -> dict[str, str]:
    return {name: str(getattr(settings, name)) for name in RUN_SETTINGS}


def _rows_with(table: pd.DataFrame, identity: dict[str, str], axes: list[str]) -> pd.DataFrame:
    """Those whose `axes` have the values in `identity`."""
    if not axes:
        return table
    ids = row_ids(table, axes)
    distinct = table[axes].iloc[first_rows(ids)].astype(str)
    return take_rows(
        table, (distinct == [identity[name] for name in axes]).all(axis=1).to_numpy()[ids]
    )


def read_saved_batches(path: Path, remove_damaged: bool = False) -> Iterator[Saved]:
    for part in sorted(parts_folder(path).glob(_PART_PATTERN)):
        try:
            content = part.read_bytes()
        except FileNotFoundError:  # the run has just finished
            continue
        if content_name(_PART_PATTERN, content) != part.name:
            fate = "computed again" if remove_damaged else "left out"
            warn(f"the saved batch {part} is damaged: its rows are {fate}")
            if remove_damaged:
                discard(part)
            continue
        with parquet.opened(part, content) as (file, header):
            saved = Saved(part, header or {}, parquet.to_compact_frame(file))
        yield saved


def stored_settings(path: Path, experiment: Experiment) -> dict[str, Any]:
    """The run settings of this experiment's file, or of its unfinished run. Empty if there is none.

    What is wrong with a file is left for `Store` to say.
    """
    folder = parts_folder(path)
    for candidate in [path, *folder.glob(_PART_PATTERN), *folder.glob(checkpoints.PATTERN)]:
        with suppress(OSError, ValueError, KeyError, StopIteration, BadZipFile):
            found = {"probabilities": "false"} | _read_identity(candidate)
            if found["experiment"] == experiment.name:
                texts = {name: found[name] for name in RUN_SETTINGS}
                settings: dict[str, Any] = {
                    k: int(v) if v.isdigit() else v for k, v in texts.items()
                }
                settings["probabilities"] = found["probabilities"] == "true"
                return asdict(RunSettings(**settings))
    return {}


def _read_identity(path: Path) -> dict[str, str]:
    if path.match(checkpoints.PATTERN):
        return checkpoints.read_identity(path)
    with parquet.opened(path) as (file, header):
        if not header or header.get("kind") != "counts":
            raise InputError(f"{path} holds no counts")
        return Saved(path, header, next(file.iter_batches(1)).to_pandas()).identity()


def _axes_of(saved: list[Saved], states: list[checkpoints.Checkpoint]) -> set[str]:
    of_states = (state.identity.get(_AXES, "").split() for state in states)
    return set().union(*(each.axes() for each in saved), *of_states) & set(RUN_SETTINGS)


class Store:
    """Keeps each finished batch, and in the end writes all rows as one file.

    All rows share each run setting, unless it is an axis of the file or of the run.
    """

    def __init__(
        self, workspace: Workspace, experiment: Experiment, plan: Plan, overwrite: bool, alone: bool
    ) -> None:
        """`alone` says that overwriting would replace no other file."""
        self._alone, self._planned = alone, plan.rows
        self._path = workspace.path
        self._folder = workspace.folder
        self._experiment = experiment
        self._overwrite = overwrite
        self._keys = list(experiment.parameters)
        self._identity = {"model version": str(MODEL_VERSION), "experiment": experiment.name}
        self._identity |= _as_text(plan.settings)
        self._identity["probabilities"] = format_value(plan.settings.probabilities)
        self._result_columns = result_columns(experiment, plan.settings)

        file = [] if overwrite or not has_content(self._path) else [self._read_finished_file()]
        parts = list(read_saved_batches(self._path, remove_damaged=True))
        states = list(checkpoints.read_checkpoints(self._folder))
        stored_axes = set() if overwrite else _axes_of([*file, *parts], states)
        self._axes = [name for name in RUN_SETTINGS if name in plan.axes | stored_axes]
        for saved in file:
            self._refuse_other_file(saved)
        # What matches is kept even when overwriting, so that such a run can resume too.
        parts = [p for p in parts if self._keep_if_same_run(p.path, self._describe_difference(p))]
        self._states = [
            s
            for s in states
            if self._keep_if_same_run(s.path, self._describe_other_run(s.identity))
        ]
        if unsaid := sorted(stored_axes - plan.given):
            raise InputError(
                f"{self._path} has several values of {unsaid[0]}: give {option(unsaid[0])}"
            )

        self._parts, self._added = [part.path for part in parts], 0
        self._rows_per_checkpoint = {state.path: len(state.configs) for state in self._states}
        found = [*file, *parts]
        self._backends = {b for s in found for b in str(s.header.get("backend")).split(",")}
        self.rows: pd.DataFrame | None = None
        if found:
            rows = join_counts([saved.rows for saved in found])
            # A run killed just after its final write leaves batches that the file has too.
            self.rows = without_repeats(rows, self._keys + self._axes) if len(found) > 1 else rows

    def rows_with(self, settings: RunSettings) -> pd.DataFrame | None:
        rows = None if self.rows is None else _rows_with(self.rows, _as_text(settings), self._axes)
        return rows if rows is not None and len(rows) else None

    def states_with(self, settings: RunSettings) -> list[checkpoints.Checkpoint]:
        wanted = _as_text(settings).items()
        return [state for state in self._states if wanted <= state.identity.items()]

    @property
    def _advice(self) -> str:
        return overwrite_advice(self._path, not self._alone or any(self._folder.glob("*-*")))

    def _read_finished_file(self) -> Saved:
        try:
            with parquet.opened(self._path) as (file, header):
                if header is None or header.get("kind") != "counts":
                    raise InputError(f"{self._path} is not a counts file written by qe_gpu")
                return Saved(self._path, header, parquet.to_compact_frame(file))
        except InputError as error:
            raise InputError(f"{error}. {self._advice}") from error

    def _refuse_other_file(self, saved: Saved) -> None:
        if difference := self._describe_difference(saved):
            advice = self._advice + self._advice_on_seeds(saved)
            raise InputError(f"{self._path} has {difference}. {advice}")

    def _advice_on_seeds(self, saved: Saved) -> str:
        """If the run differs only in asking for more events."""
        theirs, wanted = saved.identity(), self._identity["events"]
        differs_otherwise = self._axes or theirs | {"events": wanted} != self._identity
        if differs_otherwise or int(theirs["events"]) >= int(wanted):
            return ""
        events, seeds = int(theirs["events"]), saved.rows["seed"].astype(int)
        needed = range(seeds.min(), seeds.min() + seeds.nunique() * -(-int(wanted) // events))
        if ON_COMMAND_LINE.get():
            again = "\n  " + this_command_with(events=events, seed=f"{needed[0]}:{needed[-1]}")
        else:
            again = f" use events={events}, and a grid with seed={needed}"
        return f". Adding seeds gives the same precision, and keeps what is there:{again}"

    def _keep_if_same_run(self, path: Path, difference: str | None) -> bool:
        """Whether the file is kept. One from another run is refused, or deleted if overwriting."""
        if difference and not self._overwrite:
            advice = overwrite_advice(self._folder, not self._alone or has_content(self._path))
            raise InputError(f"the unfinished run in {self._folder} has {difference}. {advice}")
        if difference:
            discard(path)
        return not difference

    def _describe_other_run(self, found: dict[str, str]) -> str | None:
        found = {"probabilities": "false"} | found  # older releases' states do not say
        theirs = found["experiment"]
        ours = self._experiment.name
        if theirs != ours and theirs.partition("@")[0] == ours.partition("@")[0]:
            return f"another wiring of the experiment: {theirs}, not {ours}"
        differences = [
            f"{k} {found[k]}, not {v}"
            for k, v in self._identity.items()
            if found[k] != v and k not in self._axes
        ]
        return "; ".join(differences) or None

    def _describe_difference(self, saved: Saved) -> str | None:
        expected = {"experiment", *self._keys, *RUN_SETTINGS, *self._result_columns}
        unshared_columns = sorted(expected ^ set(saved.rows.columns))
        if difference := self._describe_other_run(saved.identity()):
            return difference
        return f"other columns ({', '.join(unshared_columns)})" if unshared_columns else None

    def add(self, rows: pd.DataFrame, backend: str) -> None:
        self._backends.update(backend.split(","))
        content = io.BytesIO()
        header = parquet.new_header("counts", self._experiment, [backend])
        header |= {"rows_planned": self._planned, **self._note_of_axes}
        parquet.write_pieces(content, pieces_of(rows), header, statistics=False)
        self._parts.append(write_named(self._folder, _PART_PATTERN, content.getvalue()))
        self._added += len(rows)

    @property
    def _note_of_axes(self) -> dict[str, str]:
        return {_AXES: " ".join(self._axes)} if self._axes else {}

    @property
    def has_state(self) -> bool:
        return bool(self._rows_per_checkpoint)

    def keep_state(
        self, configs: pd.DataFrame, settings: RunSettings, saved: dict[str, Array]
    ) -> Path:
        identity = self._identity | _as_text(settings) | self._note_of_axes
        path = checkpoints.write_checkpoint(self._folder, identity, configs, saved)
        self._rows_per_checkpoint[path] = len(configs)
        return path

    def drop_state(self, path: Path) -> None:
        discard(path)
        self._rows_per_checkpoint.pop(path, None)

    def what_is_saved(self) -> str:
        finished = self._added + (0 if self.rows is None else len(self.rows))
        counts = {
            "finished networks": finished,
            "networks under way": sum(self._rows_per_checkpoint.values()),
        }
        saved = " and ".join(f"{n:,} {what}" for what, n in counts.items() if n)
        if not saved:
            return f"Nothing is saved for {self._path} yet."
        return f"Saved for {self._path}: {saved}; run the same again to go on."

    def finish(self, asked_for: pd.DataFrame) -> None:
        """Write the rows that were asked for, in their order, and then the file's other rows."""
        if not self._parts and not self._overwrite:
            return
        pieces, written = pieces_of(asked_for), [asked_for]
        if self.rows is not None and not self._overwrite:
            new, old = written = _with_one_type_of_warmup([asked_for, self.rows])
            others = np.ones(len(old) + 1, bool)  # the spare entry takes the position -1
            others[positions_in(old, new, self._keys + self._axes)] = False
            pieces = chain(pieces_of(new), pieces_of(old, others[:-1]))
        header = parquet.new_header("counts", self._experiment, self._backends)
        with replacing(self._path, self._folder) as file:
            parquet.write_pieces(file, pieces, header)

        def is_finished(state: checkpoints.Checkpoint) -> bool:
            alike = (_rows_with(table, state.identity, self._axes) for table in written)
            found = [
                positions_in(rows, state.configs, self._keys) >= 0 for rows in alike if len(rows)
            ]
            return bool(np.any(found, axis=0).all())

        # The state of rows that were not asked for this time may be wanted again.
        done = [state.path for state in self._states if is_finished(state)]
        for part in [*self._parts, *done]:
            discard(part)
