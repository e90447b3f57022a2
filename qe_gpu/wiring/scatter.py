"""The random draws that a wiring holds for many photons, which make its counts scatter more."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.optics.sources import HeldDraw
from qe_gpu.wiring.experiment import Experiment
from qe_gpu.wiring.parameters import as_arrays


def held_draws(experiment: Experiment, configs: pd.DataFrame) -> Iterator[tuple[Array, Array]]:
    """For each mixture and coin: the photons per draw, and the chance of its rarest result."""
    parameters = as_arrays(configs)
    for part in experiment.parts:
        if isinstance(element := part.element(), HeldDraw):
            values = part.values(parameters)
            chances = np.array(element.chances(values))
            yield values["hold"], np.where(chances > 0, chances, 1).min(axis=0) % 1
