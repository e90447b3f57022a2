"""What a photon carries, and the beams it travels in."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Real, cos_sin


@dataclass(slots=True)
class Complex:
    """A complex number kept as two reals, so that the order of every rounding is fixed."""

    re: Real
    im: Real

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.re + other.re, self.im + other.im)

    def __mul__(self, other: Complex) -> Complex:
        return Complex(
            self.re * other.re - self.im * other.im, self.re * other.im + self.im * other.re
        )

    def scaled(self, factor: Real) -> Complex:
        return Complex(self.re * factor, self.im * factor)

    def times_i(self) -> Complex:
        return Complex(-self.im, self.re)

    def intensity(self) -> Real:
        return self.re * self.re + self.im * self.im


@dataclass(slots=True)
class Message:
    """The Jones vector (h, v) = (cos xi e^{i psiH}, sin xi e^{i psiV}).

    The paper's six numbers enter its formulas only as these four products. Carrying the
    products avoids the 0/0 that its output stage meets for pure H or V light.
    """

    h: Complex
    v: Complex

    COMPONENTS = ("h_re", "h_im", "v_re", "v_im")

    @classmethod
    def of(cls, h_re: Real, h_im: Real, v_re: Real, v_im: Real) -> Message:
        return cls(Complex(h_re, h_im), Complex(v_re, v_im))

    @classmethod
    def polarised(cls, xi: Array, delta: Array) -> Message:
        """(cos xi, e^{i delta} sin xi), with the angles in degrees."""
        cos, sin = cos_sin(xi)
        return cls(Complex(cos, 0 * cos), Complex(*cos_sin(delta)).scaled(sin))

    @classmethod
    def linear(cls, cos: Real, sin: Real) -> Message:
        return cls.of(cos, 0.0, sin, 0.0)

    def __iter__(self) -> Iterator[Real]:
        return iter((self.h.re, self.h.im, self.v.re, self.v.im))

    def __add__(self, other: Message) -> Message:
        return Message(self.h + other.h, self.v + other.v)

    def scaled(self, factor: Real) -> Message:
        return Message(self.h.scaled(factor), self.v.scaled(factor))

    def times(self, factor: Complex) -> Message:
        return Message(self.h * factor, self.v * factor)

    def along(self, cos: Real, sin: Real) -> tuple[Complex, Complex]:
        """The amplitudes along the axis (cos, sin), and across it."""
        return self.h.scaled(cos) + self.v.scaled(sin), self.v.scaled(cos) + self.h.scaled(-sin)

    def times_i(self) -> Message:
        return Message(self.h.times_i(), self.v.times_i())

    def intensity(self) -> Real:
        return self.h.intensity() + self.v.intensity()

    def named(self, name: str) -> dict[str, Real]:
        """The four reals under the names that `Memory.message` reads."""
        return {f"{name}.{part}": x for part, x in zip(self.COMPONENTS, self, strict=True)}


DARK = Message.of(0.0, 0.0, 0.0, 0.0)


def choose(ops: Arithmetic, mask: Mask, if_true: Message, if_false: Message) -> Message:
    return Message.of(*(ops.where(mask, a, b) for a, b in zip(if_true, if_false, strict=True)))


class Beam(NamedTuple):
    """A stretch between two elements. Its message means something only where the photon is."""

    has_photon: Mask
    message: Message
    delay: Real = 0.0  # how late the photon is


def delay_of(ops: Arithmetic, a: Beam, b: Beam) -> Real:
    """That of whichever beam has the photon."""
    if a.delay is b.delay or b.has_photon is ops.never:
        return a.delay
    return b.delay if a.has_photon is ops.never else ops.where(a.has_photon, a.delay, b.delay)
