"""What wave theory expects for the rows of a tidy table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.compact import is_constant, take_rows
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.probabilities import summed_chances
from qe_gpu.wiring.parameters import with_defaults

# Rounding leaves a dark detector a probability near 1e-32.
DARK = 1e-24
_ROWS_TO_TELL_THE_UNIT = 2000


def theory_configs(data: TidyTable, rows: pd.DataFrame) -> pd.DataFrame:
    """All of the experiment's parameters, in the experiment's own units."""
    assert data.experiment is not None
    configs = with_defaults(data.experiment, rows)
    if data.axis_factor == 1:
        return configs
    return configs.assign(**{data.axis: configs[data.axis] * data.axis_factor})


def theory_chance(data: TidyTable, detectors: list[str], rows: pd.DataFrame) -> Array:
    """The probability that a photon reaches one of the detectors, at the settings in `rows`."""
    if not (data.experiment and data.has_theory):
        return np.full(len(rows), np.nan)
    configs = theory_configs(data, rows)
    if is_constant(configs["seed"]):  # so there is hardly a repeat to be saved
        return np.asarray(summed_chances(data.experiment, configs, [detectors])[0])
    ids = row_ids(configs, [name for name in configs.columns if name != "seed"])
    distinct = take_rows(configs, first_rows(ids))
    return np.asarray(summed_chances(data.experiment, distinct, [detectors])[0][ids])


def with_unit_of_axis(data: TidyTable, detectors: list[str]) -> TidyTable:
    """Find out whether the user has converted a simulated axis, say from degrees to radians.

    A period of 2 pi could also belong to the wiring itself. So the counts decide: the unit is
    changed only if theory then comes far closer to them.
    """
    if not (data.experiment and data.has_theory and "events" in data.table):
        return data
    if data.period == 360 or data.axis not in data.experiment.parameters:
        return data
    step = max(1, len(data.table) // _ROWS_TO_TELL_THE_UNIT) | 1
    sample = data.subset(np.arange(0, len(data.table), step))
    shares = sample.counts(detectors) / sample.emitted()

    def distance(factor: float) -> float:
        chances = theory_chance(replace(sample, axis_factor=factor), detectors, sample.table)
        return float(((shares - chances) ** 2).sum())

    if data.experiment.parameters[data.axis].domain not in ("number", "optional"):
        return data
    factor = min([180 / np.pi, *([360 / data.period] if data.period else [])], key=distance)
    return replace(data, axis_factor=factor) if distance(factor) < distance(1) / 4 else data
