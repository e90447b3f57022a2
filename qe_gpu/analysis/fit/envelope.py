"""Fitting a fringe under a smooth envelope: y = E(x) (1 + V cos(2 pi (x - phase) / period)).

The envelope E is a quintic spline, whose pieces are each at least one period long, so that it
cannot imitate the fringe. A spline with enough pieces follows any pattern by itself, though. So a
fringe is found only where it describes the points with fewer numbers than a spline alone can (by
the Bayesian information criterion). That is why a single slit's side lobes are no fringe.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares as minimise_squares

from qe_gpu.analysis.fit.error_bars import ErrorBars
from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.analysis.fit.period import best_period
from qe_gpu.arrays import Array

FEWEST_POINTS = 20
_DEGREE = 5
_PIECES = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)
_FEWEST_FRINGES = 2.5  # in the scan; fewer are hard to tell from the envelope itself
_DECISIVE = 10  # in the criterion: odds of 150 to 1
_LEAST_ERRORS = 5
_POINTS_SEARCHED = 4000


class EnvelopeFit(NamedTuple):
    visibility: float
    visibility_err: float
    phase: float  # the first maximum in the scan
    phase_err: float
    period: float
    period_err: float
    curve: Callable[[Array], Array]
    weights: Array  # one over each point's relative noise


class _Model(NamedTuple):
    pieces: int
    fringe: Array  # the cosine's and the sine's amplitude, and the number of fringes in the scan
    criterion: float  # lower is better


def fit_under_envelope(x: Array, y: Array, period: float | None) -> EnvelopeFit | None:
    """None if there is no fringe to be found."""
    start, span = x.min(), float(np.ptp(x))
    t, weights = (x - start) / span, _weights(x, y)
    fringes = None if period is None else span / period
    sample = np.arange(len(x))
    if len(x) > _POINTS_SEARCHED:
        sample = np.random.default_rng(0).choice(sample, _POINTS_SEARCHED, replace=False)
    best = _search(t[sample], y[sample], weights[sample], fringes)
    if best is None:
        return None
    fringe = _refine(t, y, weights, best.pieces, best.fringe, period is None).fringe
    (a, b, count), splines = fringe, _splines(t, best.pieces)
    coefficients, _ = least_squares(
        splines * (weights * _modulation(t, fringe))[:, None], weights * y
    )

    def curve(at: Array) -> Array:
        along = np.clip((at - start) / span, 0, 1)
        return np.asarray(_splines(along, best.pieces) @ coefficients * _modulation(along, fringe))

    angle, envelope = 2 * np.pi * count * t, splines @ coefficients
    by_count = 2 * np.pi * t * (b * np.cos(angle) - a * np.sin(angle))
    by_fringe = envelope[:, None] * np.column_stack(
        [np.cos(angle), np.sin(angle), by_count * (period is None)]
    )
    jacobian = np.hstack([by_fringe, splines * _modulation(t, fringe)[:, None]])
    sizes = np.linalg.norm(jacobian, axis=0)
    sizes[sizes == 0] = 1
    bars = ErrorBars(LeastSquares((jacobian / sizes).T, weights**2), y - curve(x), weights**-2)

    def error_of(gradient: Sequence[float] | Array) -> float:
        return float(bars.of(np.array([gradient]) / sizes[:3])[0])

    visibility, turns = max(np.hypot(a, b), 1e-300), np.arctan2(b, a) / (2 * np.pi) % 1
    by_phase = np.array([-b / visibility, a / visibility, 0]) / (2 * np.pi * visibility) - [
        0,
        0,
        turns / count,
    ]
    error = error_of([a / visibility, b / visibility, 0])
    if period is None and visibility < _LEAST_ERRORS * error:  # the best of many periods in noise
        return None
    return EnvelopeFit(
        visibility,
        error,
        start + turns * span / count,
        error_of(by_phase * span / count),
        span / count,
        error_of([0, 0, span / count**2]) if period is None else 0.0,
        curve,
        weights,
    )


def least_squares(basis: Array, y: Array) -> tuple[Array, float]:
    fit = LeastSquares(basis.T)
    return fit.solve(y)[:, 0], float(fit.squares_left(y)[0])


def _weights(x: Array, y: Array) -> Array:
    """As for counts, whose noise is the root of their local mean."""
    order, level = np.argsort(x), np.empty(len(x))
    level[order] = uniform_filter1d(abs(y[order]).astype(float), max(3, len(x) // 12))
    return np.asarray((level / (level.max() or 1) + 0.03) ** -0.5)


def _splines(t: Array, pieces: int) -> Array:
    knots = np.pad(np.linspace(0, 1, pieces + 1), _DEGREE, "edge")
    return np.asarray(BSpline.design_matrix(t, knots, _DEGREE).toarray())


def _modulation(t: Array, fringe: Array) -> Array:
    angle = 2 * np.pi * fringe[2] * t
    return np.asarray(1 + fringe[0] * np.cos(angle) + fringe[1] * np.sin(angle))


def _criterion(squares: float, y: Array, numbers: int) -> float:
    return float(len(y) * np.log(squares + 1e-14 * (y @ y)) + numbers * np.log(len(y)))


def _search(t: Array, y: Array, weights: Array, fringes: float | None) -> _Model | None:
    without_fringe, models = np.inf, []
    for pieces in (n for n in _PIECES if n + _DEGREE + 3 <= len(np.unique(t)) / 2):
        splines = _splines(t, pieces)
        coefficients, squares = least_squares(splines * weights[:, None], y * weights)
        without_fringe = min(without_fringe, _criterion(squares, y, pieces + _DEGREE))
        envelope = splines @ coefficients
        rest = (y - envelope) * weights
        count = (
            fringes or 1 / best_period(t, rest * weights * envelope / (abs(y).max() or 1)).length
        )
        if count >= max(pieces, _FEWEST_FRINGES) or (fringes and pieces <= max(1, count)):
            waves = np.column_stack([wave(2 * np.pi * count * t) for wave in (np.cos, np.sin)])
            amplitudes, _ = least_squares(waves * (envelope * weights)[:, None], rest)
            models.append(_refine(t, y, weights, pieces, np.append(amplitudes, count), not fringes))
    if not fringes:
        models = [
            m
            for m in models
            if m.fringe[2] >= max(_FEWEST_FRINGES, m.pieces)
            and m.criterion < without_fringe - _DECISIVE
        ]
    return min(models, key=lambda model: model.criterion, default=None)


def _refine(
    t: Array, y: Array, weights: Array, pieces: int, start: Array, period_is_free: bool
) -> _Model:
    """For each trial fringe the best envelope is a linear fit, so only the fringe is searched."""
    splines, free = _splines(t, pieces) * weights[:, None], 2 + period_is_free
    scale = abs(y).max() or 1

    def residuals(values: Array) -> Array:
        basis = splines * _modulation(t, np.append(values, start[free:]))[:, None]
        return np.asarray((y * weights - basis @ least_squares(basis, y * weights)[0]) / scale)

    found = minimise_squares(residuals, start[:free], max_nfev=30, ftol=1e-6)
    # A free period counts twice, because it was picked from many.
    numbers = pieces + _DEGREE + 2 + 2 * period_is_free
    return _Model(
        pieces, np.append(found.x, start[free:]), _criterion(2 * found.cost * scale**2, y, numbers)
    )
