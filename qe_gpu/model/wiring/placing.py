"""The bookkeeping behind a bench: which parts it has, and which beams are still loose."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from qe_gpu.errors import InputError
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.optics.element import Element
from qe_gpu.model.wiring.formula import Variable, to_formula
from qe_gpu.model.wiring.part import Part, Setting

Number: TypeAlias = float | Variable | None


@dataclass(frozen=True, eq=False)
class Output:
    """The beam that leaves one port of an element."""

    element: str
    port: int
    photon: int  # which of a pair

    def __repr__(self) -> str:
        return f"output {self.port} of {self.element}"


@dataclass(frozen=True, eq=False)
class CoinFaces:
    element: str
    faces: tuple[str, str]


class Placing:
    def __init__(self) -> None:
        self.parts: list[Part] = []
        self.photons = 0  # per event
        self.coins: list[CoinFaces] = []
        self._loose: list[Output] = []
        self._numbers: Counter[str] = Counter()

    def place(
        self,
        kind: type[Element],
        beams: Sequence[Output | None],
        settings: dict[str, Setting],
        coins: Sequence[CoinFaces | None] = (),
        outcomes: Iterable[str] = (),
        outputs: int = 1,
        variant: dict[str, Any] | None = None,
    ) -> list[Output]:
        if kind.emits and self.photons:
            raise InputError(
                "a network has one source, because it holds one photon or pair at a time"
            )
        self.photons += kind.emits
        inputs = [None if beam is None else self._take(beam) for beam in beams]
        photons = {beam.photon for beam in beams if beam is not None}
        if outputs and len(photons) > 1:
            raise InputError(
                "the two photons of a pair cannot meet: the model has no rule for that"
            )
        self._numbers[kind.kind] += 1
        name = f"{kind.kind}{self._numbers[kind.kind]}"
        self.parts.append(
            Part(kind.kind, name, inputs, settings, self._named(coins), [*outcomes], variant)
        )
        new = [Output(name, k, min(photons, default=k)) for k in range(outputs)]
        self._loose += new
        return new

    def _take(self, beam: Output) -> str:
        if one_beam(beam) not in self._loose:
            raise InputError(f"{beam} is used twice: go on with the beam that its element returned")
        self._loose.remove(beam)
        return f"{beam.element}.{beam.port}"

    def _named(self, coins: Sequence[CoinFaces | None]) -> str | None:
        return ",".join(self.own_coin(coin).element for coin in coins if coin is not None) or None

    def own_coin(self, coin: object) -> CoinFaces:
        for own in self.coins:
            if coin is own:
                return own
        raise InputError("`when` and `sorted_by` take a coin made by bench.coin()")

    def claim(self, outcomes: Iterable[str], shared: bool = False) -> None:
        """Only outcomes that a function names may be `shared` by several detectors."""
        if self.photons == 2:
            raise InputError("a pair is counted by bench.coincidences(), not by single detectors")
        taken = {BLOCKED, UNUSED}.union(*(part.outcomes for part in self.parts if not shared))
        if clash := taken.intersection(outcomes):
            raise InputError(
                f"the outcome {min(clash)!r} is taken: give the detector another name, "
                "or give one detector a list of beams"
            )

    def finished(self) -> list[Part]:
        """The parts in the order placed, once every photon has somewhere to end."""
        if not self.photons:
            raise InputError("the network has no source")
        if self._loose:
            raise InputError(
                f"left dangling: {', '.join(map(repr, self._loose))}. "
                "End every beam in bench.detector() or bench.discard()"
            )
        return self.parts


def one_beam(beam: object) -> Output:
    if not isinstance(beam, Output):
        raise InputError(f"an element takes one beam on each input, got {beam!r}")
    return beam


def checked_name(what: str, name: str) -> str:
    """Names become columns and flags, and people's files are read without regard to case."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"{what} must be named in lower-case letters, digits and _, got {name!r}")
    return name


def setting(value: Number, domain: str) -> Setting:
    return Setting(to_formula(value), domain)


def angle_or_none(value: Number) -> Setting:
    return Setting(math.nan, "optional") if value is None else setting(value, "number")
