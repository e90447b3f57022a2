"""Doubts that a result's own numbers raise, whichever way they were found."""

import numpy as np

from qe_gpu.analysis.checks.status import Doubt, Weight
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError, option

# Noise takes a value this many error bars beyond its true limit once in 30,000 times.
ERRORS_BEYOND_CHANCE = 4
# A background that was measured separately is seldom known better than this, as a visibility.
_TOLERATED_EXCESS = 0.03
_FAR_ABOVE_ONE = 1.25
# With one residual, a tenth of the results lie beyond four bars, and with two a twentieth.
_FEWEST_RESIDUALS = 3
_STUCK_BY_CHANCE = 1e-3


def no_light(rows: Array) -> Doubt:
    return Doubt("dark", rows, "no light reaches the detector", Weight.QUIET)


def lacks_error_bar(*values_and_errors: tuple[Array, Array]) -> Doubt:
    lacking = [~np.isnan(value) & np.isnan(error) for value, error in values_and_errors]
    explanation = (
        "there are too few points to show their scatter, so nobody can tell how far off the value "
        "is. Add phases, seeds or repeated readings"
    )
    return Doubt("no error bar", np.any(lacking, axis=0), explanation)


def impossible_visibility(visibility: Array, error: Array, has_negative_mean: Array) -> list[Doubt]:
    """A visibility above 1 means that the fitted curve dips below zero."""
    too_deep = visibility - 1 > np.maximum(ERRORS_BEYOND_CHANCE * error, _TOLERATED_EXCESS)
    offset = (
        "the fringe goes well below zero, so its visibility means nothing. If an offset was "
        f"subtracted, add it back with a negative {option('background')}"
    )
    noise = "noise has taken the visibility far above 1, so it means nothing. Count for longer"
    return [
        Doubt("below zero", too_deep | has_negative_mean, offset),
        Doubt("few counts", (visibility > _FAR_ABOVE_ONE) & ~too_deep, noise),
    ]


def few_residuals(spare_points: Array, noise_is_known: Array) -> Doubt:
    """`spare_points` are those beyond the number that the fit passes through in any case."""
    explanation = (
        "these are no whole counts, so only their scatter tells their noise, and so few may lie "
        "near the curve by chance: the error bar may be far too small. Add points"
    )
    return Doubt("few points", (spare_points < _FEWEST_RESIDUALS) & ~noise_is_known, explanation)


def stuck(values: Array, least_variance: Array) -> Doubt:
    """All of a fringe's measured values are the same, though noise would make them differ."""
    are_equal = values.max(axis=0) == values.min(axis=0)
    repeats, variance = len(values) - 1, least_variance.mean(axis=0)
    # A count hits a given value with a probability of at most 1 / sqrt(2 pi variance).
    p_value = np.maximum(2 * np.pi * np.nan_to_num(variance, nan=np.inf), 1) ** (-repeats / 2)
    explanation = "every reading is the same, without any noise, so the instrument may be stuck"
    return Doubt("stuck", are_equal & (p_value < _STUCK_BY_CHANCE), explanation)


def refuse_background_above(data: TidyTable, counts: Array, dark: Array, detector: str) -> None:
    """`counts` and `dark` are sums over the same rows. Noise alone may put them a little below."""
    if (dark - counts > 5 * abs(dark) ** 0.5).any():
        raise InputError(
            f"{file_prefix(data.table)}the background is above the counts of {detector}: give the "
            "dark counts of one row, in the unit of the counts"
        )
