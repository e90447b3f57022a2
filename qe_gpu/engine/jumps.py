"""A random stream's state after any number of draws, without making them.

The generator only shifts, rotates and XORs its 128 bits, so a draw is a linear map on them. Applied
to itself, the map for n draws gives that for 2 n. Any number of draws is a sum of such powers of 2.
"""

from functools import cache

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.stream import Stream

_BYTES = 16  # of a state
_WORD = "<u4"


def skip_draws(words: Array, draws: Array) -> Array:
    """`words` is [word, stream], and `draws` has a number for each stream."""
    states = np.array(words.T, _WORD, order="C")
    for doublings in range(int(draws.max(initial=0)).bit_length()):
        jumping = np.flatnonzero(draws >> doublings & 1)
        if len(jumping):
            states[jumping] = _apply(_table(doublings), states.take(jumping, axis=0))
    return states.T.astype(np.uint32, order="C")


def _apply(table: Array, states: Array) -> Array:
    """The map is linear, so it is the XOR of what it makes of each byte of a state alone."""
    result = np.zeros_like(states)
    for own_table, values in zip(table, states.view(np.uint8).T, strict=True):
        result ^= own_table.take(values, axis=0)
    return result


@cache
def _table(doublings: int) -> Array:
    """What 2^doublings draws make of a state with one byte set: [byte, its value, word]."""
    single_bits = np.packbits(np.eye(8 * _BYTES, dtype=bool), axis=1, bitorder="little").view(_WORD)
    if doublings:
        half = _table(doublings - 1)
        moved = _apply(half, _apply(half, single_bits))
    else:
        stream = Stream(single_bits.T, np.asarray, bits=24)
        stream.next_word()
        moved = np.stack(stream.words, axis=1)
    table = np.zeros((_BYTES, 256, 4), _WORD)
    for bit in range(8):
        table[:, 2**bit : 2 ** (bit + 1)] = table[:, : 2**bit] ^ moved[bit::8, None]
    return table
