"""The contrast of the brightest fringes, where they lie under an envelope as a double slit's do.

Only a window around the envelope's top is fitted, so the pattern's wings may be anything. With u
the distance from that top, in periods, the *plain* model is

    y = floor + bell(u) (mean + amplitude cos(2 pi u - phase)),    bell(u) = exp(-curvature u^2)

and the contrast is amplitude / (floor + mean). In the *flexible* model, the mean, the amplitude
and the phase may each bend as a parabola of their own. That follows a contrast which falls
outwards, or a scan which speeds up, but its error is larger.

The flexible model on three fringes is always fitted. Wider windows and the plain model take its
place, in order to be more precise, for as long as they describe the points as well.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares as minimise_squares

from qe_gpu.analysis.fit.carrier import find_period, on_even_steps
from qe_gpu.analysis.fit.error_bars import ErrorBars
from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.analysis.significance import p_value_of_gain
from qe_gpu.base.arrays import Array

FEWEST_POINTS = 20
_NARROWEST, _WIDENING = 1.5, 1.5  # the first window's half-width in periods, and its growth
_FEWEST_IN_A_WINDOW = 16  # distinct points: the flexible model has 11 coefficients
_DIM = 0.2  # a window stops growing where the bell has fallen to this
_WORSE_BY_CHANCE = (
    0.02  # a more precise model is refused if noise makes it fit this badly so seldom
)
_ERRORS_FOR_A_FRINGE = 2  # a second opinion: the spectrum has already tested that against noise
_DIMMEST_NEIGHBOUR = 0.25  # slits that are two widths apart have 0.4
_AMPLITUDES_AGREE = 0.05  # those of the plain and the flexible model, for evenly spaced fringes
_MOST_STRAYING = 0.3  # of the phase within a window, as a root mean square in radians
_DARK_NOISE = 0.1  # as a fraction of the brightest point, so that no dark one outweighs the others


class EnvelopeFit(NamedTuple):
    visibility: float
    visibility_err: float
    phase: float  # the first maximum in the scan, had the fringe this period all along
    phase_err: float
    period: float
    period_err: float
    curve: Callable[[Array], Array]  # NaN outside the window
    weights: Array  # for the points inside the window
    is_uneven: bool  # whether the phase strays too far for the model to follow


class _Shape(NamedTuple):
    """The numbers that enter the models in a way that is not linear."""

    top: float
    period: float
    curvature: float


class _Points(NamedTuple):
    x: Array
    y: Array
    least_variance: Array

    def near(self, centre: float, reach: float) -> "_Points":
        inside = abs(self.x - centre) <= reach * (1 + 1e-9)
        return _Points(*(values[inside] for values in self))


def fit_under_envelope(
    x: Array, y: Array, period: float | None, least_variance: Array
) -> EnvelopeFit | None:
    """None if there is no fringe. `least_variance` is each point's, or NaN if it is not known."""
    even_x, even_y = on_even_steps(x, y)
    variance_of_means = on_even_steps(x, least_variance)[1] * len(even_x) / len(x)
    rough_period = period or find_period(even_x, even_y, variance_of_means)
    if rough_period is None:
        return None
    points, shape = _Points(x, y, least_variance), _rough_shape(even_x, even_y, rough_period)
    centre, reach = _first_window(np.unique(x), shape)
    shape = _refine_shape(points.near(centre, reach), shape._replace(top=centre), period is None)
    best = flexible = _LocalFit(points.near(centre, reach), shape, is_flexible=True)

    while True:
        window = points.near(centre, reach)
        shape = _refine_shape(window, shape, period is None)
        wider, plain = (_LocalFit(window, shape, is_flexible) for is_flexible in (True, False))
        if _fits_worse(wider, flexible):
            break
        flexible = wider
        if not _fits_worse(plain, wider):
            best = plain
        elif wider.precision() > best.precision():
            best = wider
        widest = shape.period * np.sqrt(-np.log(_DIM) / max(shape.curvature, 1e-12))
        if len(window.x) == len(x) or widest < 1.1 * reach:
            break
        reach = min(_WIDENING * reach, widest)

    found = best.result(x.min(), period)
    # Under a bell that leaves it no neighbours, one bright fringe is just a hump.
    has_neighbours = np.exp(-shape.curvature) > _DIMMEST_NEIGHBOUR
    stands_out = found.visibility > _ERRORS_FOR_A_FRINGE * found.visibility_err
    return found if period or (has_neighbours and stands_out) else None


