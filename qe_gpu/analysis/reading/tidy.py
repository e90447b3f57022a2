"""The tidy table: what `reading` hands to the analysis and the pictures."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import take_rows, with_columns
from qe_gpu.base.tables.rows import row_ids, rows_by_id
from qe_gpu.errors import unknown
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.parameters import convert_column

BACKGROUND = " background"  # no header keeps a leading space, so this name is always free
EXPOSURE = " exposure"
ROLE_OF_EXPOSURE = "each row's exposure"
BAR = " bar "  # begins the name of a probability's standard error, in counts
COUNTED = " counted "  # begins the name of a count in whose place a probability stands
NOTE = " note "  # begins the name of a column that is not used, but may explain a misfit
# The analysis takes about so many rows at a time, so that its memory does not grow with the table.
PIECE_ROWS = 2**18


@dataclass
class TidyTable:
    """The rows of one experiment, each once, with a known role for every column.

    For example, `hwp1` is a setting here, `phi` the axis and `n_d0` the counts of the outcome d0:

        hwp1  phi  seed  n_d0
          10    0     0   512
          10    0     1   498
          10   30     0   655

    Rows that agree in all `settings` belong to one fringe. Rows that also agree in `axis` are
    repeats of one point.
    """

    experiment: Experiment | None  # None if it is not known
    table: pd.DataFrame
    settings: list[str]
    origin: Origin
    axis: str = "phi"
    period: float | None = 360  # None if it is to be fitted
    has_theory: bool = False  # whether the table says enough for wave theory
    reports_period: bool = False  # true if the user chose the axis or its period
    degrees_are_assumed: bool = True  # true if nothing said what unit the axis has
    asked_for: list[str] | None = None  # the detectors that the user named
    labels: dict[str, str] = field(default_factory=dict)  # the file's own words for columns
    background_header: str = "background"
    guessed_exposure: str = ""  # its header, while it is open whether readings need dividing by it
    envelope: bool = False  # whether the fringe lies under one
    sides: list[str] = field(default_factory=list)  # of pairs: the two stations' settings
    axis_factor: float = 1  # from the axis's unit to that of the experiment's parameter
    from_steps: bool = False  # of `Ensemble.follow`; a row then pools several networks
    caveats: dict[str, str] = field(default_factory=dict)  # a status for every result, explained

    @property
    def used_columns(self) -> list[str]:
        return [name for name in self.table.columns if not name.startswith(NOTE)]

    @property
    def note_names(self) -> list[str]:
        return [name.removeprefix(NOTE) for name in self.table.columns if name.startswith(NOTE)]

    @property
    def notes(self) -> pd.DataFrame:
        names = self.note_names
        return self.table[[NOTE + name for name in names]].set_axis(names, axis="columns")

    @property
    def outcomes(self) -> list[str]:
        return [str(c).removeprefix(COUNT) for c in self.table if str(c).startswith(COUNT)]

    def detectors(self, default: list[str] | None = None) -> list[str]:
        """The outcomes that were asked for, or else `default`, or else the main detector."""
        names = self.asked_for or default
        if not names:
            if len(self.outcomes) > 1 and "d0" not in self.outcomes and not self.experiment:
                raise unknown("detector", "d0", self.outcomes)
            return self.main_detectors()[-1:]
        for name in names:
            if name not in self.outcomes:
                raise unknown("detector", name, self.outcomes)
        return names

    def main_detectors(self) -> list[str]:
        """D0, for each face of a coin if it is sorted by one; of pairs, pp; else the first."""
        main = "pp" if coincident_among(self.outcomes) else "d0"
        return [name for name in self.outcomes if name.split("_")[0] == main] or self.outcomes[:1]

    def counts(self, detectors: list[str], prefix: str = COUNT) -> Array:
        """Their sum in each row. A gap in a column matters only if that column is asked for."""
        # A measured count is negative if a background was subtracted.
        domain = "weight" if self.origin.is_simulated else "number"
        columns = [convert_column(self.table, prefix + d, domain, clean=False) for d in detectors]
        return np.asarray(sum(columns[1:], columns[0]))

    def bars(self, detectors: list[str]) -> Array:
        """The standard errors that came with probabilities: [detector, row]. NaN if none did."""
        missing = np.full(len(self.table), np.nan)
        return np.array([self.table.get(BAR + name, missing) for name in detectors], float)

    def with_plain_counts(self) -> Self | None:
        """Of a table of probabilities: the same rows as they were counted, if that is known."""
        stored = [name for name in self.table.columns if name.startswith(COUNTED)]
        if not stored:
            return None
        counts = {
            COUNT + name.removeprefix(COUNTED): self.table[name].to_numpy() for name in stored
        }
        bars = [name for name in self.table.columns if name.startswith(BAR)]
        table = with_columns(self.table.drop(columns=[*stored, *bars]), counts)
        return replace(self, table=table, origin=Origin.SIMULATED)

    def header_of_detector(self, name: str) -> str:
        return self.labels.get(COUNT + name, name)

    def switch(self, name: str) -> Array:
        """A column of true and false. One that is missing is false throughout."""
        if name not in self.table:
            return np.zeros(len(self.table), bool)
        return convert_column(self.table, name, "switch")

    def background(self) -> Array | float:
        if BACKGROUND not in self.table:
            return 0.0
        name = self.background_header
        return convert_column(self.table[BACKGROUND].to_frame(name), name, "number", clean=False)

    def exposure(self) -> Array | float:
        """For how long each row was counted, relative to the mean of its fringe."""
        if EXPOSURE not in self.table:
            return 1.0
        fringe, times = row_ids(self.table, self.settings), self.table[EXPOSURE].to_numpy(float)
        return np.asarray(times / (np.bincount(fringe, times) / np.bincount(fringe))[fringe])

    def net_counts(self, detectors: list[str]) -> Array:
        """Less the background, and as if all rows of a fringe had been counted equally long."""
        if BACKGROUND not in self.table and EXPOSURE not in self.table:
            return self.counts(detectors)
        return np.asarray((self.counts(detectors) - self.background()) / self.exposure())

    def emitted(self) -> Array | float:
        """The photons sent for each row. A laboratory counts a small fraction of very many."""
        return self.table["events"].to_numpy(float) if "events" in self.table else np.inf

    def subset(self, rows: Array) -> Self:
        """`rows` is a mask, or positions."""
        return replace(self, table=take_rows(self.table, rows))

    def pieces(self) -> Iterator[Self]:
        """The table in pieces that each hold whole fringes, in the order of their first rows."""
        return map(self.subset, self.rows_of_pieces(self.settings))

    def rows_of_pieces(self, together: list[str]) -> Iterator[Array]:
        """Positions. Rows that agree in the columns `together` stay in one piece."""
        ids = row_ids(self.table, together)
        sizes = np.bincount(ids)
        piece_of_id = (sizes.cumsum() - sizes) // PIECE_ROWS
        piece = piece_of_id.astype(np.min_scalar_type(piece_of_id[-1]))[ids]
        return (rows for rows in rows_by_id(piece) if len(rows))

    def first_row_along(self, name: str, values: Array) -> pd.DataFrame:
        """The first row, once for each of these values of a column."""
        return self.table.iloc[np.zeros(len(values), int)].assign(**{name: values})
