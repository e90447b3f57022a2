"""The array type, and the one operation on arrays, that all layers share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # an ordinary NumPy array, made before the first event


def ratio(numerator: Any, denominator: Any) -> Array:
    """NaN where the denominator is zero."""
    quotient: Array = numerator / np.where(denominator == 0, np.nan, denominator)
    return quotient
