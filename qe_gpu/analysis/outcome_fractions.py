"""A table's counts beside theory's probabilities, pooled for a test of the outcomes' fractions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.values import refuse_background_above
from qe_gpu.analysis.expectation import DARK, theory_configs
from qe_gpu.analysis.fit.instrument import Ideal, Scan
from qe_gpu.analysis.noise.groups import pair_group_sizes
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.base.tables.rows import first_rows, row_ids, rows_by_id
from qe_gpu.errors import InputError
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.model.wave_theory.held_draws import group_covariance
from qe_gpu.model.wave_theory.theory import summed_probabilities
from qe_gpu.model.wiring.parameters import product_of_parameters

_OFFSETS = np.arange(-200, 201, 4.0)  # a spline through these is good to 1e-7


def outcomes_to_test(data: TidyTable, detectors_only: bool) -> list[list[str]]:
    """Each list of outcomes is counted together. One that the table lacks is the rest of events.

    With `detectors_only`, photons that gave no click matter only beside a single detector.
    """
    prefix, experiment = file_prefix(data.table), data.experiment
    if not experiment:
        raise InputError(
            f"{prefix}there is no theory to compare with: the table needs a column experiment that "
            "names a built-in one, or your own as it is defined in this program. If you have "
            "defined that in several ways, give its whole name, with the @ and what follows"
        )
    if not data.has_theory:
        raise InputError(f"{prefix}there is no theory to compare with: {data.caveats['no theory']}")
    present = [name for name in experiment.outcomes if name in data.outcomes]
    clicking = coincident_among(present) or [k for k in experiment.detectors if k in present]
    named = data.detectors(clicking if detectors_only and clicking else present)
    rest = [name for name in experiment.outcomes if name not in named]
    total_is_known = "events" in data.table or set(rest) <= set(present)
    wants_the_rest = len(named) == 1 or not (data.asked_for or detectors_only)
    outcomes = [[name] for name in named]
    outcomes += [rest] if rest and total_is_known and wants_the_rest else []
    if len(outcomes) < 2:
        remedy = "Add a column events, with the photons emitted, or the counts of a second detector"
        raise InputError(
            f"{prefix}a single outcome has no fraction that could be tested. "
            f"{remedy if rest else 'Every photon of this experiment ends there'}"
        )
    return outcomes


class Fractions:
    """Some whole settings. A *cell* is the rows of one setting and phase: its seeds or repeats.

    `counts` is [row, outcome]. `pooled` and `probabilities` are [cell, outcome].
    """

    def __init__(self, data: TidyTable, detectors_only: bool) -> None:
        self.data, self.outcomes = data, outcomes_to_test(data, detectors_only)
        self.cell = row_ids(data.table, [*data.settings, *["phi"] * ("phi" in data.table)])
        self.repeats = np.bincount(self.cell)
        self.cells = data.subset(first_rows(self.cell))
        self.setting = row_ids(self.cells.table, data.settings)  # of each cell
        self.settings = self.cells.table[data.settings].iloc[first_rows(self.setting)]
        self.configs = theory_configs(data, self.cells.table)
        self.counts = self._whole_counts()
        self.pooled = np.stack([np.bincount(self.cell, column) for column in self.counts.T], axis=1)
        self.probabilities = self.theory(self.configs)

        # The emitted photons that would give a row's counts, if every one of them were detected.
        detected = self.pooled.sum(axis=1) / self.repeats
        self.implied = detected / np.maximum(self.probabilities.sum(axis=1), DARK)
        self.events = np.asarray(self.cells.emitted()) if "events" in data.table else self.implied
        background = np.broadcast_to(data.background(), len(self.cell))
        if (background < 0).any():
            raise InputError(f"{file_prefix(data.table)}a background cannot be negative")
        self.background = np.bincount(self.cell, background)
        is_single = len(self.outcomes) == 2 and self._ends_with_the_rest()
        self.detectors = [own[0] for own in self.outcomes[: 1 if is_single else None]]
        for k, name in enumerate(self.detectors if background.any() else []):
            counts, dark = (self.sum_over_cells(x) for x in (self.pooled[:, k], self.background))
            refuse_background_above(data, counts, dark, name)

    def _ends_with_the_rest(self) -> bool:
        asked_for, experiment = self.data.asked_for, self.data.experiment
        assert experiment is not None
        clicking = set(asked_for or experiment.detectors) & set(self.data.outcomes)
        return not set(self.outcomes[-1]) <= clicking

    def _whole_counts(self) -> Array:
        data = self.data
        columns = [data.counts(own) for own in self.outcomes if set(own) <= set(data.outcomes)]
        if len(columns) < len(self.outcomes):
            columns.append(data.emitted() - np.sum(columns, axis=0))
        counts = np.stack(columns, axis=1)
        if (counts < 0).any() or (counts % 1).any():
            raise InputError(
                f"{file_prefix(data.table)}a test needs whole counts as they were measured, no "
                "more than events in all: not rates, averages, or counts less a background"
            )
        return counts

    def sum_over_cells(self, values: Array) -> Array:
        """For each setting."""
        return np.bincount(self.setting, values)

    def theory(self, configs: pd.DataFrame) -> Array:
        """[row, outcome]"""
        assert self.data.experiment is not None
        rows = product_of_parameters(configs)
        return np.ascontiguousarray(
            summed_probabilities(self.data.experiment, rows, self.outcomes).T
        )

    def shifted(self, cells: Array, offsets: Array | float) -> pd.DataFrame:
        """The parameters of these cells, with so many degrees added to each one's phase."""
        configs, experiment = self.configs.iloc[cells], self.data.experiment
        if not (experiment and "phi" in configs):
            return configs
        in_radians = experiment.parameters["phi"].domain == "radians"
        return configs.assign(phi=configs["phi"] + (np.radians(offsets) if in_radians else offsets))

    def group_covariance(self, offsets: Array | float = 0) -> Array | None:
        """What groups add to one row of each cell: [cell, outcome, outcome]. None if nothing."""
        assert self.data.experiment is not None
        configs = self.shifted(np.arange(len(self.repeats)), offsets)
        groups = group_covariance(self.data.experiment, configs, self.events, self.outcomes)
        groups *= self.detected_fraction()[:, None, None] ** 2
        if (sizes := pair_group_sizes(self.cells)).max() > 1:
            fractions = np.nan_to_num(
                ratio(self.probabilities, self.probabilities.sum(axis=1, keepdims=True))
            )
            multinomial = fractions[:, :, None] * (
                np.eye(len(self.outcomes)) - fractions[:, None, :]
            )
            pairs = self.pooled.sum(axis=1) / self.repeats
            groups += ((sizes - 1) * pairs)[:, None, None] * multinomial
        return groups if groups.any() else None

    def detected_fraction(self) -> Array:
        """For each cell. A laboratory sees only a fraction of the photons, and so of each group."""
        if not self.data.origin.is_measured:
            return np.ones(len(self.repeats))
        return np.nan_to_num(ratio(self.implied, self.events))

    def scans(self, wanted: Array | bool = True) -> Iterator[tuple[int, Array, Scan]]:
        """For each `wanted` setting: its number, its cells, and its counts for `fit_instrument`."""
        cells_of_setting = rows_by_id(self.setting)
        for k in np.flatnonzero(np.broadcast_to(wanted, len(cells_of_setting))).tolist():
            cells = cells_of_setting[k]
            counts, emitted = self.pooled[cells], self.pooled[cells].sum(axis=1)
            own = counts[:, : len(self.detectors)]
            yield k, cells, Scan(own, self.repeats[cells], self.background[cells], emitted)

    def ideal(self, cells: Array) -> Ideal:
        """Quantum theory for these cells, at any offset of the phase."""
        from scipy.interpolate import CubicSpline  # slow to load

        offsets = np.repeat(_OFFSETS, len(cells))
        probabilities = self.theory(self.shifted(np.tile(cells, len(_OFFSETS)), offsets))
        by_offset = probabilities[:, : len(self.detectors)].reshape(len(_OFFSETS), len(cells), -1)
        spline = CubicSpline(_OFFSETS, by_offset)
        return lambda offset: np.asarray(spline(np.clip(offset, _OFFSETS[0], _OFFSETS[-1])))
