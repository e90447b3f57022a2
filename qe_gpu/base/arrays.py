"""The array type, and the few operations on arrays, that all layers share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # an ordinary NumPy array, made before the first event


def ratio(numerator: Any, denominator: Any) -> Array:
    """NaN where the denominator is zero."""
    quotient: Array = numerator / np.where(denominator == 0, np.nan, denominator)
    return quotient


def are_whole_counts(values: Array) -> Array:
    """For each value: whether it could be a number of clicks."""
    return np.asarray((abs(values - np.rint(values)) < 1e-9) & (values >= 0) & (values < 2**53))
