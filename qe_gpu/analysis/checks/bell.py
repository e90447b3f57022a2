"""Checks on a laboratory's Bell test, in which one bad row can fake a violation."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from qe_gpu.analysis.checks.status import Doubt
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.errors import option

QUANTUM_LIMIT = 2 * 2**0.5
# Good measurements differ by up to 3%. Losing one row costs 12% or more, for any S up to 2.
_TOTALS_MAY_DIFFER = 0.1
_BY_CHANCE, _FLICKERS_BY_CHANCE = 1e-3, 0.1
_ERRORS_ABOVE_THE_LIMIT = 3


def _scatter_of_totals(totals: Array, variances: Array, test: Array) -> tuple[Array, Array]:
    """For each test: the chi-squared of its totals about their mean, and its degrees of freedom."""
    count = np.bincount(test)
    mean, noise = (np.bincount(test, each) / count for each in (totals, variances))
    return ratio(np.bincount(test, (totals - mean[test]) ** 2), noise), np.maximum(count - 1, 1)


def widening_by_flicker(totals: Array, variances: Array, test: Array) -> Array:
    """For each test. A source that flickers from row to row shows in the totals, and moves S."""
    chi2, freedom = _scatter_of_totals(totals, variances, test)
    return np.where(chdtrc(freedom, chi2) < _FLICKERS_BY_CHANCE, np.sqrt(chi2 / freedom), 1)


def unequal_totals(totals: Array, variances: Array, test: Array) -> Doubt:
    """For correlations that were each put together from four rows, measured one after another.

    The four rows of any pair of angles count all pairs between them, so their total must be the
    same throughout one test. `test` gives each correlation's test.
    """
    by_test = pd.Series(totals).groupby(test)
    mean, median, highest, lowest = (
        by_test.transform(name).to_numpy() for name in ("mean", "median", "max", "min")
    )
    chi2, freedom = (each[test] for each in _scatter_of_totals(totals, variances, test))
    beyond_noise = chdtrc(freedom, chi2) < _BY_CHANCE
    differ = beyond_noise & (highest - lowest > _TOTALS_MAY_DIFFER * mean)
    is_outlier = abs(totals - median) > _TOTALS_MAY_DIFFER * mean / 2
    explanation = (
        "the four rows behind each correlation should add up to the same total, and do not. A row "
        "may have lost counts, or the source has drifted. If the rows were counted for different "
        f"times, give that column with {option('exposure')}"
    )
    return Doubt("unequal totals", differ & is_outlier, explanation)


def negative_counts(rows: Array) -> Doubt:
    explanation = (
        "a count is negative, so more was subtracted than was counted, which raises the "
        "correlation. Give the counts as they were measured"
    )
    return Doubt("negative counts", rows, explanation)


def above_quantum_limit(chsh: Array, error: Array) -> Doubt:
    explanation = (
        f"S exceeds {QUANTUM_LIMIT:.2f}, the most that quantum theory allows, by more than noise "
        "explains. Check the rows' angles, and whether too many accidentals were subtracted"
    )
    return Doubt("above 2.83", chsh - QUANTUM_LIMIT > _ERRORS_ABOVE_THE_LIMIT * error, explanation)
