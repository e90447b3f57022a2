"""One event of the estimate, made by running the network's own elements on symbols.

Splitters are handed to `head.py`, `mixer.py` and `tail.py`. Every other element acts as it is
written, and this file only follows what it does to a blend.

All of this runs once, at compile time, and builds expressions. `loop.entry` holds the values as
they are before the first event. `loop.carry(x)` makes a variable that starts as x and lives from
one event to the next, and `loop.update` says what an event makes of it. What depends on no such
variable is computed once, before the loop. If `options.observed`, a user can look at the state
afterwards, so all of it is kept exact; otherwise only what can still affect a count.
"""

from functools import partial

import numpy as np

from qe_gpu.backends.compiler.trace import Trace
from qe_gpu.engine.fast_step.blend import Blend, Unsuited
from qe_gpu.engine.fast_step.decision import trace_doubt
from qe_gpu.engine.fast_step.head import trace_head
from qe_gpu.engine.fast_step.mixer import trace_mixer
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.engine.fast_step.tail import trace_tail
from qe_gpu.model.optics.detectors import Detector
from qe_gpu.model.optics.element import Element, Event, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.plates import Plate
from qe_gpu.model.optics.sources import Source
from qe_gpu.model.optics.splitters import Splitter


def trace_step(sketch: Sketch) -> Trace:
    """Fill in a new sketch. Raises `Unsuited` if its network can have no estimate."""
    loop, graph = sketch.loop, sketch.graph
    assumed = {name: graph.node(x, loop.entry[name].kind) for name, x in sketch.assumed.items()}
    changing = [name for name in loop.program.state if name not in assumed]
    before_event = {name: loop.carry(loop.entry[name]) for name in changing}
    sketch.state_to_store.update(before_event)

    values = loop.entry | before_event | assumed
    act = partial(_trace_element, sketch)
    with np.errstate(all="ignore"):
        tallies, words = sketch.network.step(graph, values, sketch.options.record, act)
    for name, old in before_event.items():
        loop.update(old, values[name])
    return loop.finish(sketch.state_to_store, tallies, words, trace_doubt(sketch))


def _trace_element(
    sketch: Sketch, element: Element, event: Event, memory: Memory, beams: list[Beam]
) -> list[Beam]:
    """What the estimate does in place of `element.act`."""
    name = element.place.name
    blends = [sketch.blends[beam] for beam in element.place.inputs if beam in sketch.blends]
    if isinstance(element, Splitter):
        has_two_inputs = element.empty_input is None
        if has_two_inputs and blends:
            raise Unsuited  # its registers could hold any message
        if has_two_inputs:
            return trace_mixer(sketch, element, event, memory, beams)
        if blends:
            return trace_tail(sketch, element, event, memory, beams, blends[0])
        return trace_head(sketch, element, event, memory, beams)

    outputs = element.act(event, memory, beams)
    if isinstance(element, Source) and f"{name}.below0" in sketch.assumed:
        # The first state has the chance `below0` = 1. So neither the source's draw, nor the number
        # of photons `left` in its group, affects a count.
        if not sketch.options.observed:
            del sketch.state_to_store[f"{name}.draw"]
            del sketch.state_to_store[f"{name}.left"]
        return [outputs[0]._replace(message=memory.message("state0"))]
    if blends:
        if isinstance(element, Plate):
            sketch.blends[f"{name}.0"] = _apply_plate(element, event, memory, blends[0])
        elif outputs and outputs[0].message is beams[0].message:  # such as a shutter
            sketch.blends[f"{name}.0"] = blends[0]
        elif not isinstance(element, Detector):
            raise Unsuited
    return outputs


def _apply_plate(plate: Plate, event: Event, memory: Memory, blend: Blend) -> Blend:
    """A plate is linear, so it acts on the blend's two messages separately."""
    m0 = plate.act(event, memory, [Beam(None, blend.m0)])[0].message
    m1 = plate.act(event, memory, [Beam(None, blend.m1)])[0].message
    return blend._replace(m0=m0, m1=m1, elements=blend.elements + 1)
