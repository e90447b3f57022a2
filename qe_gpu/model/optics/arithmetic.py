"""The few operations that the physics is written in."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from math import factorial
from typing import Any, Protocol, TypeAlias

import numpy as np

from qe_gpu.base.arrays import Array

# Each holds one entry per network.
Real: TypeAlias = Any  # + - * / < >
Word: TypeAlias = Any  # unsigned 32-bit: + - ^ | << >> < >
Mask: TypeAlias = Any  # true or false: & | ~


class Arithmetic(Protocol):
    """What Python has no operator for. Every operation is exactly rounded under IEEE 754."""

    real: np.dtype[Any]
    always: Mask
    never: Mask

    def number(self, value: float) -> Real:
        """A plain number in the networks' precision, for which every operation is defined."""

    def sqrt(self, value: Real) -> Real: ...

    def where(self, mask: Mask, if_true: Any, if_false: Any) -> Any: ...

    def to_real(self, word: Word) -> Real:
        """Convert a word below 2^31."""

    def at_least(self, value: Real, floor: float) -> Real:
        """NaN stays NaN."""

    def as_written(self) -> AbstractContextManager[None]:
        """In this block no value is assumed to be finite, so x * 0 need not be 0."""


def flush(value: Real) -> Real:
    """Round what is far below the precision of a unit vector to zero.

    Left alone, such values shrink into subnormal numbers, which processors treat differently.
    """
    return (value + 2.0**-8) - 2.0**-8


def series(x: Real, coefficients: Sequence[float]) -> Real:
    """c0 + c1 x + c2 x^2 + ..., by Horner's rule."""
    total: Real = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def sine_series(x: Real, highest: int) -> Real:
    """sin x, through x^highest."""
    return x * series(x * x, [(-1) ** (n // 2) / factorial(n) for n in range(1, highest + 1, 2)])


def cosine_series(x: Real, highest: int) -> Real:
    return series(x * x, [(-1) ** (n // 2) / factorial(n) for n in range(0, highest + 1, 2)])


def cos_sin(degrees: Array) -> tuple[Array, Array]:
    """Cosine and sine, exact at multiples of 90 so that dark outputs are truly dark."""
    degrees = np.fmod(degrees, 360)
    quarters = np.rint(degrees / 90)
    rest = np.radians(degrees - 90 * quarters)
    cos, sin = np.cos(rest), np.sin(rest)
    quadrant = quarters.astype(np.int64)
    odd, sign = quadrant & 1 == 1, 1.0 - (quadrant & 2)
    return sign * np.where(odd, -sin, cos), sign * np.where(odd, cos, sin)
