"""A counts table made ready for analysis, whatever pandas or a laboratory did to it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.columns import BACKGROUND, Chosen, chosen
from qe_gpu.analysis.request import Columns, Request, listed
from qe_gpu.arrays import Array
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError, unknown, warn
from qe_gpu.experiments.catalog import known
from qe_gpu.files.headers import column_name
from qe_gpu.files.loading import read_as_is
from qe_gpu.files.writing import PathLike
from qe_gpu.tables.frames import as_table, is_table
from qe_gpu.tables.messages import described, in_file
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.tables.spelling import cleaned
from qe_gpu.wave_theory.probabilities import needed_parameters, probabilities
from qe_gpu.wiring.experiment import COUNT, PATH0, Experiment
from qe_gpu.wiring.parameters import typed, typed_column, with_defaults

Counts: TypeAlias = pd.DataFrame | PathLike
Detector: TypeAlias = Columns


@dataclass
class Dataset:
    """The rows of one experiment, each once."""

    experiment: Experiment | None  # None if it is not known
    table: pd.DataFrame
    settings: list[str]  # the columns that tell one fringe from another
    request: Request
    axis: str = "phi"  # what a fringe runs along
    period: float | None = 360  # None if it is to be fitted
    has_theory: bool = False
    stated: bool = False  # whether the axis or its period was given, and so is reported
    guards_radians: bool = True  # whether degrees are only assumed
    asked_for: list[str] | None = None  # the detectors
    labels: dict[str, str] = field(default_factory=dict)  # the file's own words for columns
    background_header: str = "background"

    @property
    def simulated(self) -> bool:
        marks = ("warmup", "precision", "output_rule", PATH0)
        return any(name.startswith(marks) for name in self.table.columns) and bool(self.experiment)

    @property
    def outcomes(self) -> list[str]:
        return [str(c).removeprefix(COUNT) for c in self.table if str(c).startswith(COUNT)]

    def detectors(self, default: str | None = None) -> list[str]:
        """The outcomes that were asked for."""
        names = self.asked_for or (default or "").split(",")
        if names == [""]:
            if len(self.outcomes) > 1 and "d0" not in self.outcomes and not self.experiment:
                raise unknown("detector", "d0", self.outcomes)
            return self.main_detectors()[-1:]
        for name in names:
            if name not in self.outcomes:
                raise unknown("detector", name, self.outcomes)
        return names

    def background(self) -> Array | float:
        if BACKGROUND not in self.table:
            return 0.0
        name = self.background_header
        return typed_column(self.table[BACKGROUND].to_frame(name), name, "number", clean=False)

    def main_detectors(self) -> list[str]:
        """D0, for each face of a coin if it is sorted by one; failing that, the first detector."""
        return [name for name in self.outcomes if name.split("_")[0] == "d0"] or self.outcomes[:1]

    def counted(self, detectors: list[str], prefix: str = COUNT) -> Array:
        domain = "weight" if self.simulated else "number"  # a background may have been subtracted
        columns = [
            typed_column(self.table, prefix + name, domain, clean=False) for name in detectors
        ]
        return np.asarray(sum(columns))

    def emitted(self) -> Array | float:
        return self.table["events"].to_numpy(float) if "events" in self.table else np.inf

    def theory(self, detectors: list[str], rows: pd.DataFrame) -> Array:
        """The probability that a photon reaches one of the detectors, at the settings `rows`."""
        if not (self.experiment and self.has_theory):
            return np.full(len(rows), np.nan)
        configs = with_defaults(self.experiment, rows)
        ids = row_ids(configs, [name for name in configs.columns if name != "seed"])
        chances = probabilities(self.experiment, configs.iloc[first_rows(ids)])
        return np.asarray(sum(chances[name][ids] for name in detectors))

    def subset(self, rows: Array) -> "Dataset":
        return replace(
            self, table=self.table[rows] if rows.dtype == bool else self.table.iloc[rows]
        )

    def along(self, axis: str, values: Array) -> pd.DataFrame:
        """The first row, once for each of these values of `axis`."""
        return self.table.iloc[np.zeros(len(values), int)].assign(**{axis: values})


def as_given(counts: Counts, sheet: str | None = None) -> pd.DataFrame:
    if isinstance(counts, str | os.PathLike):
        return read_as_is(counts, sheet)
    if not is_table(counts):
        raise InputError(f"counts must be a DataFrame or a path, got {type(counts).__name__}")
    table = as_table(counts, keep_columns=True)
    if not len(table):
        raise InputError("the counts table has no rows")
    if {"network", "event", "outcome"} <= set(table.columns):
        raise InputError("the table has no column of counts: for clicks, give the file's path")
    return table


def datasets(counts: Counts, request: Request) -> Iterator[Dataset]:
    found = chosen(as_given(counts, request.sheet), request)
    table = found.table
    if not any(str(name).startswith(COUNT) for name in table):
        raise InputError(
            f"{in_file(table)}the table has no column of counts, such as n_d0. "
            f"Its columns are: {', '.join(map(str, table.columns))}"
        )
    if "experiment" not in table:
        yield _prepared(None, table, found, request)
        return
    ids = row_ids(table, ["experiment"])
    experiments = [known(table["experiment"].iloc[first]) for first in first_rows(ids)]
    if len(experiments) == 1 or not any(experiments):
        yield _prepared(experiments[0], table, found, request)
        return
    for k, experiment in enumerate(experiments):
        own = table[ids == k]
        # Concatenating gave each experiment the others' columns, empty.
        parameters = experiment.parameters if experiment else {}
        foreign = [c for c in own.columns if c not in parameters and own[c].isna().all()]
        yield _prepared(experiment, own.drop(columns=foreign), found, request)


def _prepared(
    experiment: Experiment | None, table: pd.DataFrame, found: Chosen, request: Request
) -> Dataset:
    table, axis = table.rename(columns=str), found.axis
    parameters = experiment.parameters if experiment else {}
    results = [c for c in table.columns if c.startswith((COUNT, PATH0, BACKGROUND))]
    settings = [c for c in table.columns if c not in (axis, "seed", *results)]
    if experiment and "seed" in table:  # simulated, so further columns are the user's own notes
        by = [column_name(name) for name in listed(request.by or [])]
        ours = {"experiment", *parameters, *RUN_SETTINGS} - {"seed"}
        settings = [c for c in table.columns if c != axis and (c in ours or column_name(c) in by)]
        if axis not in parameters and axis in table:  # the user's own measure of the phase
            settings = [c for c in settings if c != "phi"]
        asked = [COUNT + name for name in found.detectors or []]
        results = [c for c in results if c in (*experiment.count_columns, BACKGROUND, *asked)]
        table = table[[c for c in table.columns if c in (*settings, axis, "seed", *results)]]
    table = _checked(experiment, table, settings, found)
    data = Dataset(experiment, table, settings, request, axis, asked_for=found.detectors)
    data.labels, data.background_header = found.labels, found.background_header
    if "seed" in table or data.simulated:
        keys = [*settings, *(c for c in (axis, "seed") if c in table)]
        data.table = _each_once(table, keys, results)
    in_radians = axis in parameters and parameters[axis].domain == "radians"
    _set_period(data, 2 * np.pi if in_radians and axis == "phi" else found.turn)
    # Theory knows only the experiment's own columns, in their own units.
    strange = set(found.labels) - set(parameters) or found.turn not in (None, 360)
    if experiment and (strange or set(found.detectors or []) - set(experiment.outcomes)):
        data.experiment = None
    data.has_theory = _knows_enough(data)
    return data


def _checked(
    experiment: Experiment | None, table: pd.DataFrame, settings: list[str], found: Chosen
) -> pd.DataFrame:
    table, axis = typed(experiment, table) if experiment else table, found.axis
    parameters = experiment.parameters if experiment else {}
    others = [c for c in settings if c not in parameters and table[c].dtype.kind == "f"]
    table = table.assign(**{c: cleaned(table[c].to_numpy(float, na_value=np.nan)) for c in others})
    if axis in table:
        table = table.assign(**{axis: typed_column(table, axis, "number", clean=axis == "phi")})
    return table


def _set_period(data: Dataset, turn: float | None) -> None:
    """`turn` is the period that the axis's unit gives it."""
    request, is_phi = data.request, data.axis == "phi"
    period = request.period or turn or (360.0 if is_phi else None)
    data.period = None if isinstance(period, str) else period
    given = request.scan is not None or request.period is not None
    data.stated = given or not is_phi or turn not in (None, 360)
    data.guards_radians = is_phi and turn is None and request.period is None


