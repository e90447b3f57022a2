"""A blend: the light behind a mixer, sqrt(x0) m0 + sqrt(x1) m1, where x is the mixer's.

The elements are linear, so they act on m0 and m1, before the first event. Every intensity is then
A x0 + B x1 + C sqrt(x0 x1), with A, B and C looked up by what the registers hold.
"""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import NamedTuple

from qe_gpu.backends.compiler.graph import Node, choices_in
from qe_gpu.model.optics.element import Memory
from qe_gpu.model.optics.message import DARK, Message
from qe_gpu.model.optics.splitters import Splitter

_MOST_CHOICES = 6  # each doubles a table


class Unsuited(Exception):
    """The network's messages vary too freely for a fast step."""


class Blend(NamedTuple):
    m0: Message  # what has become of the mixer's register Y0 on the way here
    m1: Message  # the same for Y1
    gain: float  # a factor on all intensities, which the splitters' matrices leave out
    x0: Node
    x1: Node
    total: Node  # the beam's intensity, as a fraction of what left the mixer
    elements: int  # how many have acted on it since

    def intensity(self, units: Iterable[Message] = ()) -> Node:
        """A x0 + B x1 + C sqrt(x0 x1). `units` are messages whose intensity is known to be 1."""
        graph = self.x0.graph
        ones = {unit.intensity(): graph.node(1, "real") for unit in units}
        cross = 2 * reduce(add, (p * q for p, q in zip(self.m0, self.m1, strict=True)))
        raw = [graph.node(x, "real") for x in (self.m0.intensity(), self.m1.intensity(), cross)]
        a, b, c = (_as_lookup(x * self.gain) for x in graph.substitute(raw, ones))
        # The first two terms, as cheaply as x0 + x1 = 1 allows.
        if a is b:
            linear = a
        elif a.varies or b.varies:
            linear = graph.multiply_add(a, self.x0, b * self.x1)
        else:
            linear = graph.multiply_add(a - b, self.x0, b)
        return graph.multiply_add(c, graph.sqrt(self.x0 * self.x1), linear)


def intensity_gain(splitter: Splitter, memory: Memory) -> float:
    """The factor on intensities that a splitter's `transform` leaves out: 1/2 for an even one."""
    w, z = splitter.transform(memory, Message.of(1.0, 0.0, 0.0, 0.0), DARK)
    passed = w.intensity() + z.intensity()
    return 1 / passed if isinstance(passed, float) else 1.0


def find_choices(nodes: Iterable[Node]) -> list[Node]:
    """The yes-or-no values of an event that select these values from a few fixed ones."""
    masks = choices_in(nodes)
    if masks is None or len(masks) > _MOST_CHOICES:
        raise Unsuited
    return masks


def _as_lookup(value: Node) -> Node:
    """The same value, with all arithmetic done first and only the choosing left for an event."""
    graph = value.graph
    masks = find_choices([value])
    if not masks:
        return value
    cases = (graph.substitute([value], {masks[0]: side})[0] for side in (graph.always, graph.never))
    return graph.where(masks[0], *map(_as_lookup, cases))
