"""How far counts lie from quantum theory's, as independent numbers of standard deviations.

The counts of several outcomes are not independent, since they share a total. So they are taken in
*steps*, from the rarest outcome up: how many photons had the first outcome, how many of the rest
had the second, and so on. Each step is a binomial count of its own. With probabilities of 0.1, 0.3
and 0.6, the steps have the probabilities 0.1 and 0.3 / 0.9, and the last outcome is what is left.
The squares of the steps' deviations add up to Pearson's chi-squared.
"""

from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.expectation import DARK
from qe_gpu.analysis.significance import binomial_sigma
from qe_gpu.base.arrays import Array

# With this many expected, the Gaussian approximation is good to 0.3 sigma at 5 sigma.
_MANY = 100


class Deviations(NamedTuple):
    """Arrays [row, step]. A step that theory leaves no freedom has 0 in each."""

    sigma: Array  # (count - mean) / standard deviation
    expected: Array  # the mean, as a number of independent photons
    fair_sigma: Array  # the Gaussian equivalent, also where few are expected


def compute_deviations(
    counts: Array, probabilities: Array, groups: Array | None, caution: Array | float = 1
) -> Deviations:
    """`counts` and `probabilities` are [row, outcome]; only the outcomes' fractions are tested.

    `groups` is the covariance [row, outcome, outcome] that groups of photons add. Where there is
    any, all variances are multiplied by `caution`.
    """
    order = np.argsort(probabilities, axis=1, kind="stable")
    probabilities = np.take_along_axis(
        np.where(probabilities < DARK, 0, probabilities), order, axis=1
    )
    counts = np.where(probabilities > 0, np.take_along_axis(counts, order, axis=1), 0)
    probability_left, photons_left = (
        np.cumsum(x[:, ::-1], axis=1)[:, ::-1] for x in (probabilities, counts)
    )
    step_probability = _divide(probabilities, probability_left)[:, :-1]
    trials = photons_left[:, :-1]
    mean = photons_left[:, :1] * _divide(probabilities, probability_left[:, :1])[:, :-1]
    binomial_variance = mean * (1 - step_probability)
    residuals = counts[:, :-1] - trials * step_probability

    if groups is None:
        variance = binomial_variance
        sigma = _divide(residuals, np.sqrt(variance))
    else:
        covariance = _covariance_of_steps(groups, order, step_probability, binomial_variance)
        sigma, variance = _decorrelate(residuals, covariance * np.reshape(caution, (-1, 1, 1)))

    # Groups make N photons scatter as fewer independent ones would.
    independent = _divide(binomial_variance, variance)
    expected, fair_sigma = mean * independent, abs(sigma)
    few = (expected > 0) & (expected < _MANY)
    fair_sigma[few & (trials == 0)] = 0
    few &= trials > 0
    fewer_trials, probability = (trials * independent)[few], step_probability[few]
    count = fewer_trials * probability + (sigma * np.sqrt(variance) * independent)[few]
    fair_sigma[few] = binomial_sigma(
        np.clip(count.round(9), 0, fewer_trials), fewer_trials, probability
    )
    return Deviations(sigma, expected, fair_sigma)


def _divide(numerator: Array, denominator: Array) -> Array:
    """Zero where the denominator is."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))


def _covariance_of_steps(
    groups: Array, order: Array, step_probability: Array, binomial: Array
) -> Array:
    rows, steps = step_probability.shape
    sorted_groups = groups[np.arange(rows)[:, None, None], order[:, :, None], order[:, None, :]]
    # A step's residual is its own count, less its probability times all counts from it on.
    own, from_it_on = np.eye(steps, steps + 1), np.triu(np.ones((steps, steps + 1)))
    to_steps = (own - step_probability[:, :, None] * from_it_on) * (binomial > 0)[:, :, None]
    added = to_steps @ sorted_groups @ to_steps.transpose(0, 2, 1)
    return np.asarray(added + binomial[:, :, None] * np.eye(steps))


def _decorrelate(residuals: Array, covariance: Array) -> tuple[Array, Array]:
    """Each step's deviation and variance, given the steps before it (Cholesky's method)."""
    residuals, covariance = residuals.copy(), covariance.copy()
    for step in range(residuals.shape[1] - 1):
        later = slice(step + 1, None)
        slope = _divide(covariance[:, later, step], covariance[:, step, step, None])
        residuals[:, later] -= slope * residuals[:, step, None]
        covariance[:, later, later] -= slope[:, :, None] * covariance[:, None, step, later]
    variance = np.maximum(np.einsum("rii->ri", covariance), 0)
    return _divide(residuals, np.sqrt(variance)), variance
