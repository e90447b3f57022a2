"""Comparing a simulated figure with a reference value that has an error of its own."""

import warnings

import numpy as np
from scipy import stats

from qe_gpu.errors import Notice

# The reference values come from an independent scalar C transcription of the paper.
LONG_RUN, SHORT_RUN = 0.001, 0.005


def assert_agrees(value, error, reference, reference_error):
    """Within 3.5 combined standard errors, which chance breaks once in 2000."""
    assert error < 0.004, "too imprecise to test anything"
    assert abs(value - reference) <= 3.5 * np.hypot(error, reference_error), (value, error)


def assert_visibility(table, reference, reference_error):
    (row,) = table.itertuples()
    assert_agrees(row.visibility, row.visibility_err, reference, reference_error)


def assert_cautious(p_values):
    """Small p-values are no more frequent than they should be, but by a chance of 1 in 2000."""
    assert not np.isnan(p_values).any()
    for level in (0.001, 0.01, 0.05):
        assert (p_values < level).sum() <= stats.binom.isf(5e-4, len(p_values), level), level


def assert_uniform(p_values):
    assert_cautious(p_values)
    assert stats.kstest(p_values, "uniform").pvalue > 5e-4


def assert_share(happened, chance):
    """Within 3.5 standard errors of the binomial law."""
    share = np.mean(happened)
    assert abs(share - chance) < 3.5 * np.sqrt(chance * (1 - chance) / len(happened)), share


def seldom_flagged(analyse, *arguments, **options):
    """The results for many sound fringes, of which fixed thresholds flag a few by chance."""
    with warnings.catch_warnings(action="ignore", category=Notice):
        table = analyse(*arguments, **options)
    assert (table.status != "ok").mean() <= 0.02
    return table
