"""A source with an extent, after arXiv:1005.0906. Lengths are in wavelengths."""

import math
from collections.abc import Callable

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.absorbers import stopping
from qe_gpu.model.optics.arithmetic import (
    Arithmetic,
    Real,
    cos_sin,
    cosine_series,
    series,
    sine_series,
)
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import Beam, Complex, Message, choose

H, V = Message.linear(1.0, 0.0), Message.linear(0.0, 1.0)


def extra_path(sqrt: Callable[[Real], Real], y: Real, distance: Real, sin_theta: Real) -> Real:
    """L - X, with L^2 = X^2 - 2 X y sin(theta) + y^2. Subtracting would lose it in float32."""
    q = y * (y - 2 * distance * sin_theta)
    return q / (sqrt(distance * distance + q) + distance)


def turned(ops: Arithmetic, turns: Real) -> Complex:
    """exp(2 pi i turns)."""
    rounder = 1.5 * 2.0 ** int(np.finfo(ops.real).nmant)  # adding it drops the fraction
    half = (turns - ((turns + rounder) - rounder)) * math.pi
    root = Complex(cosine_series(half, 12), sine_series(half, 11))
    return root * root


def _gaussian(event: Event) -> Real:
    """By Box and Muller. The logarithm is 8 times that of the eighth root, from its series."""
    ops = event.ops
    root = ops.sqrt(ops.sqrt(ops.sqrt(event.stream.uniform())))
    z = (1 - root) / (1 + root)
    minus_log = 16 * z * series(z * z, [1 / n for n in range(1, 18, 2)])
    return ops.sqrt(2 * minus_log) * turned(ops, event.stream.uniform()).re


class ExtendedSource(Element):
    """Sends each photon from a random point of two slits or beams, towards the angle theta.

    The light is V. If it is `marked`, that of slit 0 is H.
    """

    kind, label, emits = "slits", "extended source", 1
    often_zero = ("marked",)

    @property
    def gaussian(self) -> bool:
        return bool(self.place.settings["gaussian"])

    def constants(self, values: Values) -> dict[str, Array]:
        own = {
            name: values[name] for name in self.place.settings if name not in ("theta", "gaussian")
        }
        return own | {"sin_theta": cos_sin(values["theta"])[1]}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        ops = event.ops
        slit0 = event.coins[self.place.name] = event.decide(ops.always, ops.number(0.5))
        spread = _gaussian(event) if self.gaussian else event.stream.uniform() - 0.5
        y = ops.where(slit0, -0.5, 0.5) * memory["separation"] + spread * memory["width"]

        def sqrt(square: Real) -> Real:  # rounding may take it below zero where L vanishes
            return ops.sqrt(ops.where(square > 0, square, 0.0))

        phase = turned(ops, extra_path(sqrt, y, memory["distance"], memory["sin_theta"]))
        is_h = slit0 & (memory["marked"] > 0)
        beam = Beam(ops.always, choose(ops, is_h, H.times(phase), V.times(phase)))
        if not self.place.outcomes:
            return [beam]
        shut = (slit0 & (memory["block0"] > 0)) | (~slit0 & (memory["block1"] > 0))
        return [stopping(event, beam, shut)]
