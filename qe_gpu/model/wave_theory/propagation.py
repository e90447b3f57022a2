"""Sending waves through a wiring, along all paths at once.

For a pair, the state is the singlet. An extended source is averaged over its slits by quadrature.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, product
from operator import add
from typing import TypeAlias

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import Product
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.optics.arithmetic import Real, cos_sin
from qe_gpu.model.optics.detectors import MISSED
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.message import DARK, Complex, Message
from qe_gpu.model.optics.pairs import COINCIDENT, CoincidenceCounter, PairSource
from qe_gpu.model.optics.slits import ExtendedSource, V, extra_path
from qe_gpu.model.optics.sources import Coin, Source
from qe_gpu.model.wave_theory.rules import Passage, Waves, rule_for
from qe_gpu.model.wiring.experiment import Experiment

Layout: TypeAlias = list[tuple[Element, Values]]
# Passages that belong together: the two slits of a source, or the two photons of a pair.
Family: TypeAlias = list[Passage]
# Changes what reaches an element, in every passage.
Disturbance: TypeAlias = Callable[[Element, list[Passage], list[Waves]], list[Waves]]
_CHUNK = 2**15  # with fewer rows, threads spend their time handing over the GIL
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SIGMAS = 14  # the whole width over which a Gaussian is summed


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


def probabilities_of_sums(
    layout: Layout, sums: list[list[str]], disturb: Disturbance | None = None
) -> list[Real]:
    """For each list of outcomes, the probability that a photon has one of them."""
    probabilities: list[Real] = [0.0] * len(sums)
    places = {name: [k for k, own in enumerate(sums) if name in own] for name in chain(*sums)}
    families: Iterable[Family] = alternatives(layout)
    if disturb:  # it needs all of them at once
        families = list(families)
        send(layout, list(chain(*families)), disturb)
    for family in families:
        if not disturb:
            send(layout, family)
        for outcome, probability in _probabilities_of(layout, family, places):
            for k in places.get(outcome, []):
                probabilities[k] = probabilities[k] + probability
    return probabilities


def alternatives(layout: Layout) -> Iterator[Family]:
    """The source's states and the coins' faces, which do not interfere."""
    ((source, own),) = ((element, values) for element, values in layout if element.emits)
    states = _states(source, own)
    coins = {e.place.name: e.probabilities(values) for e, values in layout if isinstance(e, Coin)}
    for faces in product((False, True), repeat=len(coins)):
        says_yes = dict(zip(coins, faces, strict=True))
        for weight, members in states:
            for probabilities, yes in zip(coins.values(), faces, strict=True):
                weight = weight * probabilities[yes]
            if weight.any():
                yield [
                    Passage(
                        weight * fraction, light, says_yes, phase.scaled(fraction * weight**0.5), k
                    )
                    for k, (fraction, light, phase) in enumerate(members)
                ]


def _states(
    source: Element, values: Values
) -> list[tuple[Array, list[tuple[float, Message, Complex]]]]:
    """Each state's probability, and its members: their fractions, light and mean phase."""
    one, certain = Complex(1.0, 0.0), np.ones(values["gamma"].shape)
    if isinstance(source, Source):
        return [
            (probability, [(1, light, one)]) for probability, light in source.pure_states(values)
        ]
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


def _probabilities_of(
    layout: Layout, family: Family, wanted: Container[str]
) -> Iterator[tuple[str, Real]]:
    """What a family that was sent adds to the outcomes' probabilities, at least the `wanted`."""
    for element, values in layout:
        if isinstance(element, PairSource):
            ends = [[end for b in branches(photon) for end in b.ends] for photon in family]
            for outcome, probability in joint_probabilities(values["xi"], *ends):
                yield _sorted_by_coins(layout, family[0], outcome), family[0].weight * probability
            return
    for twins in zip(*map(branches, family), strict=True):  # one from each slit
        for passage in twins:
            for outcome, wave in (*passage.ends, *((MISSED, wave) for _, wave in passage.learnt)):
                if outcome in wanted:
                    yield outcome, passage.weight * wave.intensity()
        for k, (outcome, _) in enumerate(twins[0].learnt):
            mean = reduce(add, (passage.learnt[k][1].times(passage.coherent) for passage in twins))
            yield from ((outcome, mean.intensity()), (MISSED, -mean.intensity()))


def h_and_v(axes: int) -> Message:
    """Both at once, along a leading axis before the settings' own."""
    h, v = np.eye(2).reshape(2, 2, *[1] * axes)
    return Message.linear(h, v)


def joint_probabilities(
    xi: Array, first: list[tuple[str, Message]], second: list[tuple[str, Message]]
) -> Iterator[tuple[str, Array]]:
    """For each two places where the photons may end. With xi none, the state is the singlet."""
    cos, sin = cos_sin(np.nan_to_num(xi))
    separate = np.einsum("j...,k...->jk...", [cos, sin], [-sin, cos])
    singlet = np.reshape([[0, 1], [-1, 0]], (2, 2, *[1] * xi.ndim)) / np.sqrt(2)
    state = np.where(np.isnan(xi), singlet, separate)
    ends = [[(name, _matrix(wave, xi.ndim)) for name, wave in own] for own in (first, second)]
    for (a, left), (b, right) in product(*([e for e in own if e[1].any()] for own in ends)):
        amplitudes = np.einsum("jk...,pj...,qk...->pq...", state, left, right)
        lost = next((name for name in (BLOCKED, UNUSED) if name in (a, b)), None)
        signs = "".join(map(max, a, b))  # "p_" and "_m" make "pm"
        yield lost or signs, (abs(amplitudes) ** 2).sum(axis=(0, 1))


def _matrix(wave: Message, axes: int) -> Array:
    """By polarisation at the end, polarisation at the source, and setting."""
    h, v = (part.re + 1j * part.im + np.zeros((2, *[1] * axes)) for part in (wave.h, wave.v))
    return np.array(np.broadcast_arrays(h, v))


def mean_phases(values: Values, gaussian: bool) -> list[Complex]:
    """Gauss-Legendre, on panels of at most a wavelength, in which the phase turns at most once."""
    shape, values = values["theta"].shape, {name: own.ravel() for name, own in values.items()}
    reach, sin_theta = _SIGMAS if gaussian else 1, cos_sin(values["theta"])[1]
    panels = int(np.ceil(reach * max(1, values["width"].max())))
    sums, total = np.zeros((2, len(sin_theta)), complex), 0.0
    middles = np.multiply.outer([-0.5, 0.5], values["separation"])[:, None]
    for panel in range(panels):
        u = reach * ((panel + (_NODES + 1) / 2) / panels - 0.5)  # in widths, from a slit's middle
        weights = _WEIGHTS * (np.exp(-(u**2) / 2) if gaussian else 1)
        y = middles + np.outer(u, values["width"])
        path = extra_path(lambda square: np.sqrt(abs(square)), y, values["distance"], sin_theta)
        sums += weights @ np.exp(2j * np.pi * path)
        total += weights.sum()
    return [Complex(mean.real, mean.imag) for mean in (sums / total).reshape(2, *shape)]
