"""What each kind of element does to a wave."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from qe_gpu.optics.absorbers import BLOCKED, Detector, Shutter
from qe_gpu.optics.arithmetic import Array
from qe_gpu.optics.element import Element, Values
from qe_gpu.optics.message import Message
from qe_gpu.optics.plates import Plate
from qe_gpu.optics.sources import Coin, Source
from qe_gpu.optics.splitters import (
    BeamSplitter,
    PolarisingBeamSplitter,
    split_by_polarisation,
    split_unevenly,
    t_and_r,
)


@dataclass
class Passage:
    """One wave's way through the network, for one state of the source and one fall of the coins."""

    weight: Array  # the chance of that state and that fall
    light: Message
    says_yes: dict[str, bool]
    beams: dict[str | None, Message] = field(default_factory=dict)  # those not yet used
    ends: list[tuple[str, Message]] = field(default_factory=list)  # outcomes and amplitudes


Waves: TypeAlias = list[Message]
Rule: TypeAlias = Callable[[Any, Values, Waves, Passage], Waves]
_RULES: dict[type[Element], Rule] = {}


def rule_for(kind: type[Element]) -> Rule:
    """The rule of this kind, or of the family that it belongs to."""
    for family in kind.__mro__:
        if family in _RULES:
            return _RULES[family]
    raise NotImplementedError(f"wave theory has no rule for a {kind.label}")


def _rule(kind: type[Element]) -> Callable[[Rule], Rule]:
    return lambda rule: _RULES.setdefault(kind, rule)


@_rule(Source)
def _source(source: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return [passage.light]


@_rule(Coin)
def _coin(coin: Coin, values: Values, waves: Waves, passage: Passage) -> Waves:
    return []


@_rule(BeamSplitter)
def _beam_splitter(splitter: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return [*split_unevenly(waves[0], waves[1], *t_and_r(values["reflectivity"]))]


@_rule(PolarisingBeamSplitter)
def _polarising(splitter: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return [*split_by_polarisation(*waves)]


@_rule(Plate)
def _plate(plate: Plate, values: Values, waves: Waves, passage: Passage) -> Waves:
    acts = all(passage.says_yes[coin] for coin in plate.place.coins)
    return plate.through(values, *waves) if acts else waves


@_rule(Shutter)
def _shutter(shutter: Shutter, values: Values, waves: Waves, passage: Passage) -> Waves:
    passage.ends.append((BLOCKED, waves[0].scaled(values["closed"])))
    return [waves[0].scaled(1 - values["closed"])]


@_rule(Detector)
def _detector(detector: Detector, values: Values, waves: Waves, passage: Passage) -> Waves:
    face = sum(passage.says_yes[coin] for coin in detector.place.coins)
    passage.ends.append((detector.place.outcomes[face], waves[0]))
    return []
