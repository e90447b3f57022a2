"""Each network's own pseudo-random numbers."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.optics.arithmetic import Real, Word


class Stream:
    """xoshiro128+ (Blackman and Vigna, arXiv:1805.01407), of which the top `bits` are used."""

    def __init__(self, words: Iterable[Word], to_real: Callable[[Word], Real], bits: int) -> None:
        self.words = tuple(words)
        self._to_real = to_real
        self._bits = bits

    def next_word(self) -> Word:
        s0, s1, s2, s3 = self.words
        a, b = s2 ^ s0, s3 ^ s1
        self.words = (s0 ^ b, s1 ^ a, a ^ (s1 << 9), (b << 11) | (b >> 21))
        return s0 + s3

    def uniform(self, word: Word | None = None) -> Real:
        """The paper's 0 < r < 1: an odd multiple of 2^-bits, so never 0 or 1."""
        word = self.next_word() if word is None else word
        return self._to_real((word >> (32 - self._bits)) | 1) * 2.0**-self._bits


def seed_words(parameters: Mapping[str, Array], defaults: Mapping[str, float]) -> Array:
    """The four starting words of each row's stream: BLAKE2 of its non-default parameters.

    Leaving the defaults out lets an experiment gain a parameter without changing old counts.
    """
    names = sorted(parameters)
    rows = len(parameters[names[0]])
    records = np.empty((rows, len(names), 2), "<u8")
    differs = np.empty((rows, len(names)), bool)
    for k, name in enumerate(names):
        values, default = parameters[name], defaults[name]
        tag = hashlib.blake2s(name.encode(), digest_size=8).digest()
        records[:, k, 0] = int.from_bytes(tag, "little")
        records[:, k, 1] = values.astype("<f8" if values.dtype.kind == "f" else "<i8").view("<u8")
        differs[:, k] = ~np.isnan(values) if np.isnan(default) else values != default
    data = records[differs].tobytes()
    ends = [0, *(16 * np.cumsum(differs.sum(axis=1))).tolist()]
    digests = b"".join([hashlib.blake2s(data[a:b]).digest() for a, b in pairwise(ends)])
    return np.frombuffer(digests, "<u4").reshape(rows, 8).T[:4].astype(np.uint32, order="C")
