"""The tidy table: what `reading` hands to the analysis."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.errors import unknown
from qe_gpu.reading.request import Request
from qe_gpu.reading.roles import BACKGROUND
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.probabilities import probabilities
from qe_gpu.wiring.experiment import COUNT, PATH0, Experiment
from qe_gpu.wiring.parameters import convert_column, with_defaults


@dataclass
class TidyTable:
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
        return convert_column(self.table[BACKGROUND].to_frame(name), name, "number", clean=False)

    def main_detectors(self) -> list[str]:
        """D0, for each face of a coin if it is sorted by one; failing that, the first detector."""
        return [name for name in self.outcomes if name.split("_")[0] == "d0"] or self.outcomes[:1]

    def counted(self, detectors: list[str], prefix: str = COUNT) -> Array:
        domain = "weight" if self.simulated else "number"  # a background may have been subtracted
        columns = [
            convert_column(self.table, prefix + name, domain, clean=False) for name in detectors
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

    def subset(self, rows: Array) -> "TidyTable":
        return replace(
            self, table=self.table[rows] if rows.dtype == bool else self.table.iloc[rows]
        )

    def along(self, axis: str, values: Array) -> pd.DataFrame:
        """The first row, once for each of these values of `axis`."""
        return self.table.iloc[np.zeros(len(values), int)].assign(**{axis: values})
