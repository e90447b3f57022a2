"""The random draws that a wiring holds for many photons, which make its counts scatter more."""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.element import KINDS, Values
from qe_gpu.model.optics.sources import HeldDraw
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays


def _holders(experiment: Experiment, parameters: Values) -> Iterator[tuple[HeldDraw, Values]]:
    for part in experiment.parts:
        if issubclass(KINDS[part.kind], HeldDraw):
            yield cast(HeldDraw, part.element()), part.values(parameters)


def held_draws(experiment: Experiment, parameters: Values) -> Iterator[tuple[Array, Array]]:
    """For each mixture and coin: the photons per draw, and the probability of its rarest result."""
    for element, values in _holders(experiment, parameters):
        yield values["hold"], element.rarest_probability(values)


def discrete_draws(experiment: Experiment, parameters: Values) -> Iterator[tuple[Array, Array]]:
    """The same, with all results' probabilities as [result, row]. A continuous draw has one."""
    for element, values in _holders(experiment, parameters):
        yield values["hold"], np.array(element.probabilities(values))


def largest_continuous_group(experiment: Experiment, parameters: Values) -> Array:
    """For each row: the most pairs that share one random polarisation."""
    most = np.ones(len(parameters["seed"]))
    for element, values in _holders(experiment, parameters):
        most = np.maximum(most, np.where(element.is_continuous(values), values["hold"], 1))
    return most


def largest_group(experiment: Experiment, configs: pd.DataFrame) -> Array:
    """For each row: the most photons or pairs that share one random draw."""
    most = np.ones(len(configs))
    for hold, rarest in held_draws(experiment, as_arrays(configs)):
        most = np.maximum(most, np.where(rarest > 0, hold, 1))
    return most
