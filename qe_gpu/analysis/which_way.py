"""The which-way table: knowledge of the path, and its complementarity with the visibility.

A *setting* is a row of the result. A *set-up* is all settings that differ only in the analyser.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.run_length import unsettled
from qe_gpu.analysis.checks.status import Doubt, Results, Weight, join_results, report
from qe_gpu.analysis.checks.values import lacks_error_bar
from qe_gpu.analysis.divided_readings import with_settled_exposure
from qe_gpu.analysis.fit.repeats import Repeats
from qe_gpu.analysis.knowledge import (
    Knowledge,
    RowNoise,
    WhichWayRoles,
    find_roles,
    from_blocked_runs,
    from_true_paths,
    ideal_knowledge,
    search_analyser,
)
from qe_gpu.analysis.noise import transient_shift
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.opening import Counts
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.request import Columns, Needs, Request, Where
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.visibility import fit_fringes
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import PATH0

# A knowledge that is off by less than this, in the fourth digit of V^2 + D^2, needs no warning.
NEGLIGIBLE = 0.002


def which_way(
    counts: Counts, detector: Columns | None = None, *, where: Where | None = None
) -> pd.DataFrame:
    """K = 2 L - 1, where L is the likelihood of guessing the path from the detector.

    Args:
        counts: as for `visibility`, swept over both shutters (`block0` and `block1`).
        detector: the outcomes to guess from. By default d0 and d1, or d0_closed and d1_closed.
        where: as for `visibility`.

    Returns:
        A row for each setting of everything but `phi`, `seed` and the shutters, with `knowledge`
        (from runs with one path blocked), `knowledge_tracked` (from the true paths, with both
        open), `distinguishability` (D, the best knowledge among the analyser settings),
        `visibility` (V, without the analyser) and `complementarity` (V^2 + D^2). Each has an
        `_err`. `knowledge_theory` is there if the experiment is known, and `status` always.

    >>> shutters = {"block0": [False, True], "block1": [False, True]}
    >>> counts = qe.simulate("eraser", qe.grid(phi=range(0, 360, 30), **shutters))
    >>> qe.which_way(counts)[["knowledge", "knowledge_tracked"]].round(2)
       knowledge  knowledge_tracked
    0        1.0               0.01
    """
    tables = read_counts(counts, Request(detector, where=where, needs=Needs.COUNT_COLUMNS))
    return report(_compute_which_way(with_settled_exposure(data)) for data in tables)


def _compute_which_way(data: TidyTable) -> Results:
    roles = find_roles(data)
    closed0, closed1 = (data.switch(name) for name in roles.shutters)
    if (closed0 & closed1).all():
        raise InputError("every row has both shutters closed: run with one closed at a time")
    settings = [name for name in data.settings if name not in (*roles.shutters, roles.phase)]
    data = replace(data.subset(~(closed0 & closed1)), settings=settings, axis=roles.phase)
    pieces = list(
        data.rows_of_pieces([name for name in settings if name not in roles.port.analyser])
    )
    results = join_results([SetUps(data.subset(rows), roles).results() for rows in pieces])
    setting = row_ids(data.table, settings)
    return results.take(np.concatenate([pd.unique(setting[rows]) for rows in pieces]).argsort())


class SetUps:
    """Some whole set-ups. Working out a result also notes the doubts about it."""

    def __init__(self, data: TidyTable, roles: WhichWayRoles) -> None:
        self.data, self.roles = data, roles
        closed0, closed1 = (data.switch(name) for name in roles.shutters)
        self.only_open = [closed1, closed0]
        self.both_open = ~closed0 & ~closed1
        self.setting = row_ids(data.table, data.settings)
        self.settings = data.table[data.settings].iloc[first_rows(self.setting)]
        self.fixed = [name for name in data.settings if name not in roles.port.analyser]
        self.set_up = row_ids(self.settings, self.fixed)
        self.doubts: list[Doubt] = []

    def results(self) -> Results:
        self._note_missing_runs()
        detectors = self.roles.detectors
        theory = self._theory(detectors)
        # The few photons that reach a dark detector while the machines learn tell nothing.
        dark = np.isnan(theory) & self.data.has_theory
        self.doubts.append(Doubt("dark", dark, "no light reaches the detectors", Weight.QUIET))
        blocked, tracked = self.blocked(detectors), self._tracked()
        self._note_transient(blocked, dark)
        values = {
            "knowledge": blocked.value,
            "knowledge_err": blocked.error,
            "knowledge_tracked": tracked.value,
            "knowledge_tracked_err": tracked.error,
        }
        values = {name: np.where(dark, np.nan, column) for name, column in values.items()}
        if self.data.experiment:
            values["knowledge_theory"] = theory
        values |= self.complementarity()
        names = ("knowledge", "knowledge_tracked", "distinguishability")
        self.doubts.append(lacks_error_bar(*((values[k], values[f"{k}_err"]) for k in names)))
        results = Results(self.settings, values, self.doubts)
        results.add_doubts_of_table(self.data)
        return results

    def _counts(self, detectors: list[str], *prefix: str) -> Array:
        columns = [self.data.counts([name], *prefix) / self.data.exposure() for name in detectors]
        return np.stack(columns, axis=1)

    def _theory(self, detectors: list[str]) -> Array:
        return ideal_knowledge(self.data, self.roles.shutters, detectors, self.settings)

    def blocked(self, detectors: list[str]) -> Knowledge:
        noise = RowNoise(self.data, detectors)
        found = from_blocked_runs(self.setting, self._counts(detectors), self.only_open, noise)
        return found._replace(error=0 * found.value) if self.data.origin is Origin.THEORY else found

    def _tracked(self) -> Knowledge:
        table, detectors, rows = self.data.table, self.roles.detectors, self.both_open
        if not all(PATH0 + name in table for name in detectors):
            return Knowledge(*np.full((2, len(self.settings)), np.nan))
        phi = table[self.data.axis].to_numpy(float) if self.data.axis in table else 0.0 * rows
        runs = Repeats(self.setting[rows], len(self.settings), phi[rows])
        path0 = self._counts(detectors, PATH0)[rows]
        return from_true_paths(runs, path0, self._counts(detectors)[rows] - path0)

    def _note_missing_runs(self) -> None:
        first, second = self.roles.shutters
        runs = {f"{second}=true": self.only_open[0], f"{first}=true": self.only_open[1]}
        for name, rows in (runs | {"both shutters open": self.both_open}).items():
            lacking = np.bincount(self.setting, rows) == 0
            explanation = f"runs with {name} are missing, so the results that need them are NaN"
            self.doubts.append(Doubt(f"no runs with {name}", lacking, explanation))

    def _note_transient(self, blocked: Knowledge, dark: Array) -> None:
        if not transient_shift.has_expected_counts(self.data):
            return
        expected = [
            transient_shift.expected_counts(self.data, [name]) for name in self.roles.detectors
        ]
        steady_state, counted = (
            from_blocked_runs(self.setting, np.stack(columns, axis=1), self.only_open).value
            for columns in zip(*expected, strict=True)
        )
        shift = np.where(dark, 0, counted - steady_state)
        error = np.fmax(blocked.error, NEGLIGIBLE)
        self.doubts.append(unsettled(shift, error, self.settings, from_residuals=True))

    def complementarity(self) -> dict[str, Array]:
        v, v_err = self._visibility()
        d, d_err = (values[self.set_up] for values in self.distinguishability(v))
        total, total_err = v**2 + d**2, 2 * np.hypot(v * v_err, d * d_err)
        explanation = "V^2 + D^2 cannot exceed 1, so V and D are not those of the same photons"
        self.doubts.append(Doubt("above 1", total - 1 > np.fmax(4 * total_err, 0.02), explanation))
        return {
            "distinguishability": d,
            "distinguishability_err": d_err,
            "visibility": v,
            "visibility_err": v_err,
            "complementarity": total,
            "complementarity_err": total_err,
        }

    def _visibility(self) -> tuple[Array, Array]:
        """For each setting: that of its set-up, with all of the port's photons counted together."""
        set_up = self.set_up[self.setting[self.both_open]]
        if not len(set_up):
            return np.full(len(self.settings), np.nan), np.full(len(self.settings), np.nan)
        data = replace(self.data.subset(self.both_open), settings=self.fixed, caveats={})
        if data.axis not in data.table:
            data.table = data.table.assign(**{data.axis: 0.0})
        fitted = fit_fringes(data, self.roles.fringe_detectors)
        fringe = pd.Index(pd.unique(set_up)).get_indexer(pd.Index(self.set_up))  # -1 if it has none
        for doubt in fitted.doubts:
            doubt = doubt.for_rows(fringe)
            weight = Weight.QUIET if doubt.weight is Weight.QUIET else Weight.WARNS
            self.doubts.append(doubt._replace(rows=doubt.rows & (fringe >= 0), weight=weight))
        v, v_err = (np.append(fitted.values[k], np.nan) for k in ("visibility", "visibility_err"))
        return v[fringe], v_err[fringe]

    def distinguishability(self, visibility: Array) -> Knowledge:
        """For each set-up: the best knowledge among its analyser settings."""
        port = self.roles.port
        each, theory = self.blocked(port.detectors), self._theory(port.detectors)
        value = np.where(np.isnan(theory) & self.data.has_theory, np.nan, each.value)
        best = pd.Series(value).fillna(-1).groupby(self.set_up).idxmax().to_numpy()
        d, error = value[best], each.error[best]
        if not port.has_fringe:
            return Knowledge(d, error)

        single, tolerance = np.bincount(self.set_up) == 1, np.fmax(error, NEGLIGIBLE)
        missed, advice = single, "Add runs at others"
        if self.data.has_theory and port.analyser:
            ideal = search_analyser(self.data, self.roles, self.settings.iloc[best])
            reached = pd.Series(theory).groupby(self.set_up).max().to_numpy()
            missed = (ideal.knowledge - reached > tolerance) & ~np.isnan(d)
            advice += f", such as {ideal.format(int(missed.argmax()))}"
        elif self.data.has_theory:  # no plate can be turned, and only D^2 = 1 - V^2 is surely best
            missed = d**2 + visibility[best] ** 2 < 1 - np.fmax(4 * error, 0.02)
            single, advice = ~single, "Put a wave plate and a polarising splitter behind the port"
        unknown, too_low = (missed & rows & ~np.isnan(d) for rows in (single, ~single))
        problem = (
            "distinguishability is the best knowledge over all analyser settings, and the table "
            "lacks the settings to find it, so it is"
        )
        self.doubts.append(Doubt("D unknown", unknown[self.set_up], f"{problem} NaN. {advice}"))
        self.doubts.append(Doubt("D too low", too_low[self.set_up], f"{problem} too low. {advice}"))
        return Knowledge(np.where(unknown, np.nan, d), np.where(unknown, np.nan, error))
