"""A counts table made ready for analysis, whatever pandas or a laboratory did to it."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.engine.configs import as_table, typed, typed_column, with_defaults
from qe_gpu.engine.rows import described, first_rows, in_file, row_ids
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.engine.spelling import cleaned
from qe_gpu.errors import InputError, unknown, warn
from qe_gpu.experiments.catalog import known
from qe_gpu.files.loading import read_counts
from qe_gpu.files.writing import PathLike
from qe_gpu.optics.arithmetic import Array
from qe_gpu.wave_theory.probabilities import probabilities
from qe_gpu.wiring.experiment import COUNT, PATH0, Experiment

Counts: TypeAlias = pd.DataFrame | PathLike
Detector: TypeAlias = str | Sequence[str]


@dataclass
class Dataset:
    """The rows of one experiment, each once."""

    experiment: Experiment | None  # None if it is not known, and so has no theory
    table: pd.DataFrame
    settings: list[str]  # the columns that tell one fringe from another

    @property
    def outcomes(self) -> list[str]:
        return [str(c).removeprefix(COUNT) for c in self.table if str(c).startswith(COUNT)]

    def detectors(self, detector: Detector) -> list[str]:
        names = detector.split(",") if isinstance(detector, str) else detector
        names = list(dict.fromkeys(str(name).strip().lower() for name in names))
        for name in names or [""]:
            if name not in self.outcomes:
                raise unknown("detector", name, self.outcomes)
        return names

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
        assert self.experiment is not None
        configs = with_defaults(self.experiment, rows)
        ids = row_ids(configs, [name for name in configs.columns if name != "seed"])
        chances = probabilities(self.experiment, configs.iloc[first_rows(ids)])
        return np.asarray(sum(chances[name][ids] for name in detectors))

    def subset(self, rows: Array) -> "Dataset":
        return Dataset(self.experiment, self.table[rows], self.settings)

    def along(self, axis: str, values: Array) -> pd.DataFrame:
        """The first row, once for each of these values of `axis`."""
        return self.table.iloc[np.zeros(len(values), int)].assign(**{axis: values})


def datasets(counts: Counts) -> Iterator[Dataset]:
    if isinstance(counts, str | os.PathLike):
        counts = read_counts(counts)
    elif not isinstance(counts, pd.DataFrame):
        raise InputError(f"counts must be a DataFrame or a path, got {type(counts).__name__}")
    table = as_table(counts)
    if not any(str(name).startswith(COUNT) for name in table):
        hint = ": for clicks, give the file's path" if "outcome" in table else ""
        raise InputError(f"the table has no column of counts, such as n_d0{hint}")
    if not len(table):
        raise InputError("the counts table has no rows")
    if "experiment" not in table:
        yield _prepared(None, table)
        return
    ids = row_ids(table, ["experiment"])
    experiments = [known(table["experiment"].iloc[first]) for first in first_rows(ids)]
    if len(experiments) == 1 or not any(experiments):
        yield _prepared(experiments[0], table)
        return
    for k, experiment in enumerate(experiments):
        own = table[ids == k]
        # Concatenating gave each experiment the others' columns, empty.
        parameters = experiment.parameters if experiment else {}
        foreign = [c for c in own.columns if c not in parameters and own[c].isna().all()]
        yield _prepared(experiment, own.drop(columns=foreign))


def _prepared(experiment: Experiment | None, table: pd.DataFrame) -> Dataset:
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
    return Dataset(experiment, _each_once(table, settings, results), settings)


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
