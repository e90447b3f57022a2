"""A tail: a splitter with one input, which is fed by a blend.

Once its empty input has faded, it acts on the blend's two messages as a plate would, and each
output is a blend again. Behind a dim port, where few photons arrive, fading takes long. A PBS with
no splitter behind it need not wait: it adds no amplitudes, so the register of its empty input only
contributes an intensity of its own.
"""

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.engine.fast_step.blend import Blend, intensity_gain
from qe_gpu.engine.fast_step.decision import decide_output, is_nearly_one
from qe_gpu.engine.fast_step.one_input import has_faded, learn_from_one_input
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.element import Event, Memory
from qe_gpu.model.optics.learning_machine import Learnt
from qe_gpu.model.optics.message import DARK, Beam, Message
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.network import Network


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
