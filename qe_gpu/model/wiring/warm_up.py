"""How long an automatic warm-up lasts.

A machine learns by its own arrivals, so each row goes on until all of its machines have had
enough. Rows are examined at powers of two, so that a row's warm-up depends on no other row.
"""

import numpy as np

from qe_gpu.base.arrays import Array

# In units of the arrivals needed: when to give up on a machine that is never reached, or hardly.
_UNREACHED, LONGEST = 16, 256


def arrivals_needed(gamma: Array, depth: int) -> Array:
    """A machine forgets its start by e^-12, and later behind others that are still learning."""
    return np.asarray(np.ceil((10 + 2 * depth) / (1 - gamma)))


def next_stop(least: int, needed: Array) -> int:
    """The first power of two, from `least` up, at which some network could be warm."""
    earliest = max(least, int(needed.max(axis=0).min()))
    return 1 << (earliest - 1).bit_length()


def is_warm(events: int, arrivals: Array, needed: Array) -> Array:
    """For each network, from the arrivals so far. Those and `needed` are [machine, network]."""
    slowest = needed.max(axis=0)
    unreached = (arrivals == 0) & (events >= _UNREACHED * slowest)
    all_learnt = ((arrivals >= needed) | unreached).all(axis=0)
    out_of_time = events >= LONGEST * slowest
    done: Array = all_learnt | out_of_time
    return done
