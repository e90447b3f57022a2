"""Detectors: one that counts every photon, and one that learns (after arXiv:1005.0906)."""

from functools import reduce
from operator import and_, or_

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Real, flush
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import DARK, Beam, Message, choose
from qe_gpu.model.optics.stream import Stream

MISSED = "missed"


class Detector(Element):
    """It has an outcome for each fall of its coins, the last coin's face changing fastest."""

    kind, label, ends = "detector", "detector", True

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        arrived = reduce(or_, (beam.has_photon for beam in beams))
        for outcome, faces in zip(self.place.outcomes, event.falls(self.place.coins), strict=True):
            event.count(outcome, reduce(and_, faces, arrived))
        return []


class LearningDetector(Element):
    """p = gamma p + (1 - gamma) e for each message e, and then a click if |p|^2 > r."""

    kind, label, ends = "learner", "learning detector", True
    remembers = True

    @property
    def learns(self) -> bool:
        return True

    def constants(self, values: Values) -> dict[str, Array]:
        return {"gamma": values["gamma"]}

    def initial_state(self, stream: Stream) -> dict[str, Real]:
        return DARK.named("p")

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,), gamma, before = beams, memory["gamma"], memory.message("p")
        p = Message.of(*map(flush, before.scaled(gamma) + beam.message.scaled(1 - gamma)))
        memory.store("p", choose(event.ops, beam.has_photon, p, before))
        clicks = event.decide(beam.has_photon, p.intensity())
        event.count(self.place.outcomes[0], beam.has_photon & clicks)
        event.count(MISSED, beam.has_photon & ~clicks)
        return []
