"""A mixer: a splitter with two inputs, whose messages are among a few that are known in advance.

Which of the few arrives is set by *choices*: yes-or-no values of the event, such as which state
a mixed source picked. So a register need not hold a message, only the choices that were made for
the last photon on its channel. The mixer updates x exactly, and its outputs are blends.
"""

from functools import reduce
from itertools import product
from operator import and_
from typing import NamedTuple

import numpy as np

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.engine.fast_step.blend import Blend, find_choices, intensity_gain
from qe_gpu.engine.fast_step.decision import decide_output, is_nearly_one
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.arithmetic import flush
from qe_gpu.model.optics.element import Event, Memory
from qe_gpu.model.optics.learning_machine import learn
from qe_gpu.model.optics.message import DARK, Beam, Message, choose
from qe_gpu.model.optics.splitters import Splitter


class _Match(NamedTuple):
    found: Node  # whether a register holds one of the known messages
    answers: list[Node]  # if so, the answer to each choice that gives that message


def trace_mixer(
    sketch: Sketch, splitter: Splitter, event: Event, memory: Memory, beams: list[Beam]
) -> list[Beam]:
    # `memory` is the state that goes from event to event. `machine` is a scratch copy, so that the
    # learning rule can be given looked-up registers without their being carried too.
    machine = sketch.memory_at_entry(splitter)
    sketch.can_decide &= is_nearly_one(machine["x0"] + machine["x1"], roundings=2)
    y0 = _trace_register(sketch, splitter, 0, beams[0])
    y1 = _trace_register(sketch, splitter, 1, beams[1])

    machine["x0"], machine["x1"] = memory["x0"], memory["x1"]
    machine.store("y0", y0)
    machine.store("y1", y1)
    learnt = learn(sketch.graph, machine, *beams)
    memory["x0"], memory["x1"] = learnt.x0, learnt.x1

    # The splitter is linear, so each register's part in the outputs w and z is found on its own.
    w0, z0 = splitter.transform(memory, y0, DARK)
    w1, z1 = splitter.transform(memory, DARK, y1)
    one = sketch.graph.node(1, "real")
    gain = intensity_gain(splitter, memory)
    # The two intensities sum to 1, so the formula is needed for only one: here that of output 1.
    z = Blend(z0, z1, gain, learnt.x0, learnt.x1, total=one, elements=0)
    z = z._replace(total=z.intensity(units=(y0, y1)))
    w = z._replace(m0=w0, m1=w1, total=1 - z.total)

    arrived = beams[0].has_photon | beams[1].has_photon
    return decide_output(
        sketch,
        splitter,
        event,
        memory,
        learnt,
        arrived=arrived,
        intensity0=w.total,
        total=one,
        outputs=(w, z),
    )


def _trace_register(sketch: Sketch, splitter: Splitter, channel: int, beam: Beam) -> Message:
    """The register's message after this event, looked up by the choices that it remembers."""
    graph, loop = sketch.graph, sketch.loop
    entry = sketch.memory_at_entry(splitter)
    held = entry.message(f"y{channel}")
    message = [graph.node(flush(x), "real") for x in beam.message]
    choices = find_choices(message)

    match = _match_register(sketch, held, message, choices)
    usable = match.found | ~(entry[f"x{channel}"] > 0)  # where x is zero, a register has no effect
    sketch.can_decide &= usable

    before, after = {}, {}  # the remembered answer to each choice, around this event
    for choice, first_answer in zip(choices, match.answers, strict=True):
        old = loop.carry(_mask_to_word(first_answer))
        new = graph.where(beam.has_photon, _mask_to_word(choice), old)
        loop.update(old, new)
        before[choice] = graph.top_bit(old)
        after[choice] = graph.top_bit(new)

    if sketch.options.observed:
        sketch.store_last_message(splitter, channel, beam.has_photon, Message.of(*message))
    else:
        # It is stored after the loop, when `before` holds the answers of the last arrival.
        remembered = Message.of(*graph.substitute(message, before))
        last = choose(graph, usable, remembered, held)
        sketch.state_to_store |= last.named(f"{splitter.place.name}.y{channel}")
    return Message.of(*graph.substitute(message, after))


def _match_register(
    sketch: Sketch, held: Message, message: list[Node], choices: list[Node]
) -> _Match:
    """Try all answers to the `choices`, for the first that makes `message` equal to `held`.

    The margin also needs each possible message to have intensity 1, or to be dark.
    """
    graph = sketch.graph
    found = graph.never
    answers = [graph.never] * len(choices)
    for case in product((graph.never, graph.always), repeat=len(choices)):
        candidate = graph.substitute(message, dict(zip(choices, case, strict=True)))
        equal = (~(a < b) & ~(a > b) for a, b in zip(candidate, held, strict=True))
        fits = reduce(and_, equal)
        answers = [
            earlier | (fits & ~found & answer)
            for earlier, answer in zip(answers, case, strict=True)
        ]
        found |= fits
        intensity = Message.of(*candidate).intensity()
        sketch.can_decide &= is_nearly_one(intensity, roundings=24) | ~(intensity > 0)
    return _Match(found, answers)


def _mask_to_word(mask: Node) -> Node:
    """Only reals and words can be carried from one event to the next."""
    return mask.graph.where(mask, np.uint32(2**32 - 1), np.uint32(0))
