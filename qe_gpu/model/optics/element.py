"""What all elements share: their place, their memory and the event they take part in."""

from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, ClassVar, NamedTuple, TypeAlias

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Real
from qe_gpu.model.optics.message import Beam, Message
from qe_gpu.model.optics.stream import Stream

# An element's settings by name, with an entry per network.
Values: TypeAlias = Mapping[str, Array]


class Placement(NamedTuple):
    """What an element is told of its place on the bench."""

    name: str
    inputs: list[str | None]  # None for an input that stays empty
    settings: dict[str, float | None]  # the value if it is the same in every network
    removable: bool  # whether a setting may be none
    coins: list[str]
    outcomes: list[str]
    deterministic: bool  # the element's own output rule, or else the run's
    machine: Any = None  # a user's rule for a splitter's first stage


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


class Choice(NamedTuple):
    """A random yes or no for one photon. It is `taken` with the probability weight / total."""

    met: Mask  # whether the photon comes to this choice at all
    taken: Mask
    weight: Real
    total: Real | None  # None stands for 1


class HeldChoice(NamedTuple):
    """A random number that many photons share. It picks the first of the `limits` above it."""

    name: str
    is_uncertain: Mask  # false where the first result is sure
    limits: list[Real]
    is_below: list[Mask]


@dataclass
class Event:
    """One photon's passage through every network."""

    ops: Arithmetic
    stream: Stream
    coins: dict[str, Mask] = field(default_factory=dict)
    outcomes: dict[str, Mask] = field(default_factory=dict)
    # What was left to chance. Each gives a control variate, for probabilities.
    choices: list[Choice] = field(default_factory=list)
    held_choices: list[HeldChoice] = field(default_factory=list)

    def decide(self, met: Mask, weight: Real, total: Real | None = None) -> Mask:
        """True with the probability weight / total. A photon's every random choice is made here."""
        r = self.stream.uniform()
        taken = weight > (r if total is None else r * total)
        self.choices.append(Choice(met, taken, weight, total))
        return taken

    def pick(self, name: str, r: Real, limits: list[Real], is_uncertain: Mask) -> list[Mask]:
        """Whether the held number r is below each of these rising limits."""
        is_below = [r < limit for limit in limits]
        self.held_choices.append(HeldChoice(name, is_uncertain, limits, is_below))
        return is_below

    def falls(self, coins: list[str]) -> list[tuple[Mask, ...]]:
        """Each way in which these coins can fall, the last coin's face changing fastest."""
        return list(product(*((~self.coins[coin], self.coins[coin]) for coin in coins)))

    def count(self, outcome: str, has_photon: Mask) -> None:
        earlier = self.outcomes.get(outcome)
        self.outcomes[outcome] = has_photon if earlier is None else earlier | has_photon


KINDS: dict[str, type["Element"]] = {}


class Element:
    """A kind of optical element. A subclass that names its `kind` can be placed on a bench."""

    kind: ClassVar[str]  # in stored wirings, and in the names of its state: never change one
    label: ClassVar[str]  # in messages and diagrams
    emits: ClassVar[int] = 0  # photons per event
    ends: ClassVar[bool] = False  # whether every photon that reaches it is counted there
    remembers: ClassVar[bool] = False  # whether it has a memory, whose length gamma sets
    optional: ClassVar[tuple[str, ...]] = ()  # the settings that may be none
    often_zero: ClassVar[tuple[str, ...]] = ()  # constants whose zero switches some of it off

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __init__(self, place: Placement) -> None:
        self.place = place

    @property
    def learns(self) -> bool:
        """Whether it has to see photons before it acts as it does in the steady state."""
        return False

    def check(self, values: Values) -> None:
        """Refuse settings that are each in range, but not together."""

    def constants(self, values: Values) -> dict[str, Array]:
        """What is worked out once, before the first event: all trigonometry is done here."""
        return {}

    def initial_state(self, stream: Stream) -> dict[str, Real]:
        """What changes from one event to the next, as it starts. A plain number serves for all."""
        return {}

    def idle_state(self, memory: Memory) -> dict[str, Array | bool]:
        """The state that can affect no later photon, each with the networks in which that is so."""
        return {}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        """Turn the incoming beams into the outgoing ones."""
        raise NotImplementedError
