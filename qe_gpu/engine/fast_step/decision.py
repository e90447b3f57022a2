"""Choosing an output from an estimated intensity, and saying when the choice is in doubt."""

import numpy as np

from qe_gpu.backends.compiler.graph import Graph, Node
from qe_gpu.engine.fast_step.blend import Blend
from qe_gpu.engine.fast_step.sketch import Decision, PlainComparison, Sketch
from qe_gpu.model.optics.element import Event, Memory
from qe_gpu.model.optics.learning_machine import Learnt
from qe_gpu.model.optics.message import Beam, Message
from qe_gpu.model.optics.splitters import Splitter, normalised

_ROUNDING = 2.0**-24  # the unit of rounding in float32, and the step of a 24-bit draw
# A real distance is at most 2, so this stands for "no photon has needed a decision yet".
_NO_DECISION = 4.0


def margin(elements: int) -> float:
    """The bound on the error so many elements behind a mixer: see docs/development/fast-step.md."""
    return (96 + 48 * elements) * _ROUNDING


def is_nearly_one(value: Node, *, roundings: int) -> Node:
    """The margin allows for so much, and a user may have set the state to anything."""
    near: Node = abs(value - 1) < roundings * _ROUNDING
    return near


def decide_output(
    sketch: Sketch,
    splitter: Splitter,
    event: Event,
    memory: Memory,
    learnt: Learnt,
    *,
    arrived: Node,
    intensity0: Node,
    total: Node,
    outputs: tuple[Blend, Blend],
) -> list[Beam]:
    """Send the photon to output 0 if `intensity0` exceeds a random draw times `total`.

    Products are compared, not ratios, so that one margin serves at a dark port too.
    """
    graph = sketch.graph
    word = event.stream.next_word()
    draw_in_steps = graph.to_real(word >> 8)
    distance = graph.multiply_add(draw_in_steps, total * -_ROUNDING, intensity0)

    # The exact messages cost nothing unless something that is stored depends on them.
    w, z = splitter.transform(memory, learnt.a0, learnt.a1)
    odds0, odds1 = splitter.odds(learnt, w.intensity(), z.intensity())
    plain = PlainComparison(odds0, odds1, event.stream.uniform(word))

    sketch.decisions.append(Decision(arrived, distance, total, outputs[0].elements, plain))
    for channel, blend in enumerate(outputs):
        sketch.blends[f"{splitter.place.name}.{channel}"] = blend
    return send_photon(graph, arrived, distance > 0, w, z)


def send_photon(graph: Graph, arrived: Node, take0: Node, w: Message, z: Message) -> list[Beam]:
    """Both outgoing beams, with exact messages. A wholly dark one gets zeros in place of 0 / 0."""
    tiny = float(np.finfo(graph.real).tiny)  # lost in rounding, in any output that can be drawn
    beams = []
    for taken, message in ((take0, w), (~take0, z)):
        intensity = graph.node(message.intensity(), "real")
        (unit,) = normalised(graph, intensity + tiny, message)
        beams.append(Beam(arrived & taken, unit))
    return beams


def trace_doubt(sketch: Sketch) -> Node:
    """Whether any distance so far has come within the margin of zero."""
    graph = sketch.graph
    closest_before = sketch.loop.carry(graph.node(_NO_DECISION, "real"))
    closest = closest_before
    for decision in sketch.decisions:
        gap = graph.where(decision.arrived, abs(decision.distance), _NO_DECISION)
        closest = graph.where(gap < closest, gap, closest)
    sketch.loop.update(closest_before, closest)

    widest_margin = margin(max((decision.elements for decision in sketch.decisions), default=0))
    # Two kinds of state make the fast step unfit, and each raises the limit to put it in doubt.
    # If it cannot decide, any real distance is too close, but a photon that needs none may pass.
    limit = graph.where(sketch.can_decide, widest_margin, _NO_DECISION)
    # If it cannot even start, it is in doubt before any decision: the limit is above them all.
    limit = graph.where(sketch.can_start, limit, 2 * _NO_DECISION)
    # This is read between events, when the carried variable has taken the last event's value.
    return closest_before < limit