def _rough_shape(x: Array, y: Array, period: float) -> _Shape:
    """From the mean over one period, in which the fringe cancels. `x` is evenly spaced."""
    steps = int(np.clip(round(period / (x[1] - x[0])), 1, len(x)))
    level = uniform_filter1d(uniform_filter1d(y, steps), steps)
    height = level - y.min()
    half_width = max((height >= height.max() / 2).mean() * np.ptp(x) / 2 / period, 0.5)
    # The middle of the brightest stretch: on a flat envelope the very brightest spot is arbitrary.
    brightest = x[height >= 0.8 * height.max()]
    return _Shape(brightest[len(brightest) // 2], period, float(np.log(2) / half_width**2))


def _first_window(x: Array, shape: _Shape) -> tuple[float, float]:
    """Its centre and its reach to each side. It moves inwards if the top is near the scan's end."""
    reach = min(_NARROWEST * shape.period, np.ptp(x) / 2)
    centre = float(np.clip(shape.top, x[0] + reach, x[-1] - reach))
    return centre, max(reach, np.sort(abs(x - centre))[_FEWEST_IN_A_WINDOW - 1])


def _bell_and_angle(x: Array, shape: _Shape) -> tuple[Array, Array, Array]:
    u = (x - shape.top) / shape.period
    return u, np.exp(-shape.curvature * u**2), 2 * np.pi * u


def _plain_terms(x: Array, shape: _Shape) -> Array:
    _, bell, angle = _bell_and_angle(x, shape)
    return np.array([np.ones(len(x)), bell, bell * np.cos(angle), bell * np.sin(angle)])


def _refine_shape(window: _Points, start: _Shape, period_is_free: bool) -> _Shape:
    """For each trial shape the plain model is a linear fit, so only the shape is searched."""
    y = window.y / (abs(window.y).max() or 1)

    def shape_at(steps: Array) -> _Shape:
        period = start.period * (1 + steps[1] * period_is_free)
        return _Shape(start.top + steps[0] * start.period, period, steps[2])

    def residuals(steps: Array) -> Array:
        return np.asarray(y - LeastSquares(_plain_terms(window.x, shape_at(steps))).fitted(y))

    # The top stays in the window's middle, the period near the spectrum's, and the bell wider than
    # one fringe. A scan that speeds up may have a quite different period here than on average.
    bounds = ([-0.5, -0.45, 0], [0.5, 0.8, 1.5])
    stretches = np.linspace(-0.4, 0.7, 23) if period_is_free else [0.0]
    trials = [np.array([0, stretch, np.clip(start.curvature, 1e-6, 1)]) for stretch in stretches]
    first = min([*trials, trials[0] * [1, 0, 1]], key=lambda steps: (residuals(steps) ** 2).sum())
    return shape_at(minimise_squares(residuals, first, bounds=bounds, max_nfev=20, ftol=1e-5).x)


class _LocalFit:
    """One model on one window, linearised about `shape` so that its errors include the shape's.

    The first five terms are the floor, the mean, the cosine, the sine and a change of period.
    """

    def __init__(self, window: _Points, shape: _Shape, is_flexible: bool) -> None:
        self._window, self._shape, self._is_flexible = window, shape, is_flexible
        plain = LeastSquares(_plain_terms(window.x, shape))
        _, self._mean, a, b = plain.solve(window.y)
        self._amplitude, self._phase = np.hypot(a, b), np.arctan2(b, a)
        brightness = np.maximum(plain.fitted(window.y), 0)
        self.weights = 1 / (brightness + _DARK_NOISE * (abs(window.y).max() or 1))
        self.fit = LeastSquares(self._terms(window.x), self.weights)
        self.squares, self.spare = self.fit.squares_left(window.y), self.fit.spare_points

    def _terms(self, x: Array) -> Array:
        u, bell, angle = _bell_and_angle(x, self._shape)
        cos, sin = np.cos(angle - self._phase), np.sin(angle - self._phase)
        along = u / abs(_bell_and_angle(self._window.x, self._shape)[0]).max()  # from -1 to 1
        pattern = (self._mean + self._amplitude * cos) / (self._amplitude + abs(self._mean) or 1)
        if self._is_flexible:
            bends = [along, along**2, along * cos, along**2 * cos, along**2 * sin]
        else:  # the bell may move and widen, for the mean and the fringe together
            bends = [along * pattern, along**2 * pattern]
        bends.append(along**4 * pattern)  # a slit's envelope falls off faster than a bell
        return np.array(
            [np.ones(len(x)), *(bell * term for term in (1, cos, sin, u * sin, *bends))]
        )

    def precision(self) -> float:
        """One over the amplitude's variance, for points whose variance is one over their weight."""
        return float(1 / (self.fit.influence(np.array([0, 0, 1.0])) ** 2 / self.weights).sum())

    def _is_uneven(self, coefficients: Array, noise: float) -> bool:
        """The bends follow only a small change of phase. Beyond that they take from the amplitude.

        `noise` is the amplitude's error.
        """
        terms, amplitude = self._terms(self._window.x), np.hypot(*coefficients[2:4])
        of_phase = [3, 4, 9] if self._is_flexible else [3, 4]  # the terms with a sine
        strays = np.linalg.norm(coefficients[of_phase] @ terms[of_phase]) / np.linalg.norm(terms[2])
        moves = abs(amplitude - self._amplitude)
        return bool(
            strays > max(_MOST_STRAYING * amplitude, 5 * noise)
            or moves > max(_AMPLITUDES_AGREE * amplitude, 2 * noise)
        )

    def result(self, scan_start: float, given_period: float | None) -> EnvelopeFit:
        (x, y, least_variance), shape = self._window, self._shape
        coefficients = self.fit.solve(y)
        floor, mean, a, b, sine_slope = coefficients[:5]
        bars = ErrorBars(self.fit, y - self.fit.fitted(y), 1 / self.weights, least_variance)

        def error(*gradient: float) -> float:
            return float(bars.of(np.array(gradient)))

        level, amplitude = floor + mean or np.nan, np.hypot(a, b) or np.nan
        visibility = np.hypot(a, b) / level
        visibility_err = error(-visibility, -visibility, a / amplitude, b / amplitude) / abs(level)
        # A term u sin is what a slightly longer period adds to a cosine.
        stretch = 0 if given_period else shape.period / (2 * np.pi * amplitude)
        period = shape.period + stretch * sine_slope
        maximum = shape.top + (self._phase + np.arctan2(b, a)) * period / (2 * np.pi)
        periods_back = (maximum - scan_start) // period
        phase_err = error(0, 0, 0, period / (2 * np.pi * amplitude), -periods_back * stretch)

        noise = error(0, 0, a / amplitude, b / amplitude)

        def curve(at: Array) -> Array:
            return np.where(
                (at >= x.min()) & (at <= x.max()), coefficients @ self._terms(at), np.nan
            )

        first_maximum, period_err = maximum - periods_back * period, error(0, 0, 0, 0, stretch)
        return EnvelopeFit(
            visibility,
            visibility_err,
            first_maximum,
            phase_err,
            period,
            period_err,
            curve,
            self.weights,
            self._is_uneven(coefficients, noise),
        )


def _fits_worse(fit: _LocalFit, reference: _LocalFit) -> bool:
    """`fit` has more points or fewer terms. Does it leave more than the reference's noise?"""
    added = fit.spare - reference.spare
    p_value = p_value_of_gain(fit.squares, reference.squares, max(added, 1), reference.spare)
    return added > 0 and bool(p_value < _WORSE_BY_CHANCE)
