"""Naming a likely cause for a fringe that `misfit` has found wanting. A hint decides nothing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.misfit import is_misfit_under_envelope
from qe_gpu.analysis.expectation import theory_probability
from qe_gpu.analysis.fit.carrier import has_enough_fringes
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.least_squares import squares_left
from qe_gpu.analysis.fit.period import (
    FEWEST_FOR_A_PERIOD,
    best_period,
    centre_scan,
)
from qe_gpu.analysis.fit.sinusoid import sinusoid_terms
from qe_gpu.analysis.noise.variance import is_fully_known
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.errors import option
from qe_gpu.model.optics.pairs import APART, COINCIDENT
from qe_gpu.model.wiring.memory import uses_deterministic_rule

_MOST_HINTS = 1000  # each takes some milliseconds
_MOST_POINTS = 50_000
_DRIFT = "a drift or an envelope"
_MOST_LABELS = 20  # in a column that could tell fringes apart


class _Explanation(NamedTuple):
    hint: str
    variance: float  # of the residuals that it leaves


def likely_causes(fringes: Fringes, misfit: Array) -> dict[int, str]:
    """For each misfit that has one, by the fringe's number."""
    causes = {k: _likely_cause(fringes, k) for k in np.flatnonzero(misfit)[:_MOST_HINTS].tolist()}
    return {k: cause for k, cause in causes.items() if cause}


def _likely_cause(fringes: Fringes, k: int) -> str:
    points = np.argsort(fringes.block.rows[:, k])  # in the table's order
    if len(points) > _MOST_POINTS:  # a fixed sample shows any cause that is large enough to matter
        points = np.random.default_rng(0).choice(points, _MOST_POINTS, replace=False)
    data = fringes.data.subset(fringes.block.positions[points, k])
    if cause := _cause_in_the_wiring(fringes, k, data):
        return cause
    x, y, period = data.table[data.axis].to_numpy(float), fringes.y[points, k], fringes.period[k]
    sinusoid = sinusoid_terms(360 * np.ptp(x) / period * centre_scan(x))
    explanations = list(_pooled_settings(data.notes, x, y, sinusoid))
    if not fringes.period_is_fitted and fringes.distinct_x[k] >= FEWEST_FOR_A_PERIOD:
        explanations += _another_period(x, y)
    explanations += _slow_change(x, y, sinusoid)
    # They stand in order of simplicity. The first is taken that does nearly as well as the best.
    best = min((explanation.variance for explanation in explanations), default=np.inf)
    enough = min(2 * best + 1e-12 * y.var(), _variance_left(sinusoid, y) / 2)
    hint = next((each.hint for each in explanations if each.variance <= enough), "")
    return hint + _advice_on_a_drift(x, y, fringes.data.period) if hint == _DRIFT else hint


def _variance_left(basis: Array, y: Array) -> float:
    spare = len(y) - len(basis)
    return squares_left(basis, y) / spare if spare > 0 else np.inf


def _cause_in_the_wiring(fringes: Fringes, k: int, data: TidyTable) -> str:
    """A simulation's layout of parts is known, so wave theory can be asked for the cause."""
    if not is_fully_known(fringes.data):
        return ""
    # Pairs that miss the coincidence window are counted as APART.
    if {APART, *COINCIDENT} <= set(data.outcomes) and np.ptp(data.counts([APART])) > 0:
        return f"that the fraction of pairs kept changes along {data.axis}: use correlation"
    x = fringes.start[k] + fringes.span[k] * np.linspace(0, 1, 257)
    theory = theory_probability(data, fringes.detectors, data.first_row_along(data.axis, x))
    negligible = 1e-6 * float(theory @ theory) / len(x)
    if _variance_left(sinusoid_terms(360 * x / fringes.period[k]), theory) > negligible:
        exact = [each.hint for each in _another_period(x, theory) if each.variance < negligible]
        return next(iter(exact), "that the pattern is no sinusoid in wave theory either")
    # Splitters that choose their outputs without random numbers can fall into a fixed sequence.
    if uses_deterministic_rule(data.experiment, data.table).any():
        return "that the deterministic rule has locked into cycles: use the random rule"
    return ""


def _pooled_settings(
    notes: pd.DataFrame, x: Array, y: Array, sinusoid: Array
) -> Iterator[_Explanation]:
    """A column that was left out may tell apart what is really two fringes."""
    for position, name in enumerate(notes.columns):
        labels, distinct = pd.factorize(notes.iloc[:, position], use_na_sentinel=False)
        follows_the_scan = pd.Series(labels).groupby(x).nunique().max() == 1
        if 1 < len(distinct) <= min(_MOST_LABELS, len(x) // (8 if follows_the_scan else 4)):
            separate = np.vstack([sinusoid * (labels == k) for k in range(len(distinct))])
            hint = f"that different settings are pooled: try {option('by', str(name))}"
            yield _Explanation(hint, _variance_left(separate, y))


def _another_period(x: Array, y: Array) -> Iterator[_Explanation]:
    found = best_period(x, y)
    if found.length <= 2.5 * np.ptp(x):  # anything slower is more likely a drift
        is_radians = abs(found.length / (2 * np.pi) - 1) < 0.03
        period = "2pi" if is_radians else float(f"{found.length:.4g}")
        hint = f"another period: try {option('period', period)}"
        yield _Explanation(hint, found.misfit / max(len(y) - 4, 1))


def _slow_change(x: Array, y: Array, sinusoid: Array) -> Iterator[_Explanation]:
    along_scan = 2 * centre_scan(x)
    polynomials = np.polynomial.legendre.legvander(along_scan, min(8, len(x) // 8))
    changing = np.vstack([sinusoid * polynomial for polynomial in polynomials.T])
    yield _Explanation(_DRIFT, _variance_left(changing, y))


def _advice_on_a_drift(x: Array, y: Array, period: float | None) -> str:
    """The fit under an envelope is tried, so that it is advised only if its result is sound."""
    from qe_gpu.analysis.fit import envelope  # SciPy's search is slow to load

    if len(np.unique(x)) < envelope.FEWEST_POINTS or not has_enough_fringes(x, period):
        return ""
    fit = envelope.fit_under_envelope(x, y, period, np.full(len(x), np.nan))
    is_sound = fit and not is_misfit_under_envelope(x, y, fit)
    return f": try {option('envelope', True)}" if is_sound else ""
