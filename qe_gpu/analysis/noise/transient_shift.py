"""How far a simulation's transient has shifted its counts.

A machine starts in a random state, and remembers about its last 1 / (1 - gamma) photons. Photons
that are counted before it has forgotten that state do not show the model's long run. A *warm-up*
is photons that are sent first and not counted. `checks/run_length.py` judges the shifts.
"""

from collections.abc import Mapping
from functools import partial, reduce

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK, once_for_all_seeds, theory_settings, warm_ups
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import Product
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.model.wave_theory.transient import all_learners_forget, mean_probabilities
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import (
    LONGEST,
    arrivals_needed,
    gammas_of,
    has_own_machine,
    largest_gamma,
    parameters_of_learners,
)


def tells_of_its_start(data: TidyTable) -> bool:
    """Whether it is a simulation's table, and still has the columns that decide the transient."""
    needed = ("events", "warmup", "gamma")
    return data.origin.is_simulated and all(name in data.table for name in needed)


def has_expected_counts(data: TidyTable) -> bool:
    """`expected_counts` rests on waves of single photons, in the paper's machines."""
    is_unknown = data.experiment and (data.experiment.has_pairs or has_own_machine(data.experiment))
    return tells_of_its_start(data) and data.has_theory and not is_unknown


def is_too_short_for_own_machine(data: TidyTable, rows: pd.DataFrame) -> Array:
    """Nothing is known of how a user's machine starts, so only the warm-up's length can tell."""
    if not (tells_of_its_start(data) and has_own_machine(data.experiment)):
        return np.zeros(len(rows), bool)
    needed = arrivals_needed(largest_gamma(data.experiment, rows), depth=1)
    return np.asarray(warm_ups(rows) < needed)


def cold_start_variance(data: TidyTable) -> Array | float:
    """For each row: the most by which the random first state can make seeds differ.

    That state steers about one memory's worth of photons. Only an automatic warm-up is sure to
    have ended that, since a dim machine may still be learning after any fixed number of photons.
    """
    if not tells_of_its_start(data):
        return 0.0
    memory = 1 / (1 - largest_gamma(data.experiment, data.table))
    return np.where(np.isinf(warm_ups(data.table)), 0, memory**2)


def first_state_remembered(data: TidyTable, rows: pd.DataFrame) -> Array:
    """The mean, over the counted photons, of how much of its first state a machine remembers."""
    gamma, events = largest_gamma(data.experiment, rows), rows["events"].to_numpy(float)
    return np.asarray(gamma ** warm_ups(rows) * (1 - gamma**events) / ((1 - gamma) * events))


def _photons_before_counting(experiment: Experiment, columns: Mapping[str, Array]) -> Array:
    """An automatic warm-up goes on until every machine has had the arrivals that it needs, but it
    gives up after a number of photons. Only then can a machine still be learning.
    """
    gammas = gammas_of(experiment, columns).values() or [columns["gamma"]]
    longest = LONGEST * arrivals_needed(reduce(np.maximum, gammas), depth=1)
    return np.where(np.isinf(columns["warmup"]), longest, columns["warmup"])


def is_surely_warm(data: TidyTable) -> bool:
    """Whether all rows had an automatic warm-up, and it cannot have given up on any machine."""
    assert data.experiment is not None
    if not np.isinf(warm_ups(data.table)).all():
        return False
    used = [name for name in parameters_of_learners(data.experiment) if name in data.table]
    rows = theory_settings(data, data.subset(first_rows(row_ids(data.table, used))).table)
    before = _photons_before_counting(data.experiment, rows.columns)
    return all_learners_forget(data.experiment, rows.with_columns(warmup=before))


def expected_counts(data: TidyTable, detectors: list[str]) -> Array:
    """Each row's mean count at these detectors: in the steady state, and with the transient."""
    return once_for_all_seeds(partial(expected_counts_at, data, detectors), data, data.table)


def expected_counts_at(data: TidyTable, detectors: list[str], rows: Product) -> Array:
    """The same for some `theory_settings`, as `model/wave_theory/transient.py` estimates them."""
    assert data.experiment is not None
    before = _photons_before_counting(data.experiment, rows.columns)
    is_automatic = np.isinf(rows.columns["warmup"])
    probabilities = mean_probabilities(
        data.experiment, rows.with_columns(warmup=before), detectors, is_automatic
    )
    return (np.where(probabilities < DARK, 0, probabilities) * rows.columns["events"]).reshape(
        2, -1
    )
