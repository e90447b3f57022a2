"""One value for each number, however floating point spelt it.

A row's random stream is seeded from its values, so 0.3 must be the same number whether it was
typed, or came from `arange`, `linspace` or a float32 array.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# Denominators, each with how many fractions as simple as its own lie in a unit interval.
_DENSITIES, _DENOMINATORS = np.transpose(
    sorted(
        [(float(10**digits), 10**digits) for digits in range(8)]
        + [(0.3 * q * q, q) for q in range(2, 361)]
    )
)
# 5e-10 covers a long `arange`. The other bound keeps arbitrary values from being caught.
_TOLERANCES = np.minimum(5e-10, 1e-7 / _DENSITIES)
_TRIALS_AT_ONCE = 2**12  # values times denominators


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
    tried = 0
    while len(todo) and tried < len(_DENOMINATORS):
        these = slice(tried, tried + max(1, _TRIALS_AT_ONCE // len(todo)))
        tried = these.stop
        nearest = np.rint(x * _DENOMINATORS[these, None]) / _DENOMINATORS[these, None]
        fits = abs(nearest - x) <= np.maximum(float32_error, _TOLERANCES[these, None])
        if (hit := fits.any(axis=0)).any():
            simplest = fits[:, hit].argmax(axis=0)
            distinct[todo[hit]] = nearest[simplest, hit]
            todo, x, float32_error = todo[~hit], x[~hit], float32_error[~hit]
    distinct = distinct + 0.0  # which turns -0.0 into 0.0
    result: NDArray[np.float64] = distinct[inverse]
    return result
