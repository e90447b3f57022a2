"""The elements that bring something new into an event: the photon source and the coin."""

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.model.optics.arithmetic import Real
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.message import Beam, Message, choose
from qe_gpu.model.optics.stream import Stream


class HeldDraw(Element):
    """Draws a random number, and keeps it for `hold` photons."""

    def constants(self, values: Values) -> dict[str, Array]:
        return {"hold": values["hold"].astype(np.uint32)}

    def initial_state(self, stream: Stream) -> dict[str, Real]:
        return {"draw": 0.0, "left": np.uint32(0)}

    def probabilities(self, values: Values) -> list[Array]:
        """Of each result of a draw."""
        raise NotImplementedError

    def is_continuous(self, values: Values) -> Array | bool:
        """Whether the number itself matters, and not only which of a few results it picks."""
        return False

    def rarest_probability(self, values: Values) -> Array:
        """Of a result that can occur. It is 0 if the draw is certain."""
        probabilities = np.array(self.probabilities(values))
        return np.asarray(np.where(probabilities > 0, probabilities, 1).min(axis=0) % 1)

    def draw(self, event: Event, memory: Memory) -> Real:
        due = memory["left"] < 1
        memory["left"] = event.ops.where(due, memory["hold"], memory["left"]) - 1
        memory["draw"] = event.ops.where(due, event.stream.uniform(), memory["draw"])
        return memory["draw"]


class Source(HeldDraw):
    """Emits groups of photons, each group in one pure state picked at random.

    With a single state there is nothing to pick, and no random number is used.
    """

    kind, label, emits = "source", "source", 1

    @property
    def states(self) -> int:
        return sum(name.startswith("weight") for name in self.place.settings)

    def pure_states(self, values: Values) -> list[tuple[Array, Message]]:
        """The states, each with its probability."""
        return [
            (probability, Message.polarised(values[f"xi{k}"], values[f"delta{k}"]))
            for k, probability in enumerate(self.probabilities(values))
        ]

    def probabilities(self, values: Values) -> list[Array]:
        return [values[f"weight{k}"] / self._total(values) for k in range(self.states)]

    def _total(self, values: Values) -> Real:
        return sum(values[f"weight{k}"] for k in range(self.states))

    def check(self, values: Values) -> None:
        if np.any(self._total(values) == 0):
            raise InputError("a source's weights must not all be zero")

    def constants(self, values: Values) -> dict[str, Array]:
        constants = super().constants(values) if self.states > 1 else {}
        cumulative: Real = 0.0
        for k, (probability, message) in enumerate(self.pure_states(values)):
            cumulative = constants[f"below{k}"] = cumulative + probability
            constants |= message.named(f"state{k}")
        if self.states > 1:
            constants["mixed"] = 1.0 * (constants["below0"] < 1)
        return constants

    def initial_state(self, stream: Stream) -> dict[str, Real]:
        return super().initial_state(stream) if self.states > 1 else {}

    def idle_state(self, memory: Memory) -> dict[str, Array | bool]:
        """If the first state is certain, the draw decides nothing."""
        return dict.fromkeys(["draw", "left"], memory["below0"] == 1) if self.states > 1 else {}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        message = memory.message(f"state{self.states - 1}")
        if self.states > 1:
            limits = [memory[f"below{k}"] for k in range(self.states - 1)]
            r = self.draw(event, memory)
            is_below = event.pick(self.place.name, r, limits, memory["mixed"] > 0)
            for k in reversed(range(self.states - 1)):
                message = choose(event.ops, is_below[k], memory.message(f"state{k}"), message)
        return [Beam(event.ops.always, message)]


class Coin(HeldDraw):
    """Says yes or no, to switch plates and to sort counts."""

    kind, label = "coin", "coin"

    def probabilities(self, values: Values) -> list[Array]:
        return [1 - values["chance"], values["chance"]]

    def constants(self, values: Values) -> dict[str, Array]:
        return super().constants(values) | {"chance": values["chance"]}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        name, r = self.place.name, self.draw(event, memory)
        (event.coins[name],) = event.pick(name, r, [memory["chance"]], event.ops.always)
        return []
