"""Photon pairs with time tags, after arXiv:0712.2565.

An element sees only the beams that it is given, so nothing passes between the two stations.
Only the coincidence counter sees both, after the fact, as a laboratory's computer does.
"""

import math
from collections.abc import Iterable
from functools import reduce
from itertools import product
from operator import and_

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Real, cos_sin, flush, sine_series
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import Beam, Message, delay_of
from qe_gpu.model.optics.sources import HeldDraw

COINCIDENT, APART = ("pp", "pm", "mp", "mm"), "apart"
EXPONENTS = (0, 2, 4, 6, 8)
# A narrow window keeps pairs from only about this fraction of the source's polarisations.
_FRACTION_OF_USEFUL_GROUPS = 0.1


def coincident_among(outcomes: Iterable[str]) -> list[str]:
    """`pp`, `pm`, `mp` and `mm`, also with the faces of the coins that sort them."""
    found = [name for name in outcomes if name.partition("_")[0] in COINCIDENT]
    return found if {name[:2] for name in found} == set(COINCIDENT) else []


class PairSource(Element):
    """Two photons, polarised at xi and xi + 90. If xi is none, it is random for each pair."""

    kind, label, emits = "pairs", "pair source", 2
    optional, often_zero = ("xi",), ("fixed",)

    def constants(self, values: Values) -> dict[str, Array]:
        cos, sin = cos_sin(np.nan_to_num(values["xi"]))
        return {"fixed": 1.0 - np.isnan(values["xi"]), "cos": cos, "sin": sin}

    def draw(self, event: Event, memory: Memory) -> Real:
        return event.stream.uniform()

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        ops, fixed = event.ops, memory["fixed"] > 0
        y = sine_series((self.draw(event, memory) - 0.5) * (math.pi / 2), 9)  # sin(xi / 2)
        cos = ops.where(fixed, memory["cos"], 1 - 2 * (y * y))
        sin = ops.where(fixed, memory["sin"], 2 * y * ops.sqrt(1 - y * y))
        return [Beam(ops.always, Message.linear(*axis)) for axis in ((cos, sin), (-sin, cos))]


class GroupedPairSource(HeldDraw, PairSource):
    """Keeps each random xi for a group of pairs, which gives the splitters time to learn it."""

    kind = "pairgroups"

    def constants(self, values: Values) -> dict[str, Array]:
        return HeldDraw.constants(self, values) | PairSource.constants(self, values)

    def probabilities(self, values: Values) -> list[Array]:
        """To wave theory, every draw gives the same state: the singlet."""
        return [np.ones(values["xi"].shape)]

    def is_continuous(self, values: Values) -> Array:
        return np.asarray(np.isnan(values["xi"]))

    def rarest_probability(self, values: Values) -> Array:
        return np.where(self.is_continuous(values), _FRACTION_OF_USEFUL_GROUPS, 0)


class Delay(Element):
    """Makes the photon late by r |sin 2 xi|^exponent, where sin^2 2 xi = 4 |h|^2 |v|^2."""

    kind, label = "delay", "delay"
    often_zero = ("excess",)

    def constants(self, values: Values) -> dict[str, Array]:
        return {"excess": values["exponent"] - 4}  # over the usual one

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        (beam,), ops = beams, event.ops
        message = Message.of(*map(flush, beam.message))
        sine2 = 4 * message.h.intensity() * message.v.intensity()
        # Smaller values would go subnormal in their fourth power. Larger ones have no photon.
        sine2 = ops.where((sine2 > 2.0**-24) & (sine2 < 2), sine2, 0.0)
        power: Real = 1.0
        for exponent in EXPONENTS[:-1]:
            power = power * ops.where(memory["excess"] + 4 > exponent, sine2, 1.0)
        return [beam._replace(delay=beam.delay + event.stream.uniform() * power)]


class CoincidenceCounter(Element):
    """Its inputs are the + and - beams of one station, and then of the other.

    Its outcomes are the four coincidences for each fall of its coins, and last `apart`.
    """

    kind, label, ends = "counter", "coincidence counter", True

    def constants(self, values: Values) -> dict[str, Array]:
        return {"window": values["window"]}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        first, second = beams[:2], beams[2:]
        gap = delay_of(event.ops, *first) - delay_of(event.ops, *second)
        together = (memory["window"] > gap) & (memory["window"] > -gap)
        both = [a.has_photon & b.has_photon for a in first for b in second]
        cases = product(event.falls(self.place.coins), both)
        for outcome, (faces, arrived) in zip(self.place.outcomes[:-1], cases, strict=True):
            event.count(outcome, reduce(and_, faces, arrived & together))
        event.count(APART, (both[0] | both[1] | both[2] | both[3]) & ~together)
        return []
