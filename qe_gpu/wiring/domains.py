"""The values that each kind of setting may take."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qe_gpu.optics.arithmetic import Array


class Domain(NamedTuple):
    must_be: str
    contains: Callable[[Array], Array]
    dtype: type[np.generic] = np.float64


def _whole(low: int, limit: int) -> Callable[[Array], Array]:
    return lambda x: (x >= low) & (x <= limit - 1) & (x == np.floor(x))


DOMAINS = {
    "number": Domain("a finite number", np.isfinite),
    "optional": Domain("a finite number, or none", lambda x: ~np.isinf(x)),
    "probability": Domain("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
    "weight": Domain("finite and not negative", lambda x: np.isfinite(x) & (x >= 0)),
    "gamma": Domain("strictly between 0 and 1", lambda x: (x > 0) & (x < 1)),
    "switch": Domain("true or false", lambda x: (x == 0) | (x == 1), np.bool_),
    "photons": Domain("a whole number from 1 to 2^32 - 1", _whole(1, 2**32), np.int64),
    # Larger seeds would not survive a table that holds them as floats.
    "seed": Domain("a whole number from 0 to 2^53 - 1", _whole(0, 2**53), np.int64),
}
