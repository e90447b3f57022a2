"""The elements at which a photon ends: shutters and detectors."""

import numpy as np

from qe_gpu.optics.arithmetic import Array
from qe_gpu.optics.element import Element, Event, Memory, Values
from qe_gpu.optics.message import Beam

BLOCKED, UNUSED = "blocked", "unused"


class Shutter(Element):
    kind, label = "shutter", "shutter"

    def constants(self, values: Values) -> dict[str, Array]:
        return {"closed": values["closed"].astype(np.uint32)}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        closed = memory["closed"] > 0
        event.count(BLOCKED, beam.has_photon & closed)
        return [Beam(beam.has_photon & ~closed, beam.message)]


class Detector(Element):
    kind, label = "detector", "detector"

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,) = beams
        if self.place.coins:
            if_no, if_yes = self.place.outcomes
            yes = event.coins[self.place.coins[0]]
            event.count(if_no, beam.has_photon & ~yes)
            event.count(if_yes, beam.has_photon & yes)
        else:
            event.count(self.place.outcomes[0], beam.has_photon)
        return []
