"""The four starting words of a row's stream: BLAKE2s of the parameters that differ from default.

Leaving the defaults out lets an experiment gain a parameter without changing old counts. What is
hashed is a *record* for each of the others, by name: 8 bytes from the name, and 8 from the value.
"""

import hashlib
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Word

# From RFC 7693: the starting words, and the order in which each round takes the message's words.
_START = [0x6A09E667, 0xBB67AE85, 0x3C6EF372, 0xA54FF53A]
_START += [0x510E527F, 0x9B05688C, 0x1F83D9AB, 0x5BE0CD19]
_ORDERS = """0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d
2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0""".split()
_MIXED_TOGETHER = [
    [int(k, 16) for k in four] for four in "048c 159d 26ae 37bf 05af 16bc 278d 349e".split()
]
_NO_KEY_32_BYTES = 0x01010020
_BLOCK_WORDS = 16


def records_of(parameters: Mapping[str, Array], defaults: Mapping[str, float]) -> list[list[Array]]:
    """For each parameter, in the order of hashing: its record's four words, and its rows in use."""
    records = []
    for name in sorted(parameters):
        values, default = parameters[name], defaults[name]
        tag = np.frombuffer(hashlib.blake2s(name.encode(), digest_size=8).digest(), "<u4")
        halves = values.astype("<f8" if values.dtype.kind == "f" else "<i8").view("<u4")
        differs = ~np.isnan(values) if np.isnan(default) else values != default
        records.append([tag[:1], tag[1:], halves[::2], halves[1::2], differs])
    return records


def hash_each_row(records: list[list[Array]], rows: int) -> Array:
    """[word, row]"""
    words = np.empty((rows, len(records), 4), "<u4")
    is_used = np.empty((rows, len(records)), bool)
    for k, (*own, differs) in enumerate(records):
        words[:, k], is_used[:, k] = np.column_stack(np.broadcast_arrays(*own)), differs
    data = words[is_used].tobytes()
    ends = [0, *(16 * np.cumsum(is_used.sum(axis=1))).tolist()]
    digests = b"".join([hashlib.blake2s(data[a:b]).digest() for a, b in pairwise(ends)])
    return np.frombuffer(digests, "<u4").reshape(rows, 8).T[:4].astype(np.uint32, order="C")


def hash_all_rows(ops: Any, records: list[list[Word]], zero: Word) -> list[Word]:
    """The same words, from operations that can be compiled. `zero` is an input that holds 0."""
    message, length = [zero] * (_BLOCK_WORDS * max(1, -(-len(records) // 4))), zero
    for *words, is_used in reversed(records):  # each used one pushes the later ones back
        pairs = zip(words + message, message, strict=False)
        message = [ops.where(is_used > 0, pushed, kept) for pushed, kept in pairs]
        length = length + (is_used << 4)
    state = [zero + word for word in (_START[0] ^ _NO_KEY_32_BYTES, *_START[1:])]
    for first in range(0, len(message), _BLOCK_WORDS):
        end = 4 * (first + _BLOCK_WORDS)  # in bytes
        so_far, is_last = (
            ops.where(length > end, *pair) for pair in ((end, length), (zero, 2**32 - 1))
        )
        new = _compress(state, message[first : first + _BLOCK_WORDS], so_far, is_last, zero)
        has_block = length > 4 * first if first else ops.always
        state = [ops.where(has_block, *pair) for pair in zip(new, state, strict=True)]
    return state[:4]


def _compress(
    state: list[Word], block: list[Word], so_far: Word, is_last: Word, zero: Word
) -> list[Word]:
    def rotated(word: Word, bits: int) -> Word:
        # LLVM takes three times as long to compile this if it knows the distances.
        return word >> (zero + bits) | word << (zero + (32 - bits))

    v = [*state, *(zero + word for word in _START)]
    v[12], v[14] = v[12] ^ so_far, v[14] ^ is_last
    for order in _ORDERS:
        words = (block[int(k, 16)] for k in order)
        for a, b, c, d in _MIXED_TOGETHER:
            for first, second in ((16, 12), (8, 7)):
                v[a] = v[a] + next(words) + v[b]
                v[d] = rotated(v[d] ^ v[a], first)
                v[c] = v[c] + v[d]
                v[b] = rotated(v[b] ^ v[c], second)
    return [state[k] ^ v[k] ^ v[k + 8] for k in range(8)]
