"""Probabilities and Gaussian equivalents that stay finite far out in a tail."""

from typing import Any

import numpy as np
from scipy.special import betainc, chdtrc, gammaln, ndtri, ndtri_exp, xlogy

from qe_gpu.base.arrays import Array, ratio

SMALLEST_PROBABILITY = 1e-290  # below this, float64 has no digits left


def two_sided_sigma(log_p: Array) -> Array:
    """The distance from a Gaussian's mean that has the two-sided p-value p."""
    return np.asarray(-ndtri_exp(np.minimum(log_p, 0) - np.log(2)) + 0.0)


def log_chi2_tail(chi2: Array, freedom: Array) -> Array:
    p = chdtrc(freedom, chi2)
    # The first terms of the incomplete gamma function's expansion for large x.
    a, x = freedom / 2, np.maximum(chi2, 1 + freedom) / 2
    far_out = (a - 1) * np.log(x) - x - gammaln(a) - np.log1p(-(a - 1) / x)
    exact = np.log(np.maximum(p, SMALLEST_PROBABILITY))
    return np.asarray(np.where(p < SMALLEST_PROBABILITY, far_out, exact))


def binomial_sigma(count: Array, trials: Array, probability: Array) -> Array:
    """How many Gaussian deviations a binomial count is off, from its exact tail.

    Half of the count's own probability belongs to the tail (the "mid-p"). So no click where 0.001
    are expected gives 0.001, and one click gives 3.3; (count - mean) / deviation would give 32.
    """

    def at_least(k: Array, p: Array) -> Array:
        inside = betainc(np.maximum(k, 1e-300), np.maximum(trials - k + 1, 1e-300), p)
        return np.where(k <= 0, 1, np.where(k >= trials + 1, 0, inside))

    rest = trials - count
    above = (at_least(count, probability) + at_least(count + 1, probability)) / 2
    below = (at_least(rest, 1 - probability) + at_least(rest + 1, 1 - probability)) / 2
    tail = np.minimum(above, below)
    mean = trials * probability
    deviance = 2 * (xlogy(count, count / mean) + xlogy(rest, rest / (trials - mean)))
    exact = -ndtri(np.clip(tail, SMALLEST_PROBABILITY, 0.5))
    return np.asarray(np.where(tail < SMALLEST_PROBABILITY, np.sqrt(abs(deviance)), exact))


def p_value_of_gain(before: Any, after: Any, added: int, spare: Any) -> Array:
    """The F test: how likely noise alone is to lower a sum of squares from `before` to `after`.

    `added` terms have done that, and left `spare` degrees of freedom. With none, it is 1.
    """
    fraction_left = np.nan_to_num(np.clip(ratio(after, before), 0, 1), nan=1)
    return np.where(spare >= 1, betainc(np.maximum(spare, 1) / 2, added / 2, fraction_left), 1)


def in_error_bars(difference: Array, error: Array) -> Array:
    """With its sign. It is NaN where there is no error bar."""
    return np.where(error > 0, ratio(difference, error), np.nan)
