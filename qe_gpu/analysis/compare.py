"""Testing counts against quantum theory: independent photons, with the chances of `qe.theory`."""

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtrinc, ndtr

from qe_gpu.analysis.checks.run_length import FEWEST_GROUPS, few_groups, unsettled
from qe_gpu.analysis.checks.status import Doubt, Results, join_results, report
from qe_gpu.analysis.deviations import Deviations, compute_deviations
from qe_gpu.analysis.expectation import DARK, theory_configs
from qe_gpu.analysis.noise import start_up
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.noise.variance import binomial_variance
from qe_gpu.analysis.significance import log_chi2_tail, two_sided_sigma
from qe_gpu.arrays import Array, ratio
from qe_gpu.errors import InputError
from qe_gpu.reading.counts import read_counts
from qe_gpu.reading.request import Column, Columns, Needs, Request, Where
from qe_gpu.reading.sources import Counts
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.messages import file_prefix
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.held_draws import group_covariance
from qe_gpu.wave_theory.probabilities import probabilities

DISCOVERY = 5  # sigma
_SHOWS_A_DIFFERENCE = 3  # sigma
_FEW_COUNTS = 5
_OUTCOMES_CHECKED_FOR_START_UP = 8


def compare(
    counts: Counts,
    detector: Columns | None = None,
    *,
    where: Where | None = None,
    exposure: Column | None = None,
) -> pd.DataFrame:
    """A chi-squared test of whether the counts could have come from quantum theory.

    Args:
        counts: as for `visibility`. A laboratory's table needs a column `experiment` that names
            one, and columns for its settings.
        detector: with none, all outcomes are tested; with one, its share of the emitted photons;
            with several, their shares among themselves.
        where: as for `visibility`.
        exposure: as for `visibility`. Shares do not depend on it, so it is just no setting.

    Returns:
        A row for each setting of everything but `phi` and `seed`. `chi2`, `dof`, `p_value` and
        `sigma` test the mean counts. `forbidden` counts the clicks where theory has exactly zero,
        which stay out of `chi2`. `scatter`, with `scatter_err`, is the variance between seeds over
        theory's. `events_needed` is the number of photons per phase that would reach 5 sigma half
        of the time. `status` is "ok", or says why the row cannot be trusted.

    >>> configs = qe.grid(hwp1=15, gamma=[0.9, 0.9999], phi=range(0, 360, 30))
    >>> counts = qe.simulate("eraser", configs, events=1e5, warmup="auto")
    >>> (qe.compare(counts, "d0").sigma > 5).tolist()
    [True, False]
    """
    tables = read_counts(
        counts, Request(detector, where=where, needs=Needs.COUNT_COLUMNS, exposure=exposure)
    )
    return report(_compare_table(data) for data in tables)


def _compare_table(data: TidyTable) -> Results:
    outcomes = _outcomes_to_test(data)
    return join_results([_Comparison(piece, outcomes).results() for piece in data.pieces()])


def _outcomes_to_test(data: TidyTable) -> list[list[str]]:
    """Each list of outcomes is counted together. One that the table lacks is the rest of events."""
    prefix, experiment = file_prefix(data.table), data.experiment
    if not experiment:
        raise InputError(
            f"{prefix}there is no theory to compare with: the table needs a column experiment that "
            "names a built-in one, or your own as it is defined in this program"
        )
    if not data.has_theory:
        raise InputError(f"{prefix}there is no theory to compare with: {data.caveats['no theory']}")
    present = [name for name in experiment.outcomes if name in data.outcomes]
    named = data.detectors(present)
    rest = [name for name in experiment.outcomes if name not in named]
    total_is_known = "events" in data.table or set(rest) <= set(present)
    wants_the_rest = len(named) == 1 or not data.asked_for
    outcomes = [[name] for name in named] + [rest] * bool(
        rest and total_is_known and wants_the_rest
    )
    if len(outcomes) < 2:
        remedy = "Add a column events, with the photons emitted, or the counts of a second detector"
        raise InputError(
            f"{prefix}a single outcome has no share that could be tested. "
            f"{remedy if rest else 'Every photon of this experiment ends there'}"
        )
    return outcomes


