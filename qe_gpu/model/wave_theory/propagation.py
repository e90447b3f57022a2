"""Sending waves through a wiring, along all paths at once."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, product
from operator import add
from typing import TypeAlias

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import Product
from qe_gpu.model.optics.arithmetic import Real
from qe_gpu.model.optics.detectors import MISSED
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.message import DARK, Complex, Message
from qe_gpu.model.optics.pairs import COINCIDENT, CoincidenceCounter, PairSource
from qe_gpu.model.optics.slits import ExtendedSource, V
from qe_gpu.model.optics.sources import Coin, Source
from qe_gpu.model.wave_theory.pairs import h_and_v, joint_chances
from qe_gpu.model.wave_theory.rules import Passage, Waves, rule_for
from qe_gpu.model.wave_theory.slits import mean_phases
from qe_gpu.model.wiring.experiment import Experiment

Layout: TypeAlias = list[tuple[Element, Values]]
# Passages that belong together: the two slits of a source, or the two photons of a pair.
Family: TypeAlias = list[Passage]
# Changes what reaches an element, in every passage.
Disturbance: TypeAlias = Callable[[Element, list[Passage], list[Waves]], list[Waves]]

_CHUNK = 2**15  # with fewer rows, threads spend their time handing over the GIL


def over_rows(
    experiment: Experiment,
    rows: Product,
    results: int,
    work: Callable[[Layout, Values], Sequence[Real]],
) -> Array:
    """[result, *rows.shape], from `work(layout, columns)` for a piece of the rows at a time.

    An element's values vary only along the axes of its own parameters. They broadcast, so a wave is
    worked out once for each setting of the elements that it has passed.
    """
    # NumPy is fastest if the longest axis comes last.
    order = np.argsort(rows.shape, kind="stable")
    rows = rows.transposed(order.tolist())
    found = np.empty((results, *rows.shape))
    for index, columns in rows.pieces(_CHUNK):
        layout = [(part.element(), part.values(columns)) for part in experiment.parts]
        for result, values in zip(found, work(layout, columns), strict=True):
            result[index] = values
    return found.transpose(0, *order.argsort() + 1)


def chances_of_sums(
    layout: Layout, sums: list[list[str]], disturb: Disturbance | None = None
) -> list[Real]:
    """For each list of outcomes, the chance that a photon has one of them."""
    chances: list[Real] = [0.0] * len(sums)
    places = {name: [k for k, own in enumerate(sums) if name in own] for name in chain(*sums)}
    families: Iterable[Family] = alternatives(layout)
    if disturb:  # it needs all of them at once
        families = list(families)
        send(layout, list(chain(*families)), disturb)
    for family in families:
        if not disturb:
            send(layout, family)
        for outcome, chance in _chances_of(layout, family, places):
            for k in places.get(outcome, []):
                chances[k] = chances[k] + chance
    return chances


def alternatives(layout: Layout) -> Iterator[Family]:
    """The source's states and the coins' faces, which do not interfere."""
    ((source, own),) = ((element, values) for element, values in layout if element.emits)
    states = _states(source, own)
    coins = {e.place.name: e.chances(values) for e, values in layout if isinstance(e, Coin)}
    for faces in product((False, True), repeat=len(coins)):
        says_yes = dict(zip(coins, faces, strict=True))
        for weight, members in states:
            for chances, yes in zip(coins.values(), faces, strict=True):
                weight = weight * chances[yes]
            if weight.any():
                yield [
                    Passage(weight * share, light, says_yes, phase.scaled(share * weight**0.5), k)
                    for k, (share, light, phase) in enumerate(members)
                ]


def _states(
    source: Element, values: Values
) -> list[tuple[Array, list[tuple[float, Message, Complex]]]]:
    """Each state's chance, and its members: their shares, their light and their mean phase."""
    one, certain = Complex(1.0, 0.0), np.ones(values["gamma"].shape)
    if isinstance(source, Source):
        return [(chance, [(1, light, one)]) for chance, light in source.pure_states(values)]
    if isinstance(source, ExtendedSource):
        lights = Message.linear(values["marked"], 1 - values["marked"]), V
        phases = mean_phases(values, source.gaussian)
        return [(certain, [(0.5, *slit) for slit in zip(lights, phases, strict=True)])]
    return [(certain, [(1, h_and_v(certain.ndim), one)] * 2)]


def branches(passage: Passage) -> list[Passage]:
    return [passage, *(branch for fork in passage.forks for branch in branches(fork))]


def send(layout: Layout, first: list[Passage], disturb: Disturbance | None = None) -> None:
    for element, values in layout:
        place, rule = element.place, rule_for(type(element))
        passages = [branch for passage in first for branch in branches(passage)]
        incoming = [[p.beams.pop(name, DARK) for name in place.inputs] for p in passages]
        if disturb:
            incoming = disturb(element, passages, incoming)
        for passage, waves in zip(passages, incoming, strict=True):
            outgoing = rule(element, values, waves, passage)
            passage.beams.update((f"{place.name}.{k}", wave) for k, wave in enumerate(outgoing))


def _sorted_by_coins(layout: Layout, passage: Passage, outcome: str) -> str:
    """What a coincidence is counted as, for this passage's fall of the coins."""
    if outcome not in COINCIDENT:
        return outcome
    counter = next(each.place for each, _ in layout if isinstance(each, CoincidenceCounter))
    fall = passage.fall_of(counter.coins)
    return counter.outcomes[len(COINCIDENT) * fall + COINCIDENT.index(outcome)]


def _chances_of(
    layout: Layout, family: Family, wanted: Container[str]
) -> Iterator[tuple[str, Real]]:
    """What a family that was sent adds to the outcomes' probabilities, at least the `wanted`."""
    for element, values in layout:
        if isinstance(element, PairSource):
            ends = [[end for b in branches(photon) for end in b.ends] for photon in family]
            for outcome, chance in joint_chances(values["xi"], *ends):
                yield _sorted_by_coins(layout, family[0], outcome), family[0].weight * chance
            return
    for twins in zip(*map(branches, family), strict=True):  # one from each slit
        for passage in twins:
            for outcome, wave in (*passage.ends, *((MISSED, wave) for _, wave in passage.learnt)):
                if outcome in wanted:
                    yield outcome, passage.weight * wave.intensity()
        for k, (outcome, _) in enumerate(twins[0].learnt):
            mean = reduce(add, (passage.learnt[k][1].times(passage.coherent) for passage in twins))
            yield from ((outcome, mean.intensity()), (MISSED, -mean.intensity()))
