"""Wave plates and phase shifters: passive elements, each a 2x2 matrix acting on its own beam."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import cos_sin
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import Beam, Complex, Message, choose


class Jones(NamedTuple):
    """A Jones matrix, by its columns: what becomes of H light and of V light."""

    from_h: Message
    from_v: Message

    def apply(self, m: Message) -> Message:
        return Message(
            self.from_h.h * m.h + self.from_v.h * m.v, self.from_h.v * m.h + self.from_v.v * m.v
        )


def _symmetric(hh: Complex, hv: Complex, vv: Complex) -> Jones:
    return Jones(Message(hh, hv), Message(hv, vv))


IDENTITY = Jones(Message.of(1.0, 0.0, 0.0, 0.0), Message.of(0.0, 0.0, 1.0, 0.0))


class Plate(Element):
    """With a coin, it acts only while the coin says yes."""

    optional = ("angle",)

    def matrix(self, angle: Array, values: Values) -> Jones:
        """`values` has the plate's other settings, if it has any."""
        raise NotImplementedError

    def through(self, values: Values, *messages: Message) -> list[Message]:
        """The messages behind the plate. An angle of NaN means that the plate is removed."""
        removed = np.isnan(values["angle"])
        matrix = self.matrix(np.where(removed, 0.0, values["angle"]), values)
        behind = [matrix.apply(message) for message in messages]
        if not removed.any():
            return behind
        pairs = zip(messages, behind, strict=True)
        return [
            Message.of(*map(partial(np.where, removed), before, after)) for before, after in pairs
        ]

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        from_h, from_v = (
            Message.of(*(memory.get(f"{column}.{part}", 0.0) for part in Message.COMPONENTS))
            for column in Jones._fields
        )
        after = Jones(from_h, from_v).apply(beam.message)
        for coin in self.place.coins:
            after = choose(event.ops, event.coins[coin], after, beam.message)
        return [beam._replace(message=after)]


class HalfWavePlate(Plate):
    kind, label = "hwp", "half-wave plate"

    def matrix(self, angle: Array, values: Values) -> Jones:
        """-i [[c, s], [s, -c]], with c = cos 2 theta and s = sin 2 theta (the paper's appendix)."""
        c, s = cos_sin(2 * np.fmod(angle, 180))
        return _symmetric(Complex(0.0, -c), Complex(0.0, -s), Complex(0.0, c))


class QuarterWavePlate(Plate):
    kind, label = "qwp", "quarter-wave plate"

    def matrix(self, angle: Array, values: Values) -> Jones:
        """[[1 - i c, -i s], [-i s, 1 + i c]] / sqrt(2)."""
        c, s = cos_sin(2 * np.fmod(angle, 180))
        k = np.sqrt(0.5)
        return _symmetric(Complex(k, -k * c), Complex(0.0, -k * s), Complex(k, k * c))


class WavePlate(Plate):
    kind, label = "plate", "wave plate"

    def matrix(self, angle: Array, values: Values) -> Jones:
        """cos(d/2) - i sin(d/2) [[c, s], [s, -c]], for the retardance d."""
        c, s = cos_sin(2 * np.fmod(angle, 180))
        a, b = cos_sin(values["retardance"] / 2)
        return _symmetric(Complex(a, -b * c), Complex(0.0, -b * s), Complex(a, b * c))


class PhaseShifter(Plate):
    kind, label = "phase", "phase shifter"

    def matrix(self, angle: Array, values: Values) -> Jones:
        """exp(+i phi) on both polarisations."""
        factor = Complex(*cos_sin(angle))
        return _symmetric(factor, Complex(0.0, 0.0), factor)


class Mirror(PhaseShifter):
    """It reflects as a beam splitter does, with the factor i: its angle is always 90."""

    kind, label = "mirror", "mirror"


def stacked(plates: Sequence[Plate], values: Sequence[Values]) -> dict[str, Array]:
    """Neighbouring plates multiplied into one matrix: the constants that the last acts with."""
    entries = _product(plates, values)
    if any(plate.place.removable for plate in plates):
        return entries
    # An entry that vanishes at arbitrary angles vanishes at all angles, and is left out.
    probes = np.sqrt(2.0 + np.arange(4 * len(plates))).reshape(-1, 4)
    arbitrary = [
        {name: angles * (1 + k) for k, name in enumerate(plate.place.settings)}
        for plate, angles in zip(plates, probes, strict=True)
    ]
    generic = _product(plates, arbitrary)
    return {name: value for name, value in entries.items() if generic[name].any()}


def _product(plates: Sequence[Plate], values: Sequence[Values]) -> dict[str, Array]:
    columns = list(IDENTITY)
    for plate, own in zip(plates, values, strict=True):
        columns = plate.through(own, *columns)
    return columns[0].named("from_h") | columns[1].named("from_v")