class _Comparison:
    """Some whole settings. A *cell* is the rows of one setting and phase: its seeds."""

    def __init__(self, data: TidyTable, outcomes: list[list[str]]) -> None:
        assert data.experiment is not None
        self.data, self.outcomes = data, outcomes
        self.cell = row_ids(data.table, [*data.settings, *["phi"] * ("phi" in data.table)])
        self.repeats = np.bincount(self.cell)
        self.cells = data.subset(first_rows(self.cell))
        self.setting = row_ids(self.cells.table, data.settings)  # of each cell
        self.configs = theory_configs(data, self.cells.table)
        self.counts = self._whole_counts()
        self.pooled = np.stack([np.bincount(self.cell, column) for column in self.counts.T], axis=1)

        chances = probabilities(data.experiment, self.configs)
        self.chances = np.stack([sum(chances[name] for name in own) for own in outcomes], axis=1)
        detected = self.pooled.sum(axis=1) / self.repeats
        # The emitted photons that would give the counts, if every one of them were detected.
        implied = detected / np.maximum(self.chances.sum(axis=1), DARK)
        self.events = np.asarray(self.cells.emitted()) if "events" in data.table else implied
        groups = group_covariance(data.experiment, self.configs, self.events, outcomes)
        if data.origin.is_measured:  # a laboratory sees only a share of each group
            groups *= np.nan_to_num(ratio(implied, self.events))[:, None, None] ** 2
        self.groups = groups if groups.any() else None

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

    def _sum_over_cells(self, values: Array) -> Array:
        return np.bincount(self.setting, values)

    def results(self) -> Results:
        caution, about_groups = self._allow_for_few_groups()
        groups = None if self.groups is None else self.groups * self.repeats[:, None, None]
        found = compute_deviations(self.pooled, self.chances, groups, caution)
        chi2 = self._sum_over_cells((found.fair_sigma**2).sum(axis=1))
        dof = self._sum_over_cells((found.expected > 0).sum(axis=1)).astype(np.int64)
        log_p = log_chi2_tail(chi2, np.where(dof > 0, dof, np.nan))
        forbidden = self._sum_over_cells((self.pooled * (self.chances < DARK)).sum(axis=1))
        values = {
            "chi2": chi2,
            "dof": dof,
            "p_value": np.exp(log_p),
            "sigma": two_sided_sigma(log_p),
            "forbidden": forbidden.astype(np.int64),
        }
        values["scatter"], values["scatter_err"] = self._scatter()
        values["events_needed"] = self._events_needed(values)
        settings = self.cells.table[self.data.settings].iloc[first_rows(self.setting)]
        results = Results(settings, values, [*self._few_counts(found, dof), about_groups])
        if (
            start_up.has_expected_counts(self.data)
            and not np.isinf(start_up.warm_ups(settings)).all()
        ):
            results.doubts.append(unsettled(self._start_up_effect(), 1, settings))
        results.add_doubts_of_table(self.data)
        return results

    def _allow_for_few_groups(self) -> tuple[Array, Doubt]:
        """A state that is seldom drawn gives large deviations more often than a Gaussian would."""
        groups = np.full(len(self.repeats), np.inf)
        if self.groups is not None:
            matter = np.einsum("rii->r", self.groups) > 1e-9 * self.events
            groups[matter] = (rarest_groups(self.cells, self.events)[0] * self.repeats)[matter]
        caution = np.where(groups < FEWEST_GROUPS, 1 + 2 / groups, 1)
        return caution, few_groups(pd.Series(groups).groupby(self.setting).min().to_numpy())

    def _few_counts(self, found: Deviations, dof: Array) -> list[Doubt]:
        few = self._sum_over_cells((found.expected >= _FEW_COUNTS).sum(axis=1)) == 0
        cautious = (
            f"theory expects fewer than {_FEW_COUNTS} counts at every phase, so the test is "
            "cautious, and may miss a difference. Use more events"
        )
        certain = "theory allows only one of these outcomes, so there are no shares. See forbidden"
        return [
            Doubt("nothing to test", dof == 0, certain),
            Doubt("few counts", few & (dof > 0), cautious),
        ]

    def _scatter(self) -> tuple[Array, Array]:
        """The variance between the seeds of each cell, in units of theory's, and its error."""
        if self.repeats.max() == 1:
            return np.full(self.setting.max() + 1, np.nan), np.full(self.setting.max() + 1, np.nan)
        groups = None if self.groups is None else self.groups[self.cell]
        each = compute_deviations(self.counts, self.chances[self.cell], groups)
        squares, freedom, kurtosis = np.zeros((3, len(self.repeats)))
        for sigma, expected in zip(each.sigma.T, each.expected.T, strict=True):
            mean, mean_expected = (
                np.bincount(self.cell, x) / self.repeats for x in (sigma, expected)
            )
            usable = mean_expected >= 1  # a rarer outcome would swamp the sum whenever it occurs
            squares += usable * np.bincount(self.cell, (sigma - mean[self.cell]) ** 2)
            freedom += usable * (self.repeats - 1)
            kurtosis += usable * (self.repeats - 1) / np.maximum(mean_expected, 1)
        squares, freedom, kurtosis = map(self._sum_over_cells, (squares, freedom, kurtosis))
        scatter = ratio(squares, freedom)
        return scatter, scatter * ratio(np.sqrt(2 * freedom + kurtosis), freedom)

    def _events_needed(self, values: dict[str, Array]) -> Array:
        """What chi2 has beyond its noise grows in proportion to the photons."""
        dof = values["dof"]
        noise = dof * np.fmax(values["scatter"], 1)
        shown = (values["sigma"] >= _SHOWS_A_DIFFERENCE) & (values["chi2"] > noise)
        distinct, which = np.unique(np.maximum(dof, 1), return_inverse=True)
        limit = chdtri(distinct, 2 * ndtr(-DISCOVERY))
        excess_needed = chndtrinc(limit, distinct, 0.5)[which]
        per_phase = self._sum_over_cells(self.events * self.repeats) / np.bincount(self.setting)
        return ratio(per_phase * excess_needed, np.where(shown, values["chi2"] - noise, 0))

    def _start_up_effect(self) -> Array:
        """For each setting: how far the start-up has moved the counts, in standard deviations."""
        squares = np.zeros(len(self.repeats))
        for k in np.argsort(-self.chances.sum(axis=0))[:_OUTCOMES_CHECKED_FOR_START_UP]:
            long_run, counted = start_up.expected_counts(self.cells, self.outcomes[k])
            variance = binomial_variance(long_run, self.events)
            variance += 0 if self.groups is None else self.groups[:, k, k]
            moved = (counted - long_run) * (self.chances[:, k] >= DARK) * self.repeats
            squares = np.maximum(squares, moved**2 / np.maximum(variance * self.repeats, 1))
        return np.asarray(np.sqrt(self._sum_over_cells(squares)))
