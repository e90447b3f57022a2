"""The scatter that quantum theory itself expects where one random draw serves many photons.

A mixed source keeps its state for a group of photons, and a coin may be held. The photons of one
group then lean the same way. For N photons in groups of G, and an outcome whose probability p
depends on the draw, the variance of its count is N p (1 - p) + N (G - 1) var(p). This module
gives the second term.
"""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import combinations
from operator import mul
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import as_product
from qe_gpu.model.optics.arithmetic import Real
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.sources import HeldDraw, Source
from qe_gpu.model.wave_theory.propagation import Layout, over_rows, probabilities_of_sums
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays


class _Draw(NamedTuple):
    name: str
    hold: Array  # photons per draw
    probabilities: Array  # [result of the draw, *the settings' axes]


def group_covariance(
    experiment: Experiment, configs: pd.DataFrame, events: Array, sums: list[list[str]]
) -> Array:
    """What groups add to the covariance of counts: [row, sum, sum]. Each sum lists its outcomes."""
    rows = as_product(as_arrays(configs) | {"events": events}, len(configs))
    flat = over_rows(experiment, rows, len(sums) ** 2, partial(_covariance, sums))
    return flat.reshape(len(sums), len(sums), len(configs)).transpose(2, 0, 1)


def _covariance(sums: list[list[str]], layout: Layout, columns: Values) -> list[Real]:
    """For each two sums."""
    draws = list(_held_draws(layout))
    if not draws:
        return [0.0] * len(sums) ** 2
    shape = np.broadcast_shapes(*(values.shape for values in columns.values()))
    probabilities, weights = _probabilities_by_draw(layout, draws, sums, shape)
    covariance = np.zeros((len(sums), len(sums), *shape))
    # Two photons are correlated through each set of draws that they share.
    for size in range(1, len(draws) + 1):
        for shared in combinations(range(len(draws)), size):
            effect = _joint_effect(probabilities, draws, shared).reshape(-1, len(sums), *shape)
            spread = np.einsum("ai...,aj...->ij...", weights[:, None] * effect, effect)
            hold = reduce(np.minimum, (draws[k].hold for k in shared))
            covariance += _pairs_in_one_group(columns["events"], hold) * spread
    return list(covariance.reshape(-1, *shape))


def _held_draws(layout: Layout) -> Iterator[_Draw]:
    """Those that are uncertain and serve more than one photon, in some row."""
    for element, values in layout:
        if isinstance(element, HeldDraw):
            probabilities = np.array(element.probabilities(values))
            if ((values["hold"] > 1) & (probabilities.max(axis=0) < 1)).any():
                yield _Draw(element.place.name, values["hold"], probabilities)


def _probabilities_by_draw(
    layout: Layout, draws: list[_Draw], sums: list[list[str]], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Probabilities [each draw's result, ..., sum, *shape], and weights [combination, ...]."""
    sizes = [len(draw.probabilities) for draw in draws]
    probabilities, weights = np.zeros((*sizes, len(sums), *shape)), []
    for results in np.ndindex(*sizes):
        fixed = {draw.name: result for draw, result in zip(draws, results, strict=True)}
        certain = [(element, _fix_draw(element, values, fixed)) for element, values in layout]
        for k, probability in enumerate(probabilities_of_sums(certain, sums)):
            probabilities[results][k] = probability
        weights.append(reduce(mul, (draw.probabilities[fixed[draw.name]] for draw in draws)))
    return probabilities, np.array(weights)


def _fix_draw(element: Element, values: Values, fixed: dict[str, int]) -> Values:
    """The element's settings, changed so that its draw has one certain result."""
    if element.place.name not in fixed:
        return values
    result, ones = fixed[element.place.name], np.ones(values["hold"].shape)
    if isinstance(element, Source):
        return {**values, **{f"weight{k}": ones * (k == result) for k in range(element.states)}}
    return {**values, "chance": ones * result}


def _joint_effect(probabilities: Array, draws: list[_Draw], shared: tuple[int, ...]) -> Array:
    """The part of the probabilities that depends on exactly these draws together (as in ANOVA)."""
    effect = probabilities
    for k, draw in enumerate(draws):
        by_result = zip(np.moveaxis(effect, k, 0), draw.probabilities, strict=True)
        mean = np.expand_dims(sum(own * probability for own, probability in by_result), k)
        effect = effect - mean if k in shared else np.broadcast_to(mean, effect.shape)
    return effect


def _pairs_in_one_group(events: Array, hold: Array) -> Array:
    """The ordered pairs of two photons that share a draw: N (G - 1), if G divides N."""
    groups, rest = np.divmod(events, hold)
    return np.asarray(groups * hold * (hold - 1) + rest * (rest - 1))
