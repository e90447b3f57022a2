"""The elements that may stop a photon: shutters, attenuators and polarisers."""

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Mask, cos_sin, flush
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import Beam, Complex, Message, choose

BLOCKED, UNUSED = "blocked", "unused"


def stopping(event: Event, beam: Beam, stops: Mask) -> Beam:
    event.count(BLOCKED, beam.has_photon & stops)
    return beam._replace(has_photon=beam.has_photon & ~stops)


class Shutter(Element):
    """With a coin, it is closed only while the coin says yes."""

    kind, label = "shutter", "shutter"

    def constants(self, values: Values) -> dict[str, Array]:
        return {"closed": values["closed"].astype(np.uint32)}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        closed = memory["closed"] > 0
        for coin in self.place.coins:
            closed = closed & event.coins[coin]
        return [stopping(event, beams[0], closed)]


class Attenuator(Element):
    """Lets each photon pass with the probability `transmission`, and leaves its message alone."""

    kind, label = "attenuator", "attenuator"

    def constants(self, values: Values) -> dict[str, Array]:
        return {"transmission": values["transmission"]}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        passes = event.decide(beams[0].has_photon, memory["transmission"])
        return [stopping(event, beams[0], ~passes)]


class Analyser(Element):
    """Finds a photon along its axis or across it, by Malus's law. An angle of NaN removes it."""

    optional, often_zero = ("angle",), ("present",)

    def constants(self, values: Values) -> dict[str, Array]:
        present = ~np.isnan(values["angle"]) & (values.get("present", 1) != 0)
        cos, sin = cos_sin(np.nan_to_num(values["angle"]))
        return {"present": present.astype(float), "cos": cos, "sin": sin}

    def analyse(self, event: Event, memory: Memory, beam: Beam) -> tuple[Mask, Complex]:
        """Whether the photon is found along the axis, and its amplitude there."""
        amplitudes = beam.message.along(memory["cos"], memory["sin"])
        along, across = (Complex(flush(a.re), flush(a.im)) for a in amplitudes)
        total = along.intensity() + across.intensity()
        before, present = event.stream.words, memory["present"] > 0
        is_along = event.decide(beam.has_photon & present, along.intensity(), total)
        # Where the part is not there it uses no random number, so that it can cost nothing.
        words = zip(event.stream.words, before, strict=True)
        event.stream.words = tuple(event.ops.where(present, *pair) for pair in words)
        return is_along, along


class Polariser(Analyser):
    """A photon that passes takes on the axis's polarisation, and keeps its phase."""

    kind, label = "polariser", "polariser"

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,), ops, present = beams, event.ops, memory["present"] > 0
        passes, amplitude = self.analyse(event, memory, beam)
        phase = amplitude.scaled(1 / ops.sqrt(ops.where(passes, amplitude.intensity(), 1.0)))
        after = Message.linear(memory["cos"], memory["sin"]).times(phase)
        beam = beam._replace(message=choose(ops, present, after, beam.message))
        return [stopping(event, beam, present & ~passes)]


class MeasureAndResend(Analyser):
    """An eavesdropper: she sends a fresh photon along her result, with no delay of her own."""

    kind, label = "resend", "measure-and-resend"

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,), ops, cos, sin = beams, event.ops, memory["cos"], memory["sin"]
        along, _ = self.analyse(event, memory, beam)
        fresh = choose(ops, along, Message.linear(cos, sin), Message.linear(-sin, cos))
        return [beam._replace(message=choose(ops, memory["present"] > 0, fresh, beam.message))]
