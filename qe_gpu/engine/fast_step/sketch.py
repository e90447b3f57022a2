"""The fast step under construction: what the elements note down as each is traced in turn."""

from typing import NamedTuple

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.backends.compiler.program import StepOptions
from qe_gpu.backends.compiler.trace import Loop
from qe_gpu.engine.fast_step.blend import Blend
from qe_gpu.model.optics.element import Memory
from qe_gpu.model.optics.message import Message
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.network import Network


class PlainComparison(NamedTuple):
    """The plain step takes output 0 if odds0 > draw * (odds0 + odds1)."""

    odds0: Node
    odds1: Node
    draw: Node


class Decision(NamedTuple):
    """The estimated choice of an output at one mixer or tail."""

    arrived: Node  # whether the photon reaches this splitter
    distance: Node  # output 0's intensity, less the draw times `total`: positive for output 0
    total: Node  # the intensity that reaches the splitter, where 1 leaves the mixer
    elements: int  # how many have acted on the light since the mixer
    plain: PlainComparison  # only for measuring the error: no kernel works it out


class Sketch:
    """`assumed` holds the values that the fast step may take as fixed, by their names."""

    def __init__(
        self, network: Network, loop: Loop, assumed: dict[str, float], options: StepOptions
    ) -> None:
        self.network = network
        self.loop = loop
        self.graph = loop.graph
        self.assumed = assumed
        self.options = options

        self.blends: dict[str | None, Blend] = {}  # by the name of the beam that carries each
        self.decisions: list[Decision] = []
        self.state_to_store: dict[str, Node] = {}  # written back when the event loop ends
        self.still_fading: list[str] = []  # each x that a tail allows to be above zero
        # Conditions on the state before the first event. One that fails puts the step in doubt:
        self.can_start = loop.graph.always  # at once
        self.can_decide = loop.graph.always  # as soon as a photon reaches a mixer or a tail

    def memory_at_entry(self, splitter: Splitter) -> Memory:
        """A copy of the splitter's values before the first event. Writing to it stores nothing."""
        return Memory(dict(self.loop.entry), splitter.place.name)

    def store_last_message(
        self, splitter: Splitter, channel: int, arrived: Node, message: Message
    ) -> None:
        """When the loop ends, leave the last message that arrived in this channel's register."""
        at_entry = list(self.memory_at_entry(splitter).message(f"y{channel}"))
        components = [self.graph.node(x, "real") for x in message]
        last = self.loop.at_last(arrived, components, at_entry)
        self.state_to_store |= Message.of(*last).named(f"{splitter.place.name}.y{channel}")
