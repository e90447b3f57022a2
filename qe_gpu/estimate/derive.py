"""Which networks get an estimate of their step, and which values make it cheaper still."""

from functools import partial

from qe_gpu.compiler.program import Estimate, Program
from qe_gpu.compiler.trace import Loop, Trace
from qe_gpu.estimate.blend import Unsuited
from qe_gpu.estimate.sketch import Sketch
from qe_gpu.optics.absorbers import Shutter
from qe_gpu.optics.sources import Source
from qe_gpu.optics.splitters import Splitter
from qe_gpu.wiring.network import Network

_MOST_SPLITTERS = 64  # beyond this, a close call would come in almost every chunk


def estimate_of(network: Network, program: Program) -> Estimate | None:
    splitters = [element for element in network.elements if isinstance(element, Splitter)]
    # The deterministic rule adds up exact probabilities, which an estimate does not have.
    if len(splitters) > _MOST_SPLITTERS or any(s.place.deterministic for s in splitters):
        return None
    if network.has_pairs:
        return None
    try:
        sketch = Sketch(network, Loop(program), {}, False, False)
    except Unsuited:
        return None
    if not sketch.decisions:
        return None
    kinds = [(element, element.place.name) for element in network.elements]
    shortcuts = [
        {f"{name}.below0": 1.0 for e, name in kinds if isinstance(e, Source) and e.states > 1},
        {f"{name}.closed": 0.0 for e, name in kinds if isinstance(e, Shutter)},
        dict.fromkeys(sketch.still_fading, 0.0),
    ]
    return Estimate(partial(_traced, network), [values for values in shortcuts if values])


def _traced(
    network: Network, loop: Loop, assumed: dict[str, float], record: bool, observed: bool
) -> Trace:
    return Sketch(network, loop, assumed, record, observed).trace
