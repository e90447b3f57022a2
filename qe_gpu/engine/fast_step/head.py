"""A head: a splitter with one input, whose message is one of a few that are known in advance.

Once the empty input has faded, the outputs depend on the incoming message alone. So they too are
known in advance, and the head decides exactly as the plain step does, with no margin.
"""

from qe_gpu.engine.fast_step.decision import send_photon
from qe_gpu.engine.fast_step.one_input import has_faded, learn_from_one_input
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.element import Event, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.splitters import Splitter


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
