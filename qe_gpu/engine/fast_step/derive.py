"""The idea of the fast step, and which networks get one.

The *plain step* is one event as `optics/` writes it. At each splitter it works out both outgoing
messages in full, only to compare one intensity with a random draw r. The *fast step* gets that
intensity from a short formula, and calls on the plain step when the comparison is too close.

A photon's *message* is its phase and polarisation: four reals. A splitter keeps the last message
from each of its inputs in the *registers* Y0 and Y1. It also keeps x0 and x1, running averages of
how often each input is fed, whose sum is 1. A tiny x is set to zero, so a decay ends at exactly 0.

An example: a Mach-Zehnder with phi = 60 degrees. The polarisation never changes, so a message is
written here as one complex number, and the source sends 1.

1. Nothing feeds input 1 of the first splitter, so its x1 decays to zero: that input has *faded*.
   Until then the plain step runs. From then on the splitter always sends the message 1 along
   path 0, and i along path 1.
2. So the registers of the second splitter always hold Y0 = 1 and, behind the phase shifter,
   Y1 = i e^(i phi). Only its x0 and x1 change from event to event.
3. Its output 0 has the amplitude w = (sqrt(x0) Y0 + i sqrt(x1) Y1) / sqrt(2), and the intensity

       |w|^2 = A x0 + B x1 + C sqrt(x0 x1),    with A = B = 1/2 and C = -cos(phi) = -1/2.

   A, B and C are worked out once, before the first event.
4. Say that a photon has just brought x0 to 0.64 and x1 to 0.36. Then |w|^2 = 0.32 + 0.18 - 0.24
   = 0.26, and the photon takes output 0 if the *distance* 0.26 - r is positive. With r = 0.7 the
   distance is -0.44, so it takes output 1.
5. The formula rounds differently from the plain step, but by less than the *margin*, which is
   5.7e-6 here. With r = 0.260002 the distance is -2e-6, within the margin of zero, so the fast step
   is *in doubt*. The backend then takes back the last few events, and runs them by the plain step.
   So the fast step never changes a count. docs/development/fast-step.md adds up the roundings in
   the margin.

In larger networks, each splitter must be one of three kinds:

- A *head* has one input, and its messages are among a few that are known before the first event.
  The first splitter above is one. It decides exactly. See `one_input.py`.
- A *mixer* has two inputs, both with such known messages. The second splitter above is one. The
  light that leaves it, sqrt(x0) m0 + sqrt(x1) m1 with known m0 and m1, is called a *blend*. See
  `mixer.py` and `blend.py`.
- A *tail* has one input, which is fed by a blend, like the eraser's last PBS. Its outputs are
  blends again, so it decides by the same formula with its own A, B and C. See `one_input.py`.

A *shortcut* is a fact about a network, such as "all shutters are open", that makes its fast step
cheaper still. The backend checks which ones each network has, and compiles a step for each set.

`trace_step` goes through the network and hands each splitter to one of these three. They share
`sketch.py` (the fast step under construction) and `decision.py` (distance, margin and doubt). Every
other element acts as it is written, and this file only follows what it does to a blend.

All of this runs once, at compile time, and builds expressions. `loop.entry` holds the values as
they are before the first event. `loop.carry(x)` makes a variable that starts as x and lives from
one event to the next, and `loop.update` says what an event makes of it. What depends on no such
variable is computed once, before the loop. If `options.observed`, a user can look at the state
afterwards, so all of it is kept exact; otherwise only what can still affect a count.
"""

from functools import partial

import numpy as np

from qe_gpu.backends.compiler.program import FastStep, Program, StepOptions
from qe_gpu.backends.compiler.trace import Loop, Trace
from qe_gpu.engine.fast_step.blend import Blend, Unsuited
from qe_gpu.engine.fast_step.decision import trace_doubt
from qe_gpu.engine.fast_step.mixer import trace_mixer
from qe_gpu.engine.fast_step.one_input import trace_head, trace_tail
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.absorbers import Attenuator, MeasureAndResend, Polariser, Shutter
from qe_gpu.model.optics.detectors import Detector, LearningDetector
from qe_gpu.model.optics.element import Element, Event, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.pairs import Delay
from qe_gpu.model.optics.plates import (
    HalfWavePlate,
    Mirror,
    PhaseShifter,
    Plate,
    QuarterWavePlate,
    WavePlate,
)
from qe_gpu.model.optics.slits import ExtendedSource
from qe_gpu.model.optics.sources import Coin, Source
from qe_gpu.model.optics.splitters import BeamSplitter, PolarisingBeamSplitter, Splitter
from qe_gpu.model.wiring.network import Network

_MOST_SPLITTERS = 64  # beyond this, a close call would come in almost every chunk
# The fast step puts its own formulas in the place of these elements' rules. It is known to be right
# for exactly these classes, and a subclass may have any other rule.
_DESCRIBED = {
    *(Source, ExtendedSource, Coin, BeamSplitter, PolarisingBeamSplitter),
    *(HalfWavePlate, QuarterWavePlate, WavePlate, PhaseShifter, Mirror),
    *(Shutter, Attenuator, Polariser, MeasureAndResend, Delay, Detector, LearningDetector),
}


def derive_fast_step(network: Network, program: Program) -> FastStep | None:
    """None if the network has to use the plain step throughout."""
    if any(type(element) not in _DESCRIBED for element in network.elements):
        return None
    splitters = [element for element in network.elements if isinstance(element, Splitter)]
    # The deterministic rule adds up exact probabilities, which a fast step does not have.
    if network.has_running_sums or len(splitters) > _MOST_SPLITTERS or network.has_pairs:
        return None
    sketch = Sketch(network, Loop(program), {}, StepOptions())
    try:
        trace_step(sketch)
    except Unsuited:
        return None
    if not sketch.decisions:
        return None
    return FastStep(partial(_trace_fast_step, network), _list_shortcuts(network, sketch))


def _list_shortcuts(network: Network, sketch: Sketch) -> list[dict[str, float]]:
    """The values that make the fast step cheaper still, for the networks that have them."""
    mixtures = [e for e in network.elements if isinstance(e, Source) and e.states > 1]
    shutters = [e for e in network.elements if isinstance(e, Shutter)]
    pure_sources = {f"{source.place.name}.below0": 1.0 for source in mixtures}
    open_shutters = {f"{shutter.place.name}.closed": 0.0 for shutter in shutters}
    faded_tails = dict.fromkeys(sketch.still_fading, 0.0)
    return [values for values in (pure_sources, open_shutters, faded_tails) if values]


def _trace_fast_step(
    network: Network, loop: Loop, assumed: dict[str, float], options: StepOptions
) -> Trace:
    return trace_step(Sketch(network, loop, assumed, options))


def trace_step(sketch: Sketch) -> Trace:
    """Fill in a new sketch. Raises `Unsuited` if its network can have no fast step."""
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
    """What the fast step does in place of `element.act`."""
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
        # The first state has the probability `below0` = 1. So neither the source's draw, nor the
        # number of photons `left` in its group, affects a count.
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
