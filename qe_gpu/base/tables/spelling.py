"""One value for each number, however floating point spelt it.

A row's random stream is seeded from its values, so 0.3 must be the same number whether it was
typed, or came from `arange`, `linspace` or a float32 array.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Denominators, each with how many fractions as simple as its own lie in a unit interval.
_DENOMINATORS = sorted(
    [(float(10**digits), 10**digits) for digits in range(8)]
    + [(0.3 * q * q, q) for q in range(2, 361)]
)


def remove_rounding_errors(values: NDArray[Any]) -> NDArray[np.float64]:
    """Move each value to the simplest decimal or fraction within its rounding error, if any."""
    inverse, distinct = pd.factorize(
        values.astype(np.float64, copy=False), use_na_sentinel=False, size_hint=1024
    )
    with np.errstate(over="ignore", invalid="ignore"):
        # Multiples of 1/1024 are exact in float32 without having been rounded to it.
        todo = np.flatnonzero(np.isfinite(distinct) & (distinct * 1024 % 1 > 0))
        x = distinct[todo]
        single = x.astype(np.float32)
        float32_error = np.where(single == x, 2 * abs(np.spacing(single)), 0)
    for density, denominator in _DENOMINATORS:
        if not len(todo):
            break
        nearest = np.rint(x * denominator) / denominator
        # 5e-10 covers a long `arange`. The other bound keeps arbitrary values from being caught.
        hit = abs(nearest - x) <= np.maximum(float32_error, min(5e-10, 1e-7 / density))
        if hit.any():
            distinct[todo[hit]] = nearest[hit]
            todo, x, float32_error = todo[~hit], x[~hit], float32_error[~hit]
    distinct = distinct + 0.0  # which turns -0.0 into 0.0
    result: NDArray[np.float64] = distinct[inverse]
    return result
