"""Heads and tails: the splitters that have one input fed, and the other empty.

A *head* gets one of a few messages that are known in advance. Once its empty input has faded, its
outputs are known in advance too, so it decides exactly as the plain step does, with no margin.

A *tail* is fed by a blend. Once its empty input has faded, it acts on the blend's two messages as a
plate would, and each output is a blend again. Behind a dim port, where few photons arrive, fading
takes long. A PBS with no splitter behind it need not wait: it adds no amplitudes, so the register
of its empty input only contributes an intensity of its own.
"""

from typing import NamedTuple

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.engine.fast_step.blend import Blend, intensity_gain
from qe_gpu.engine.fast_step.decision import decide_output, is_nearly_one, send_photon
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.element import Event, Memory
from qe_gpu.model.optics.learning_machine import Learnt, learn
from qe_gpu.model.optics.message import DARK, Beam, Message
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.network import Network


def trace_head(
    sketch: Sketch, splitter: Splitter, event: Event, memory: Memory, beams: list[Beam]
) -> list[Beam]:
    sketch.can_start &= has_faded(sketch, splitter)
    arrived, learnt = learn_from_one_input(sketch, splitter, memory, beams, faded=True)
    w, z = splitter.transform(memory, learnt.a0, learnt.a1)
    odds0, odds1 = splitter.odds(learnt, w.intensity(), z.intensity())
    if odds0 is odds1:  # even odds: the draw is below 1/2 if its top bit is clear
        take0 = ~sketch.graph.top_bit(event.stream.next_word())
    else:
        take0 = splitter.pick_channel(event, memory, arrived, odds0, odds1)
    return send_photon(sketch.graph, arrived, take0, w, z)


def trace_tail(
    sketch: Sketch,
    splitter: Splitter,
    event: Event,
    memory: Memory,
    beams: list[Beam],
    blend: Blend,
) -> list[Beam]:
    empty_x = f"{splitter.place.name}.x{splitter.empty_input}"
    must_fade = splitter.adds_amplitudes or _has_splitter_behind(sketch.network, splitter)
    if not must_fade:
        sketch.still_fading.append(empty_x)
    faded = must_fade or empty_x in sketch.assumed
    if faded:
        sketch.can_decide &= has_faded(sketch, splitter)
    arrived, learnt = learn_from_one_input(sketch, splitter, memory, beams, faded=faded)

    w0, z0 = _transform(splitter, memory, fed=blend.m0)
    w1, z1 = _transform(splitter, memory, fed=blend.m1)
    gain = blend.gain * intensity_gain(splitter, memory)
    w = blend._replace(m0=w0, m1=w1, gain=gain, elements=blend.elements + 1)
    w = w._replace(total=w.intensity())
    z = w._replace(m0=z0, m1=z1, total=blend.total - w.total)

    intensity0 = w.total
    if not faded:
        intensity0 = _add_empty_register(sketch, splitter, memory, learnt, intensity0, blend.total)
    return decide_output(
        sketch,
        splitter,
        event,
        memory,
        learnt,
        arrived=arrived,
        intensity0=intensity0,
        total=blend.total,
        outputs=(w, z),
    )


def _add_empty_register(
    sketch: Sketch,
    splitter: Splitter,
    memory: Memory,
    learnt: Learnt,
    from_blend: Node,
    total: Node,
) -> Node:
    """Output 0's intensity while the empty input still has x > 0.

    It is (1 - x) from_blend + x from_register total, where `total` is the blend's intensity.
    """
    entry = sketch.memory_at_entry(splitter)
    register = entry.message(f"y{splitter.empty_input}")
    sketch.can_decide &= is_nearly_one(register.intensity(), roundings=8)
    sketch.can_decide &= is_nearly_one(entry["x0"] + entry["x1"], roundings=2)

    w, _ = _transform(splitter, memory, empty=register)
    from_register = w.intensity()
    difference = sketch.graph.multiply_add(from_register, total, -from_blend)
    x = learnt.x1 if splitter.empty_input == 1 else learnt.x0
    return sketch.graph.multiply_add(x, difference, from_blend)


def _transform(
    splitter: Splitter, memory: Memory, *, fed: Message = DARK, empty: Message = DARK
) -> tuple[Message, Message]:
    """The outputs w and z, for these messages at the fed input and at the empty one."""
    if splitter.empty_input == 1:
        return splitter.transform(memory, fed, empty)
    return splitter.transform(memory, empty, fed)


def _has_splitter_behind(network: Network, splitter: Splitter) -> bool:
    reached = {splitter.place.name}
    for element in network.elements:
        feeders = {(beam or "").partition(".")[0] for beam in element.place.inputs}
        if reached & feeders:
            if isinstance(element, Splitter):
                return True
            reached.add(element.place.name)
    return False


class Arrival(NamedTuple):
    arrived: Node  # whether the photon reaches the splitter
    learnt: Learnt  # the machine just after the photon, if it does


def has_faded(sketch: Sketch, splitter: Splitter) -> Node:
    """Whether, before the first event, x is exactly 0 for the empty input and 1 for the other."""
    entry = sketch.memory_at_entry(splitter)
    fed = _fed_input(splitter)
    departure = abs(entry[f"x{1 - fed}"]) + abs(entry[f"x{fed}"] - 1)
    faded: Node = ~(departure > 0)
    return faded


def learn_from_one_input(
    sketch: Sketch, splitter: Splitter, memory: Memory, beams: list[Beam], *, faded: bool
) -> Arrival:
    """Each photon replaces the fed register before it is used, so no register is kept between
    events. Once the empty input has `faded`, x does not change either.
    """
    graph, fed = sketch.graph, _fed_input(splitter)
    arrived = beams[fed].has_photon

    machine = sketch.memory_at_entry(splitter)
    if faded:
        machine[f"x{fed}"] = graph.node(1, "real")
        machine[f"x{1 - fed}"] = graph.node(0, "real")
    else:
        machine["x0"], machine["x1"] = memory["x0"], memory["x1"]
        _learn_x_only(sketch, splitter, memory, beams)
    # The outputs matter only if the photon is here, so they are worked out as if it were.
    as_if_arrived = list(beams)
    as_if_arrived[fed] = beams[fed]._replace(has_photon=graph.always)
    learnt = learn(graph, machine, *as_if_arrived)

    _keep_out_of_the_loop(sketch, splitter, ("x", "y") if faded else ("y",))
    if sketch.options.observed:
        sketch.store_last_message(splitter, fed, arrived, machine.message(f"y{fed}"))
    return Arrival(arrived, learnt)


def _keep_out_of_the_loop(sketch: Sketch, splitter: Splitter, kinds: tuple[str, ...]) -> None:
    """Leave the internal vector ("x") or the registers ("y") as they were before the first event.

    A register is four values, such as `bs1.y0.h_re`, so they are found by the start of their names.
    A value that is not stored costs the event loop nothing.
    """
    starts = tuple(f"{splitter.place.name}.{kind}" for kind in kinds)
    for key in [key for key in sketch.state_to_store if key.startswith(starts)]:
        del sketch.state_to_store[key]


def _learn_x_only(sketch: Sketch, splitter: Splitter, memory: Memory, beams: list[Beam]) -> None:
    machine = sketch.memory_at_entry(splitter)
    machine["x0"], machine["x1"] = memory["x0"], memory["x1"]
    learnt = learn(sketch.graph, machine, *beams)
    memory["x0"], memory["x1"] = learnt.x0, learnt.x1


def _fed_input(splitter: Splitter) -> int:
    return 1 if splitter.empty_input == 0 else 0
