"""The scatter that quantum theory itself expects where one random draw serves many photons.

A mixed source keeps its state for a group of photons, and a coin may be held. The photons of one
group then lean the same way. For N photons in groups of G, and an outcome whose probability p
depends on the draw, the variance of its count is N p (1 - p) + N (G - 1) var(p). This module
gives the second term.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.optics.element import Element, Values
from qe_gpu.optics.sources import HeldDraw, Source
from qe_gpu.wave_theory.propagation import Layout, alternatives, chances_of, layouts, send
from qe_gpu.wiring.experiment import Experiment


class _Draw(NamedTuple):
    name: str
    hold: Array  # photons per draw, for each row
    chances: Array  # [result of the draw, row]


def group_covariance(
    experiment: Experiment, configs: pd.DataFrame, events: Array, sums: list[list[str]]
) -> Array:
    """What groups add to the covariance of counts: [row, sum, sum]. Each sum lists its outcomes."""
    covariance = np.zeros((len(configs), len(sums), len(sums)))
    for rows, layout in layouts(experiment, configs):
        draws = list(_held_draws(layout, len(events[rows])))
        if not draws:
            continue
        chances, weights = _chances_by_draw(layout, draws, sums)
        # Two photons are correlated through each set of draws that they share.
        for size in range(1, len(draws) + 1):
            for shared in combinations(range(len(draws)), size):
                effect = _joint_effect(chances, draws, shared).reshape(-1, *chances.shape[-2:])
                spread = np.einsum("ar,ari,arj->rij", weights, effect, effect)
                hold = np.min([draws[k].hold for k in shared], axis=0)
                covariance[rows] += _pairs_in_one_group(events[rows], hold)[:, None, None] * spread
    return covariance


def _held_draws(layout: Layout, rows: int) -> Iterator[_Draw]:
    """Those that are uncertain and serve more than one photon, in some row."""
    for element, values in layout:
        if isinstance(element, HeldDraw):
            chances = np.array(element.chances(values))
            if ((values["hold"] > 1) & (chances.max(axis=0) < 1)).any():
                every_row = np.ones(rows)
                yield _Draw(element.place.name, values["hold"] * every_row, chances * every_row)


def _chances_by_draw(
    layout: Layout, draws: list[_Draw], sums: list[list[str]]
) -> tuple[Array, Array]:
    """The chances [each draw's result, ..., row, sum], and the weights [combination, row]."""
    shape, rows = [len(draw.chances) for draw in draws], len(draws[0].hold)
    chances, weights = np.zeros((*shape, rows, len(sums))), np.zeros((len(draws), *shape, rows))
    for results in np.ndindex(*shape):
        fixed = {draw.name: result for draw, result in zip(draws, results, strict=True)}
        certain = [(element, _fix_draw(element, values, fixed)) for element, values in layout]
        for family in alternatives(certain):
            send(certain, family)
            for outcome, chance in chances_of(certain, family):
                chances[results] += np.multiply.outer(chance, [outcome in own for own in sums])
        for k, draw in enumerate(draws):
            weights[k][results] = draw.chances[results[k]]
    return chances, weights.prod(axis=0).reshape(-1, rows)


def _fix_draw(element: Element, values: Values, fixed: dict[str, int]) -> Values:
    """The element's settings, changed so that its draw has one certain result."""
    if element.place.name not in fixed:
        return values
    result, ones = fixed[element.place.name], np.ones(len(values["hold"]))
    if isinstance(element, Source):
        return {**values, **{f"weight{k}": ones * (k == result) for k in range(element.states)}}
    return {**values, "chance": ones * result}


def _joint_effect(chances: Array, draws: list[_Draw], shared: tuple[int, ...]) -> Array:
    """The part of the chances that depends on exactly these draws together (as in an ANOVA)."""
    effect = chances
    for k, draw in enumerate(draws):
        by_result = np.moveaxis(effect, k, -3)
        mean = np.expand_dims((by_result * draw.chances[:, :, None]).sum(axis=-3), k)
        effect = effect - mean if k in shared else np.broadcast_to(mean, effect.shape)
    return effect


def _pairs_in_one_group(events: Array, hold: Array) -> Array:
    """The ordered pairs of two photons that share a draw: N (G - 1), if G divides N."""
    groups, rest = np.divmod(events, hold)
    return np.asarray(groups * hold * (hold - 1) + rest * (rest - 1))
