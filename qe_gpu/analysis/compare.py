"""Testing counts against quantum theory: independent photons, with `qe.theory`'s probabilities."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtrinc, gammainc, ndtr

from qe_gpu.analysis.checks.run_length import FEWEST_GROUPS, few_groups, unsettled
from qe_gpu.analysis.checks.status import Doubt, Results, apparatus_or_theory, join_results, report
from qe_gpu.analysis.deviations import Deviations, compute_deviations
from qe_gpu.analysis.expectation import DARK, warm_ups
from qe_gpu.analysis.fit.instrument import IMPERFECTIONS, fit_instrument
from qe_gpu.analysis.noise import transient_shift
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.noise.variance import binomial_variance
from qe_gpu.analysis.outcome_fractions import Fractions
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.opening import Counts
from qe_gpu.analysis.reading.request import Column, Columns, Needs, Request, Where
from qe_gpu.analysis.reading.tidy import BACKGROUND, TidyTable
from qe_gpu.analysis.significance import log_chi2_tail, two_sided_sigma
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.errors import option, unknown

DISCOVERY = 5  # sigma
FORBIDDEN = "forbidden clicks"
_SHOWS_A_DIFFERENCE = 3  # sigma
_FEW_COUNTS = 5
_BEYOND_THE_BACKGROUND = 1e-3  # the probability that it alone gives so many clicks
_STEPS_FOR_EVENTS_NEEDED = 8
_OUTCOMES_CHECKED_FOR_TRANSIENT = 8


def compare(
    counts: Counts,
    detector: Columns | None = None,
    *,
    background: float | str | None = None,
    allow: str | Sequence[str] | None = None,
    where: Where | None = None,
    exposure: Column | None = None,
) -> pd.DataFrame:
    """A chi-squared test of whether the counts could have come from quantum theory.

    Args:
        counts: as for `visibility`. A laboratory's table needs a column `experiment` that names
            one, and columns for its settings.
        detector: with one, its fraction of the emitted photons is tested; with several, their
            fractions among themselves. With none, all outcomes are tested, or with `background` or
            `allow` all detectors.
        background: the known number of dark counts in a row, at each detector; or its column.
        allow: the imperfections that are fitted before the test: any of "efficiency", "phase"
            and "background".
        where: as for `visibility`.
        exposure: as for `visibility`. Fractions do not depend on it, so it is just no setting.

    Returns:
        A row for each setting of everything but `phi` and `seed`. `chi2`, `dof`, `p_value` and
        `sigma` test the mean counts. `forbidden` counts the clicks where theory has exactly zero,
        which stay out of `chi2` unless there is a background. `scatter`, with `scatter_err`, is
        the variance between seeds over theory's. `events_needed` is the number of photons per
        phase that would reach 5 sigma half of the time. `status` is "ok", or says why the row
        cannot be trusted; a measured row above 3 sigma is never "ok". What was fitted follows:
        `efficiency_d1` and so on, relative to the first detector's; `phase_offset`, in degrees;
        and `background_d0` and so on, for one row.

    >>> configs = qe.grid(hwp1=15, gamma=[0.9, 0.9999], phi=range(0, 360, 30))
    >>> counts = qe.simulate("eraser", configs, events=1e5, warmup="auto")
    >>> qe.compare(counts, "d0")[["gamma", "dof", "sigma"]].round({"sigma": 1})
        gamma  dof  sigma
    0  0.9000   12   16.9
    1  0.9999   12    0.4
    """
    allowed = _parse_imperfections(allow)
    request = Request(
        detector, background=background, where=where, needs=Needs.COUNT_COLUMNS, exposure=exposure
    )
    return report(
        join_results([_compare_piece(piece, allowed) for piece in data.pieces()])
        for data in read_counts(counts, request)
    )


def _parse_imperfections(allow: object) -> list[str]:
    given = allow if isinstance(allow, list | tuple | set) else str(allow or "").split(",")
    names = [str(name).strip().lower() for name in given if name != ""]
    if strange := [name for name in names if name not in IMPERFECTIONS]:
        raise unknown("imperfection", strange[0], IMPERFECTIONS)
    return [name for name in IMPERFECTIONS if name in names]


def _compare_piece(data: TidyTable, allowed: list[str]) -> Results:
    is_real_apparatus = bool(allowed) or BACKGROUND in data.table
    fractions = Fractions(data, detectors_only=is_real_apparatus)
    comparison = _Comparison(
        fractions, allowed, np.full(len(fractions.settings), is_real_apparatus)
    )
    results = comparison.results()
    is_significant = results.values["sigma"] >= _SHOWS_A_DIFFERENCE
    differs = is_significant | comparison.has_forbidden_clicks()
    if data.origin.is_measured and differs.any():
        imperfections = _explained_by_imperfections(data, allowed, differs)
        results.doubts[:0] = [imperfections, apparatus_or_theory(is_significant, [imperfections])]
    return results


def _explained_by_imperfections(data: TidyTable, allowed: list[str], differs: Array) -> Doubt:
    wider = list(IMPERFECTIONS)
    if BACKGROUND in data.table and "background" not in allowed:
        wider.remove("background")  # one that was measured is not open to doubt
    explained = np.zeros(len(differs), bool)
    if wider != allowed:
        lenient = _Comparison(Fractions(data, detectors_only=True), wider, to_fit=differs)
        still_differs = lenient.test()["sigma"] >= _SHOWS_A_DIFFERENCE
        explained = differs & ~still_differs & ~lenient.has_forbidden_clicks()
    advice = option("allow", ",".join(wider))
    explanation = (
        "quantum theory with an ordinary apparatus explains the difference, so it is no discovery. "
        f"To fit that apparatus, add {advice}"
    )
    return Doubt(f"imperfections (try {advice})", explained, explanation)


class _Comparison:
    """`to_fit` is true for each setting whose `probabilities` are those of a real apparatus."""

    def __init__(self, fractions: Fractions, allowed: list[str], to_fit: Array) -> None:
        self.fractions, self.allowed = fractions, allowed
        self.probabilities = fractions.probabilities.copy()
        self.groups = fractions.group_covariance()
        self.is_dark = fractions.probabilities < DARK
        self.freedom_used = np.zeros(len(fractions.settings), np.int64)
        self.chi2_of_totals = np.zeros(len(fractions.repeats))
        self.imperfections: dict[str, Array] = {}
        if to_fit.any():
            self._fit_instruments(to_fit)
        self.caution, self.about_groups = self._allow_for_few_groups()
        self.found = self._deviations(1)

    def _fit_instruments(self, to_fit: Array) -> None:
        fractions, names = self.fractions, self.fractions.detectors
        efficiency, background = np.full((2, len(names), len(fractions.settings)), np.nan)
        offset, variance_factor = np.zeros(len(fractions.settings)), self._variance_factor()
        for k, cells, scan in fractions.scans(to_fit):
            scan.variance_factor = variance_factor[cells]
            fit = fit_instrument(scan, fractions.ideal(cells), self.allowed)
            efficiency[:, k], offset[k], background[:, k] = fit.instrument
            self.freedom_used[k], totals = fit.freedom_used, fit.expected.sum(axis=1)
            self.probabilities[cells] = np.nan_to_num(ratio(fit.expected, totals[:, None]))
            # With a background, the likeliest scale does not give quite the total that was counted.
            excess = fractions.pooled[cells].sum(axis=1) - totals
            has_signal = fractions.probabilities[cells].sum(axis=1) >= DARK
            self.chi2_of_totals[cells] = has_signal * excess**2 / np.maximum(totals, 1)
            self.is_dark[cells] = fractions.theory(fractions.shifted(cells, offset[k])) < DARK
        self.groups = fractions.group_covariance(offset[fractions.setting])

        if "efficiency" in self.allowed:
            relative = list(zip(names, efficiency, strict=True))
            if len(relative) > 1:
                del relative[0]  # the first detector's is the unit
            self.imperfections |= {f"efficiency_{name}": values for name, values in relative}
        if "phase" in self.allowed:
            self.imperfections["phase_offset"] = (offset + 180) % 360 - 180
        if "background" in self.allowed:
            self.imperfections |= {
                f"background_{k}": b for k, b in zip(names, background, strict=True)
            }

    def _variance_factor(self) -> Array:
        """For each cell: by how much groups multiply the variance of the fractions."""
        fractions = self.fractions
        if self.groups is None:
            return np.ones(len(fractions.repeats))
        with_groups, without = (
            compute_deviations(fractions.pooled, self.probabilities, groups).expected.sum(axis=1)
            for groups in (self.groups * fractions.repeats[:, None, None], None)
        )
        return np.nan_to_num(ratio(without, with_groups), nan=1)

    def _deviations(self, scale: Array | float, cells: Array | slice = slice(None)) -> Deviations:
        """Of a run that is `scale` times as long, and has just the fractions that were counted."""
        times = np.reshape(scale, (-1, 1))
        groups = self.groups
        if groups is not None:
            groups = groups[cells] * (self.fractions.repeats[cells, None] * times)[:, :, None]
        counts = self.fractions.pooled[cells] * times
        return compute_deviations(counts, self.probabilities[cells], groups, self.caution[cells])

    def test(self) -> dict[str, Array]:
        total = self.fractions.sum_over_cells
        chi2 = total((self.found.fair_sigma**2).sum(axis=1) + self.chi2_of_totals)
        steps = total((self.found.expected > 0).sum(axis=1)).astype(np.int64)
        dof = np.maximum(steps - self.freedom_used, 0)
        log_p = log_chi2_tail(chi2, np.where(dof > 0, dof, np.nan))
        return {"chi2": chi2, "dof": dof, "p_value": np.exp(log_p), "sigma": two_sided_sigma(log_p)}

    def _forbidden(self) -> Array:
        return self.fractions.sum_over_cells((self.fractions.pooled * self.is_dark).sum(axis=1))

    def has_forbidden_clicks(self) -> Array:
        """Beyond those that the background explains."""
        fractions, clicks = self.fractions, self._forbidden()
        dark_fraction = (self.probabilities * self.is_dark).sum(axis=1)
        explained = fractions.sum_over_cells(dark_fraction * fractions.pooled.sum(axis=1))
        return np.asarray(
            (clicks > 0) & (gammainc(np.maximum(clicks, 1), explained) < _BEYOND_THE_BACKGROUND)
        )

    def results(self) -> Results:
        data, settings = self.fractions.data, self.fractions.settings
        values = self.test() | {"forbidden": self._forbidden().astype(np.int64)}
        values["scatter"], values["scatter_err"] = self._scatter()
        values["events_needed"] = self._events_needed(values)
        explanation = (
            "there are clicks where quantum theory allows none, which is stronger evidence than "
            f"sigma shows. If they may be dark counts, give their mean with {option('background')}"
        )
        doubts = [Doubt(FORBIDDEN, self.has_forbidden_clicks(), explanation)]
        doubts += [*self._few_counts(self.found, values["dof"]), self.about_groups]
        if transient_shift.has_expected_counts(data) and not np.isinf(warm_ups(settings)).all():
            doubts.append(unsettled(self._transient_effect(), 1, settings))
        results = Results(settings, values, doubts, after_status=self.imperfections)
        results.add_doubts_of_table(data)
        return results

    def _allow_for_few_groups(self) -> tuple[Array, Doubt]:
        """A state that is seldom drawn gives large deviations more often than a Gaussian would."""
        fractions, groups = self.fractions, np.full(len(self.fractions.repeats), np.inf)
        if self.groups is not None:
            matter = np.einsum("rii->r", self.groups) > 1e-9 * fractions.events
            groups[matter] = (
                rarest_groups(fractions.cells, fractions.events)[0] * fractions.repeats
            )[matter]
        caution = np.where(groups < FEWEST_GROUPS, 1 + 2 / groups, 1)
        return caution, few_groups(pd.Series(groups).groupby(fractions.setting).min().to_numpy())

    def _few_counts(self, found: Deviations, dof: Array) -> list[Doubt]:
        few = self.fractions.sum_over_cells((found.expected >= _FEW_COUNTS).sum(axis=1)) == 0
        cautious = (
            f"theory expects fewer than {_FEW_COUNTS} counts at every phase, so the test is "
            "cautious, and may miss a difference. Use more events"
        )
        certain = "theory allows only one of these outcomes, or the fit has used up every fraction"
        return [
            Doubt("nothing to test", dof == 0, certain),
            Doubt("few counts", few & (dof > 0), cautious),
        ]

    def _scatter(self) -> tuple[Array, Array]:
        """The variance between the seeds of each cell, in units of theory's, and its error."""
        fractions, cell, repeats = self.fractions, self.fractions.cell, self.fractions.repeats
        if repeats.max() == 1:
            unknown = np.full(len(fractions.settings), np.nan)
            return unknown, unknown
        groups = None if self.groups is None else self.groups[cell]
        each = compute_deviations(fractions.counts, self.probabilities[cell], groups)
        squares, freedom, kurtosis = np.zeros((3, len(repeats)))
        for sigma, expected in zip(each.sigma.T, each.expected.T, strict=True):
            mean, mean_expected = (np.bincount(cell, x) / repeats for x in (sigma, expected))
            usable = mean_expected >= 1  # a rarer outcome would swamp the sum whenever it occurs
            squares += usable * np.bincount(cell, (sigma - mean[cell]) ** 2)
            freedom += usable * (repeats - 1)
            kurtosis += usable * (repeats - 1) / np.maximum(mean_expected, 1)
        squares, freedom, kurtosis = map(fractions.sum_over_cells, (squares, freedom, kurtosis))
        scatter = ratio(squares, freedom)
        return scatter, scatter * ratio(np.sqrt(2 * freedom + kurtosis), freedom)

    def _events_needed(self, values: dict[str, Array]) -> Array:
        """The length of a run whose chi2, beyond its noise, is what 5 sigma takes half of the time.

        With many counts, that excess grows in proportion to the photons. Near a dark fringe it
        does not, since the test uses exact tails. So each guess is put to the test, and corrected.
        """
        fractions, dof = self.fractions, values["dof"]
        noise = dof * np.fmax(values["scatter"], 1)
        shown = (values["sigma"] >= _SHOWS_A_DIFFERENCE) & (values["chi2"] > noise)
        distinct, which = np.unique(np.maximum(dof, 1), return_inverse=True)
        limit = chdtri(distinct, 2 * ndtr(-DISCOVERY))
        excess_needed = chndtrinc(limit, distinct, 0.5)[which]
        scale = ratio(excess_needed, np.where(shown, values["chi2"] - noise, 0))
        cells = np.flatnonzero(shown[fractions.setting])
        for _ in range(_STEPS_FOR_EVENTS_NEEDED if shown.any() else 0):
            found = self._deviations(scale[fractions.setting[cells]], cells)
            chi2 = np.bincount(
                fractions.setting[cells], (found.fair_sigma**2).sum(axis=1), len(dof)
            )
            scale *= excess_needed / np.maximum(chi2 - scale * noise, excess_needed / 4)
        photons = fractions.sum_over_cells(fractions.events * fractions.repeats)
        return np.asarray(scale * photons / np.bincount(fractions.setting))

    def _transient_effect(self) -> Array:
        """For each setting: how far the transient has moved the counts, in standard deviations."""
        fractions, repeats = self.fractions, self.fractions.repeats
        squares = np.zeros(len(repeats))
        for k in np.argsort(-self.probabilities.sum(axis=0))[:_OUTCOMES_CHECKED_FOR_TRANSIENT]:
            steady_state, counted = transient_shift.expected_counts(
                fractions.cells, fractions.outcomes[k]
            )
            variance = binomial_variance(steady_state, fractions.events)
            variance += 0 if self.groups is None else self.groups[:, k, k]
            moved = (counted - steady_state) * (self.probabilities[:, k] >= DARK) * repeats
            squares = np.maximum(squares, moved**2 / np.maximum(variance * repeats, 1))
        return np.asarray(np.sqrt(fractions.sum_over_cells(squares)))
