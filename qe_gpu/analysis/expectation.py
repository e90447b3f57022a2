"""What wave theory expects for the rows of a tidy table."""

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.probabilities import probabilities
from qe_gpu.wiring.parameters import with_defaults

# Rounding leaves a dark detector a probability near 1e-32.
DARK = 1e-24


def theory_chance(data: TidyTable, detectors: list[str], rows: pd.DataFrame) -> Array:
    """The probability that a photon reaches one of the detectors, at the settings in `rows`."""
    if not (data.experiment and data.has_theory):
        return np.full(len(rows), np.nan)
    configs = with_defaults(data.experiment, rows)
    ids = row_ids(configs, [name for name in configs.columns if name != "seed"])
    chances = probabilities(data.experiment, configs.iloc[first_rows(ids)])
    return np.asarray(sum(chances[name][ids] for name in detectors))
