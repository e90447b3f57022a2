"""Doubts that a result's own numbers raise, whichever way they were found."""

import numpy as np

from qe_gpu.analysis.checks.status import Doubt, Weight
from qe_gpu.arrays import Array
from qe_gpu.errors import option

# Noise takes a value this many error bars beyond its true limit once in 30,000 times.
ERRORS_BEYOND_CHANCE = 4
# A background that was measured separately is seldom known better than this, as a visibility.
_TOLERATED_EXCESS = 0.03


def no_light(rows: Array) -> Doubt:
    return Doubt("dark", rows, "no light reaches the detector", Weight.QUIET)


def lacks_error_bar(*values_and_errors: tuple[Array, Array]) -> Doubt:
    lacking = [~np.isnan(value) & np.isnan(error) for value, error in values_and_errors]
    explanation = (
        "there are too few points to show their scatter, so nobody can tell how far off the value "
        "is. Add phases, seeds or repeated readings"
    )
    return Doubt("no error bar", np.any(lacking, axis=0), explanation)


def below_zero(visibility: Array, error: Array, has_negative_mean: Array) -> Doubt:
    """A visibility above 1 means that the fitted curve dips below zero."""
    too_deep = visibility - 1 > np.maximum(ERRORS_BEYOND_CHANCE * error, _TOLERATED_EXCESS)
    explanation = (
        "the fringe goes well below zero, so its visibility means nothing. If an offset was "
        f"subtracted, add it back with a negative {option('background')}"
    )
    return Doubt("below zero", too_deep | has_negative_mean, explanation)
