"""Finding the period of one fringe."""

import math
from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.fit.least_squares import LeastSquares, squares_left
from qe_gpu.analysis.fit.sinusoid import sinusoid_terms
from qe_gpu.analysis.significance import p_value_of_gain
from qe_gpu.base.arrays import Array

MOST_FRINGES = 2**13
FEWEST_FOR_A_PERIOD, FEWEST_FOR_A_DRIFT = 5, 14  # points
_FEWEST_FRINGES = 0.25
_BINS_PER_FRINGE, _TRIALS_PER_FRINGE = 32, 8
# In variances of a point: a shorter period must fit this much better than a longer one.
_DECISIVE = 16


class Period(NamedTuple):
    length: float
    misfit: float  # the sum of the squared residuals
    trials: float  # how many independent periods were tried
    p_value: float  # that noise alone would fit one of them as well


class _Fit(NamedTuple):
    fringes: float  # in the scan
    misfit: float


def centre_scan(x: Array) -> Array:
    """The scan from -1/2 to 1/2, so that its unit and origin make no difference."""
    return np.asarray((x - x.min()) / np.ptp(x) - 0.5)


def fringe_period(x: Array, y: Array) -> Period:
    """The best period, unless that is only a drift or an envelope over a faster fringe."""
    found = best_period(x, y)
    if np.ptp(x) < 1.4 * found.length and len(y) >= FEWEST_FOR_A_DRIFT:
        slow = sinusoid_terms(360 * np.ptp(x) / found.length * centre_scan(x))
        rest = y - LeastSquares(slow).fitted(y)
        faster = best_period(x, rest)
        matters = rest @ rest - faster.misfit > 0.05 * len(y) * y.var()
        if faster.p_value < 1e-4 and faster.length < found.length / 3.5 and matters:
            return faster
    return found


def best_period(x: Array, y: Array) -> Period:
    """Of the periods that fit equally well the longest is taken, so never an alias."""
    t, y = centre_scan(x), y - y.mean()
    whole, spare = float(y @ y), len(y) - 4
    most = _most_fringes(t)
    fringes, explained = _periodogram(t, y, most)
    padded = np.pad(explained, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((explained >= padded[:-2]) & (explained > padded[2:]))
    # The periodogram is good to a few per cent, so its best peaks are fitted exactly.
    slack = 0.1 * whole + _DECISIVE * (whole - explained.max()) / max(spare, 1)
    peaks = peaks[explained[peaks] >= explained.max() - slack]
    trials = 2 * most
    hopeless = trials * p_value_of_gain(whole, whole - 1.2 * explained.max(), 2, spare) > 0.5
    best = peaks[np.argsort(-explained[peaks])[: 1 if hopeless else 8]]
    fits = [_refine_period(t, y, fringes[k]) for k in best]
    least = min(misfit for _, misfit in fits)
    enough = least * (1 + _DECISIVE / max(spare, 1)) + 1e-12 * whole
    # Only a period beyond the sampling's own limit can be the alias of a longer one.
    limit = _nyquist(t)
    longer = [fit for fit in fits if fit.misfit <= enough and fit.fringes <= limit]
    count, misfit = min(longer or fits, key=lambda fit: fit.misfit)
    p_value = trials * float(p_value_of_gain(whole, misfit, 2, spare))
    return Period(float(np.ptp(x)) / count, misfit, trials, p_value)


def _steps(t: Array) -> Array:
    return np.diff(np.unique(t.round(12)))


def _nyquist(t: Array) -> float:
    return float(0.5 / np.median(_steps(t)))


def _most_fringes(t: Array) -> float:
    """Even steps cannot tell a period under two steps from its alias. Uneven ones can."""
    steps = _steps(t)
    multiples = steps / np.median(steps)
    even = abs(multiples - multiples.round()).mean() < 0.1
    return min(_nyquist(t) * (1 if even else 1.8), 4 * len(steps), MOST_FRINGES)


def _periodogram(t: Array, y: Array, most: float) -> tuple[Array, Array]:
    """The sum of squares that each period explains. The sums come from a fine grid, by FFT."""
    bins = 1 << math.ceil(math.log2(max(most, 8) * _BINS_PER_FRINGE))
    place, size = np.rint((t + 0.5) * bins).astype(np.int64), bins * _TRIALS_PER_FRINGE
    k = np.arange(int(_FEWEST_FRINGES * _TRIALS_PER_FRINGE), round(most * _TRIALS_PER_FRINGE) + 1)
    window = np.fft.rfft(np.bincount(place), size) / len(t)
    data = np.fft.rfft(np.bincount(place, y), size)[k]
    # The variances of cos and sin about their means are (spread +- |skew|) / 2.
    spread, skew = 1 - abs(window[k]) ** 2, window[2 * k] - window[k] ** 2
    turned = data * np.exp(-0.5j * np.angle(skew))
    wide, narrow = (np.maximum(spread + sign * abs(skew), 1e-3) / 2 for sign in (1, -1))
    return k / _TRIALS_PER_FRINGE, (turned.real**2 / wide + turned.imag**2 / narrow) / len(t)


def _refine_period(t: Array, y: Array, fringes: float) -> _Fit:
    """The best number of fringes within two steps of a trial."""
    from scipy.optimize import minimize_scalar  # slow to load, and seldom needed

    reach = 2 / _TRIALS_PER_FRINGE
    # By its offset, because the search's precision is relative.
    found = minimize_scalar(
        lambda offset: squares_left(sinusoid_terms(360 * (fringes + offset) * t), y),
        bounds=(max(-reach, _FEWEST_FRINGES - fringes), reach),
        method="bounded",
        options={"xatol": 1e-7},
    )
    return _Fit(fringes + float(found.x), float(found.fun))
