"""What each kind of element does to a wave."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.absorbers import (
    BLOCKED,
    Analyser,
    Attenuator,
    MeasureAndResend,
    Polariser,
    Shutter,
)
from qe_gpu.model.optics.detectors import Detector, LearningDetector
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.message import DARK, Complex, Message
from qe_gpu.model.optics.pairs import CoincidenceCounter, Delay, PairSource
from qe_gpu.model.optics.plates import Plate
from qe_gpu.model.optics.slits import ExtendedSource
from qe_gpu.model.optics.sources import Coin, Source
from qe_gpu.model.optics.splitters import (
    BeamSplitter,
    PolarisingBeamSplitter,
    split_by_polarisation,
    split_unevenly,
    t_and_r,
)


@dataclass
class Passage:
    """One wave's way through the network, for one state of the source and one fall of the coins."""

    weight: Array  # the probability of that state and that fall
    light: Message
    says_yes: dict[str, bool]
    # What a learning detector adds up: the root of the weight, times the mean phase factor.
    coherent: Complex
    photon: int = 0  # of a pair, or the slit that it comes from
    beams: dict[str | None, Message] = field(default_factory=dict)  # those not yet used
    ends: list[tuple[str, Message]] = field(default_factory=list)  # outcomes and amplitudes
    learnt: list[tuple[str, Message]] = field(default_factory=list)  # at learning detectors
    forks: list["Passage"] = field(default_factory=list)  # their probabilities add

    def fall_of(self, coins: list[str]) -> int:
        """Its number among the ways these coins can fall, the last coin's face changing fastest."""
        return sum(self.says_yes[coin] << k for k, coin in enumerate(reversed(coins)))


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


@_rule(ExtendedSource)
def _slits(source: ExtendedSource, values: Values, waves: Waves, passage: Passage) -> Waves:
    shut = values.get(f"block{passage.photon}")
    return [passage.light] if shut is None else _absorbing(passage.light, shut, passage)


@_rule(PairSource)
def _pairs(source: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return [passage.light if port == passage.photon else DARK for port in (0, 1)]


@_rule(Delay)
def _delay(delay: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return waves  # quantum theory has no such delay, and counts every pair


def _absorbing(wave: Message, fraction: Array, passage: Passage) -> Waves:
    passage.ends.append((BLOCKED, wave.scaled(np.sqrt(fraction))))
    return [wave.scaled(np.sqrt(1 - fraction))]


@_rule(Shutter)
def _shutter(shutter: Shutter, values: Values, waves: Waves, passage: Passage) -> Waves:
    acts = all(passage.says_yes[coin] for coin in shutter.place.coins)
    return _absorbing(waves[0], values["closed"] * acts, passage)


@_rule(Attenuator)
def _attenuator(attenuator: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    return _absorbing(waves[0], 1 - values["transmission"], passage)


def _projected(analyser: Analyser, values: Values, wave: Message) -> Waves:
    """The parts along the axis and across it, and the whole where the analyser is not there."""
    own = analyser.constants(values)
    present, cos, sin = own["present"], own["cos"], own["sin"]
    axes = Message.linear(cos, sin), Message.linear(-sin, cos)
    parts = (axis.times(a) for axis, a in zip(axes, wave.along(cos, sin), strict=True))
    return [*(part.scaled(present) for part in parts), wave.scaled(1 - present)]


@_rule(Polariser)
def _polariser(polariser: Polariser, values: Values, waves: Waves, passage: Passage) -> Waves:
    along, across, untouched = _projected(polariser, values, waves[0])
    passage.ends.append((BLOCKED, across))
    return [along + untouched]


@_rule(MeasureAndResend)
def _resend(eve: MeasureAndResend, values: Values, waves: Waves, passage: Passage) -> Waves:
    *results, untouched = _projected(eve, values, waves[0])
    for wave in results:
        beams: dict[str | None, Message] = {f"{eve.place.name}.0": wave}
        passage.forks.append(replace(passage, beams=beams, ends=[], learnt=[], forks=[]))
    return [untouched]


@_rule(Detector)
def _detector(detector: Detector, values: Values, waves: Waves, passage: Passage) -> Waves:
    fall = passage.fall_of(detector.place.coins)
    passage.ends += [(detector.place.outcomes[fall], wave) for wave in waves]
    return []


@_rule(LearningDetector)
def _learning(detector: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    passage.learnt.append((detector.place.outcomes[0], waves[0]))
    return []


@_rule(CoincidenceCounter)
def _counter(counter: Element, values: Values, waves: Waves, passage: Passage) -> Waves:
    passage.ends += zip(("p_", "m_", "_p", "_m"), waves, strict=True)  # by station and result
    return []
