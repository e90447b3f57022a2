"""Wave plates and phase shifters: passive elements, each a 2x2 matrix acting on its own beam."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qe_gpu.optics.arithmetic import Array, cos_sin
from qe_gpu.optics.element import Element, Event, Memory, Part
from qe_gpu.optics.message import Beam, Complex, Message, choose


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


def half_wave_plate(theta: Array) -> Jones:
    """-i [[c, s], [s, -c]], with c = cos 2 theta and s = sin 2 theta (the paper's appendix)."""
    c, s = cos_sin(2 * np.fmod(theta, 180))
    return _symmetric(Complex(0.0, -c), Complex(0.0, -s), Complex(0.0, c))


def quarter_wave_plate(theta: Array) -> Jones:
    """[[1 - i c, -i s], [-i s, 1 + i c]] / sqrt(2)."""
    c, s = cos_sin(2 * np.fmod(theta, 180))
    k = np.sqrt(0.5)
    return _symmetric(Complex(k, -k * c), Complex(0.0, -k * s), Complex(k, k * c))


def phase_shifter(phi: Array) -> Jones:
    """exp(+i phi) on both polarisations."""
    factor = Complex(*cos_sin(phi))
    return _symmetric(factor, Complex(0.0, 0.0), factor)


MATRICES = {"hwp": half_wave_plate, "qwp": quarter_wave_plate, "phase": phase_shifter}
IDENTITY = Jones(Message.of(1.0, 0.0, 0.0, 0.0), Message.of(0.0, 0.0, 1.0, 0.0))


def through(kind: str, angle: Array, message: Message) -> Message:
    """The message behind one plate. An angle of NaN means that the plate is removed."""
    removed = np.isnan(angle)
    after = MATRICES[kind](np.where(removed, 0.0, angle)).apply(message)
    return Message.of(*(np.where(removed, a, b) for a, b in zip(message, after, strict=True)))


class Plates(Element):
    """Neighbouring plates in one beam, multiplied into a single matrix before the first event."""

    def __init__(self, parts: list[Part]) -> None:
        super().__init__(parts[-1]._replace(inputs=parts[0].inputs))
        self.parts = parts

    def constants(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        entries = self._product([part.value("angle", parameters) for part in self.parts])
        if any(part.settings["angle"].domain == "optional" for part in self.parts):
            return entries
        # An entry that vanishes at arbitrary angles vanishes at all angles, and is left out.
        probes = np.sqrt(2.0 + np.arange(4 * len(self.parts))).reshape(-1, 4)
        generic = self._product(list(probes))
        return {name: value for name, value in entries.items() if generic[name].any()}

    def _product(self, angles: list[Array]) -> dict[str, Array]:
        entries: dict[str, Array] = {}
        for name, column in IDENTITY._asdict().items():
            for part, angle in zip(self.parts, angles, strict=True):
                column = through(part.kind, angle, column)
            entries |= column.named(name)
        return entries

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        from_h, from_v = (
            Message.of(*(memory.get(f"{column}.{part}", 0.0) for part in Message.COMPONENTS))
            for column in Jones._fields
        )
        after = Jones(from_h, from_v).apply(beam.message)
        if self.part.coin:
            after = choose(event.ops, event.coins[self.part.coin], after, beam.message)
        return [Beam(beam.has_photon, after)]
