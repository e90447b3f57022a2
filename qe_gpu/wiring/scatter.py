"""How widely a wiring's counts can scatter, given the draws that it holds for many photons."""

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


def allowed_spread(experiment: Experiment, counts: pd.DataFrame) -> Array:
    """Five times the most that chance gives a count, and what the start-up may add."""
    together = np.ones(len(counts))
    for hold, rarest in held_draws(experiment, counts):
        together = np.maximum(together, np.where(rarest > 0, hold, 1))
    events, gamma = (counts[name].to_numpy(float) for name in ("events", "gamma"))
    spread: Array = 5 * np.sqrt(events * together / 4) + 2 / (1 - gamma)
    return spread


CYCLES = (
    "the deterministic rule has locked into cycles that depend on the seed, and their counts are "
    "not long-run means. Use the random rule, or a gamma nearer to 1"
)
