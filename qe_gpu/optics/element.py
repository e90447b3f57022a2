"""What all elements share: their description, their memory and the event they take part in."""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qe_gpu.optics.arithmetic import Arithmetic, Array, Mask
from qe_gpu.optics.message import Beam, Message
from qe_gpu.optics.stream import Stream
from qe_gpu.wiring.formula import Formula, evaluate


class Setting(NamedTuple):
    formula: Formula
    domain: str


class Part(NamedTuple):
    """One element on the bench, as plain data. Its output k is the beam f"{name}.{k}"."""

    kind: str
    name: str
    inputs: list[str | None]
    settings: dict[str, Setting]
    coin: str | None  # the coin that switches a plate, or sorts a detector's counts
    outcomes: list[str]  # what a photon that ends here is counted as; by coin face if sorted

    def value(self, setting: str, parameters: Mapping[str, Array]) -> Array:
        return evaluate(self.settings[setting].formula, parameters)


class Memory:
    """One element's share of a network's named values."""

    def __init__(self, values: MutableMapping[str, Any], element: str) -> None:
        self._values = values
        self._prefix = f"{element}."

    def __getitem__(self, name: str) -> Any:
        return self._values[self._prefix + name]

    def __setitem__(self, name: str, value: Any) -> None:
        self._values[self._prefix + name] = value

    def get(self, name: str, default: float) -> Any:
        return self._values.get(self._prefix + name, default)

    def message(self, name: str) -> Message:
        return Message.of(*(self[f"{name}.{part}"] for part in Message.COMPONENTS))

    def store(self, name: str, message: Message) -> None:
        for key, value in message.named(name).items():
            self[key] = value


@dataclass
class Event:
    """One photon's passage through every network."""

    ops: Arithmetic
    stream: Stream
    coins: dict[str, Mask] = field(default_factory=dict)
    outcomes: dict[str, Mask] = field(default_factory=dict)

    def count(self, outcome: str, has_photon: Mask) -> None:
        earlier = self.outcomes.get(outcome)
        self.outcomes[outcome] = has_photon if earlier is None else earlier | has_photon


class Element:
    """The behaviour of a part."""

    def __init__(self, part: Part) -> None:
        self.part = part

    def constants(self, parameters: Mapping[str, Array]) -> dict[str, Array]:
        """What is worked out once, before the first event: all trigonometry is done here."""
        return {}

    def initial_state(self, stream: Stream) -> dict[str, Array]:
        """What changes from one event to the next, as it starts."""
        return {}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        """Turn the incoming beams into the outgoing ones."""
        raise NotImplementedError