def _knows_enough(data: Dataset) -> bool:
    """A simulation's table had every parameter, so one that is gone may have had any value."""
    if not data.experiment:
        return False
    missing = [name for name in needed_parameters(data.experiment) if name not in data.table]
    lack = f"{in_file(data.table)}the table has no column {', '.join(missing)}"
    if missing and (data.simulated or "seed" in data.table):
        warn(f"{lack}, so wave theory is not known, and is given as NaN")
        return False
    if missing:
        values = described(with_defaults(data.experiment, data.table[:1]), 0, missing)
        warn(f"{lack}, so wave theory assumes {values}")
    return True


def _each_once(table: pd.DataFrame, keys: list[str], results: list[str]) -> pd.DataFrame:
    """A simulated row that occurs twice is a copy. Equal measured counts are data."""
    keys = list(dict.fromkeys(keys))
    if row_ids(table, keys).max() + 1 == len(table):
        return table
    distinct = table.iloc[first_rows(row_ids(table, keys + results))]
    clash = distinct.duplicated(keys).to_numpy()
    if clash.any() and "seed" in table:
        raise InputError(
            f"{in_file(table)}two rows have different counts for "
            f"{described(distinct, int(clash.argmax()), keys)}: "
            "is a column missing that told them apart?"
        )
    return distinct
