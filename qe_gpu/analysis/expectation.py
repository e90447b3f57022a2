"""What wave theory expects for the rows of a tidy table."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import is_stored_once, take_rows
from qe_gpu.base.tables.product import Product, as_product
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.model.wave_theory.theory import summed_probabilities
from qe_gpu.model.wiring.parameters import with_defaults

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


def theory_probability(data: TidyTable, detectors: list[str], rows: pd.DataFrame) -> Array:
    """The probability that a photon reaches one of the detectors, at the settings in `rows`."""
    return np.asarray(theory_probabilities(data, [detectors], rows)[0])


def theory_probabilities(data: TidyTable, sums: list[list[str]], rows: pd.DataFrame) -> Array:
    """[sum, row]: as `theory_probability`, for several lists of detectors at the cost of one."""
    if not (data.experiment and data.has_theory):
        return np.full((len(sums), len(rows)), np.nan)
    return once_for_all_seeds(partial(summed_probabilities, data.experiment, sums=sums), data, rows)


def theory_settings(data: TidyTable, rows: pd.DataFrame) -> Product:
    """The experiment's parameters in its own units, and `events` and `warmup` if there are any."""
    assert data.experiment is not None
    columns = {
        name: rows[name].to_numpy() if name in rows else np.broadcast_to(default, len(rows))
        for name, (default, _) in data.experiment.parameters.items()
    }
    if data.axis_factor != 1:
        columns[data.axis] = columns[data.axis] * data.axis_factor
    if data.origin.is_simulated and "events" in rows and "warmup" in rows:
        columns |= {"events": rows["events"].to_numpy(float), "warmup": warm_ups(rows)}
    return as_product(columns, len(rows))


def once_for_all_seeds(
    function: Callable[[Product], Array], data: TidyTable, rows: pd.DataFrame
) -> Array:
    """`function` gives [result, row] for `theory_settings`. No seed matters to it."""
    settings = theory_settings(data, rows)
    if settings.columns["seed"].size == 1:  # so there is hardly a repeat to be saved
        return function(settings)
    ids = row_ids(rows, [name for name in settings.columns if name in rows and name != "seed"])
    return function(theory_settings(data, take_rows(rows, first_rows(ids))))[:, ids]


def warm_ups(table: pd.DataFrame) -> Array:
    """The column `warmup` as numbers, whatever its type. An automatic one is infinite."""
    column = table["warmup"]
    if is_stored_once(column) and len(column):
        return np.broadcast_to(_as_photons(column.iloc[0]), len(column))
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([_as_photons(value) for value in distinct])[codes]


def _as_photons(warmup: Any) -> float:
    return np.inf if warmup == "auto" else float(warmup)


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
    fractions = sample.counts(detectors) / sample.emitted()

    def distance(factor: float) -> float:
        probabilities = theory_probability(
            replace(sample, axis_factor=factor), detectors, sample.table
        )
        return float(((fractions - probabilities) ** 2).sum())

    if data.experiment.parameters[data.axis].domain not in ("number", "optional"):
        return data
    factor = min([180 / np.pi, *([360 / data.period] if data.period else [])], key=distance)
    return replace(data, axis_factor=factor) if distance(factor) < distance(1) / 4 else data
