"""A counts table made ready for analysis, whatever pandas or a laboratory did to it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.request import Columns, Request, listed
from qe_gpu.engine.configs import as_table, is_table, typed, typed_column, with_defaults
from qe_gpu.engine.rows import described, first_rows, in_file, row_ids
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.engine.spelling import cleaned
from qe_gpu.errors import InputError, unknown, warn
from qe_gpu.experiments.catalog import known
from qe_gpu.files.loading import read_counts
from qe_gpu.files.writing import PathLike
from qe_gpu.optics.arithmetic import Array
from qe_gpu.wave_theory.probabilities import needed_parameters, probabilities
from qe_gpu.wiring.experiment import COUNT, PATH0, Experiment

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

    @property
    def stated(self) -> bool:
        """Whether the axis or its period was given, and is not just assumed to be degrees."""
        return self.request.scan is not None or self.request.period is not None

    @property
    def simulated(self) -> bool:
        marks = ("warmup", "precision", "output_rule", PATH0)
        return any(name.startswith(marks) for name in self.table.columns) and bool(self.experiment)

    @property
    def outcomes(self) -> list[str]:
        return [str(c).removeprefix(COUNT) for c in self.table if str(c).startswith(COUNT)]

    def detectors(self, default: Detector | None = None) -> list[str]:
        """The outcomes that were asked for."""
        asked = default if self.request.detector is None else self.request.detector
        if asked is None:
            return self.main_detectors()[-1:]
        names = list(dict.fromkeys(name.lower() for name in listed(asked)))
        for name in names or [""]:
            if name not in self.outcomes:
                raise unknown("detector", name, self.outcomes)
        return names

    def background(self) -> Array | float:
        return 0.0

    def main_detectors(self) -> list[str]:
        """D0, for each face of a coin if it is sorted by one; failing that, the first detector."""
        return [name for name in self.outcomes if name.split("_")[0] == "d0"] or self.outcomes[:1]

    def counted(self, detectors: list[str], prefix: str = COUNT) -> Array:
        columns = [typed_column(self.table, prefix + name, "weight") for name in detectors]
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


def datasets(counts: Counts, request: Request | None = None) -> Iterator[Dataset]:
    request = request or Request()
    if isinstance(counts, str | os.PathLike):
        counts = read_counts(counts)
    elif not is_table(counts):
        raise InputError(f"counts must be a DataFrame or a path, got {type(counts).__name__}")
    table = as_table(counts)
    if not any(str(name).startswith(COUNT) for name in table):
        hint = ": for clicks, give the file's path" if "outcome" in table else ""
        raise InputError(f"the table has no column of counts, such as n_d0{hint}")
    if not len(table):
        raise InputError("the counts table has no rows")
    if "experiment" not in table:
        yield _prepared(None, table, request)
        return
    ids = row_ids(table, ["experiment"])
    experiments = [known(table["experiment"].iloc[first]) for first in first_rows(ids)]
    if len(experiments) == 1 or not any(experiments):
        yield _prepared(experiments[0], table, request)
        return
    for k, experiment in enumerate(experiments):
        own = table[ids == k]
        # Concatenating gave each experiment the others' columns, empty.
        parameters = experiment.parameters if experiment else {}
        foreign = [c for c in own.columns if c not in parameters and own[c].isna().all()]
        yield _prepared(experiment, own.drop(columns=foreign), request)


def _prepared(experiment: Experiment | None, table: pd.DataFrame, request: Request) -> Dataset:
    table = table.rename(columns=str)
    results = [c for c in table.columns if c.startswith((COUNT, PATH0))]
    settings = [c for c in table.columns if c not in ("phi", "seed", *results)]
    if experiment and "seed" in table:  # simulated, so further columns are the user's own notes
        ours = ("experiment", *experiment.parameters, *RUN_SETTINGS)
        settings = [c for c in settings if c in ours]
        results = [c for c in results if c in experiment.count_columns]
        table = table[[c for c in table.columns if c in (*ours, *results)]]
    if experiment:
        table = typed(experiment, table)
    parameters = experiment.parameters if experiment else {}
    others = [c for c in settings if c not in parameters and table[c].dtype.kind == "f"]
    table = table.assign(**{c: cleaned(table[c].to_numpy(float, na_value=np.nan)) for c in others})
    if "phi" in table:
        table = table.assign(phi=typed_column(table, "phi", "number"))
    data = Dataset(experiment, _each_once(table, settings, results), settings, request)
    if request.period is not None:
        data.period = None if isinstance(request.period, str) else request.period
    data.has_theory = _knows_enough(data)
    return data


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


def _each_once(table: pd.DataFrame, settings: list[str], results: list[str]) -> pd.DataFrame:
    keys = [*settings, *(c for c in ("phi", "seed") if c in table)]
    if row_ids(table, keys).max() + 1 == len(table):
        return table
    ids = row_ids(table, keys + results)
    keep = np.zeros(len(table), bool)
    keep[first_rows(ids)] = True
    if "seed" in table:
        clash = table[keep].duplicated(keys).to_numpy()
        if clash.any():
            raise InputError(
                f"{in_file(table)}two rows have different counts for "
                f"{described(table[keep], int(clash.argmax()), keys)}: "
                "is a column missing that told them apart?"
            )
        return table[keep]
    # Measured counts can repeat by chance, but not in every row of a setting.
    setting = row_ids(table, settings)
    keep |= np.bincount(setting, np.bincount(ids)[ids] == 1)[setting] > 0
    if not keep.all():
        warn(f"{(~keep).sum()} rows repeat earlier rows exactly, and are counted once")
    return table[keep]
