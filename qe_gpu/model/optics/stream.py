"""Each network's own pseudo-random numbers."""

from collections.abc import Callable, Iterable

from qe_gpu.model.optics.arithmetic import Real, Word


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
