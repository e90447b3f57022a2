"""Light behind a splitter whose registers hold fixed messages: sqrt(x0) m0 + sqrt(x1) m1.

The elements are linear, so they act on m0 and m1, before the first event. Every intensity is then
A x0 + B x1 + C sqrt(x0 x1), with A, B and C looked up by what the registers hold.
"""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import NamedTuple

from qe_gpu.compiler.graph import Node, choices_in
from qe_gpu.optics.message import Message

_MOST_CHOICES = 6  # each doubles a table


class Unsuited(Exception):
    """The network's messages vary too freely for an estimate."""


class Blend(NamedTuple):
    m0: Message
    m1: Message
    gain: float  # a factor on all intensities, which the splitters' matrices leave out
    x0: Node
    x1: Node
    total: Node  # the beam's intensity, as a share of what left that splitter
    elements: int  # how many have acted on it since

    def intensity(self, units: Iterable[Message] = ()) -> Node:
        """`units` are messages that are known to have an intensity of 1."""
        graph = self.x0.graph
        ones = {unit.intensity(): graph.node(1, "real") for unit in units}
        cross = 2 * reduce(add, (p * q for p, q in zip(self.m0, self.m1, strict=True)))
        raw = [graph.node(x, "real") for x in (self.m0.intensity(), self.m1.intensity(), cross)]
        a, b, c = (looked_up(x * self.gain) for x in graph.rebuilt(raw, ones))
        if a is b:
            level = a
        elif a.varies or b.varies:
            level = graph.multiply_add(a, self.x0, b * self.x1)
        else:
            level = graph.multiply_add(a - b, self.x0, b)
        return graph.multiply_add(c, graph.sqrt(self.x0 * self.x1), level)


def choices(nodes: Iterable[Node]) -> list[Node]:
    masks = choices_in(nodes)
    if masks is None or len(masks) > _MOST_CHOICES:
        raise Unsuited
    return masks


def looked_up(value: Node) -> Node:
    """The same value, with all arithmetic done first and only the choosing left for an event."""
    graph, masks = value.graph, choices([value])
    if not masks:
        return value
    cases = (graph.rebuilt([value], {masks[0]: side})[0] for side in (graph.always, graph.never))
    return graph.where(masks[0], *map(looked_up, cases))
