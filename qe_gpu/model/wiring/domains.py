"""The values that each kind of setting may take."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.pairs import EXPONENTS


class Domain(NamedTuple):
    must_be: str
    contains: Callable[[Array], Array]
    dtype: type[np.generic] = np.float64


def _whole(low: int, limit: int) -> Callable[[Array], Array]:
    return lambda x: (x >= low) & (x <= limit - 1) & (x == np.floor(x))


DOMAINS = {
    "number": Domain("a finite number", np.isfinite),
    "radians": Domain("a finite number, in radians", np.isfinite),
    "optional": Domain("a finite number, or none", lambda x: ~np.isinf(x)),
    "probability": Domain("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
    "weight": Domain("finite and not negative", lambda x: np.isfinite(x) & (x >= 0)),
    "gamma": Domain("strictly between 0 and 1", lambda x: (x > 0) & (x < 1)),
    "window": Domain("positive (1e-9 or more) and finite", lambda x: np.isfinite(x) & (x > 0)),
    "exponent": Domain("0, 2, 4, 6 or 8", lambda x: np.isin(x, EXPONENTS)),
    # Beyond these, float32 would lose a path's fraction of a wavelength.
    "extent": Domain("from 0 to 10,000 wavelengths", lambda x: (x >= 0) & (x <= 1e4)),
    "distance": Domain("from 1 to 1e12 wavelengths", lambda x: (x >= 1) & (x <= 1e12)),
    "switch": Domain("true or false", lambda x: (x == 0) | (x == 1), np.bool_),
    "photons": Domain("a whole number from 1 to 2^32 - 1", _whole(1, 2**32), np.int64),
    # Larger seeds would not survive a table that holds them as floats.
    "seed": Domain("a whole number from 0 to 2^53 - 1", _whole(0, 2**53), np.int64),
}
