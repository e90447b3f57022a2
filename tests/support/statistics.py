"""Comparing a simulated figure with a reference value that has an error of its own."""

import numpy as np

# The reference values come from an independent scalar C transcription of the paper.
LONG_RUN, SHORT_RUN = 0.001, 0.005


def assert_agrees(value, error, reference, reference_error):
    """Within 3.5 combined standard errors, which chance breaks once in 2000."""
    assert error < 0.004, "too imprecise to test anything"
    assert abs(value - reference) <= 3.5 * np.hypot(error, reference_error), (value, error)


def assert_visibility(table, reference, reference_error):
    (row,) = table.itertuples()
    assert_agrees(row.visibility, row.visibility_err, reference, reference_error)
