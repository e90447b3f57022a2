"""The elements at which a photon ends: shutters and detectors."""

from collections.abc import Mapping

import numpy as np

from qe_gpu.optics.arithmetic import Array
from qe_gpu.optics.element import Element, Event, Memory
from qe_gpu.optics.message import Beam

BLOCKED, UNUSED = "blocked", "unused"


class Shutter(Element):
    def constants(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        return {"closed": self.part.value("closed", parameters).astype(np.uint32)}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        closed = memory["closed"] > 0
        event.count(BLOCKED, beam.has_photon & closed)
        return [Beam(beam.has_photon & ~closed, beam.message)]


class Detector(Element):
    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        if self.part.coin:
            if_no, if_yes = self.part.outcomes
            yes = event.coins[self.part.coin]
            event.count(if_no, beam.has_photon & ~yes)
            event.count(if_yes, beam.has_photon & yes)
        else:
            event.count(self.part.outcomes[0], beam.has_photon)
        return []
