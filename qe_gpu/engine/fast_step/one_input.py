"""What heads and tails share: a learning machine with one input fed, and the other empty."""

from typing import NamedTuple

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.model.optics.element import Memory
from qe_gpu.model.optics.learning_machine import Learnt, learn
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.splitters import Splitter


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
    """Leave the shares ("x") or the registers ("y") as they were before the first event.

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
