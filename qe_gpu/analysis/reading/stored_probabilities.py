"""A simulation's probabilities, put in the place of its counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.origin import Origin, was_simulated
from qe_gpu.analysis.reading.request import Request, split_names
from qe_gpu.analysis.reading.tidy import BAR, COUNTED, NOTE, TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import with_columns
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import note
from qe_gpu.model.wave_theory.held_draws import group_covariance
from qe_gpu.model.wiring.experiment import COUNT, ERROR, PROBABILITY, probability_columns_of
from qe_gpu.model.wiring.memory import gammas_of, has_own_machine
from qe_gpu.model.wiring.parameters import as_arrays, convert_column, with_defaults
from qe_gpu.model.wiring.scatter import largest_group

# Counts have up to three times the binomial variance, so this is nearly six standard errors.
_ERRORS_APART = 10


def outcomes_with_probabilities(table: pd.DataFrame) -> list[str]:
    names = [str(name) for name in table.columns]
    if not was_simulated(names):
        return []
    probabilities = (
        name for name in names if name.startswith(PROBABILITY) and name + ERROR in names
    )
    return [name.removeprefix(PROBABILITY) for name in probabilities]


def with_count_columns(table: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, Request]:
    """So that a table from which the counts were dropped, and a detector `p_d0`, are understood."""
    outcomes = outcomes_with_probabilities(table)
    if not any(str(name).startswith(COUNT) for name in table.columns):
        table = table.assign(**{COUNT + name: table[PROBABILITY + name] for name in outcomes})
        request = replace(request, has_counts=not outcomes)
    asked = split_names(request.detector or [])
    if asked and set(asked) <= {PROBABILITY + name for name in outcomes}:
        request = replace(request, detector=[name.removeprefix(PROBABILITY) for name in asked])
    return table, request


def with_probabilities(data: TidyTable, request: Request) -> TidyTable:
    """Each count becomes its probability times `events`, if the detectors in use have one.

    The columns of probabilities are among the notes, or among the settings if the experiment is
    not known. Either way they are no settings afterwards.
    """
    parameters = data.experiment.parameters if data.experiment else {}
    stored = {
        name.removeprefix(NOTE): name for name in data.table.columns if name not in parameters
    }
    outcomes = [
        k for k in data.outcomes if {PROBABILITY + k, PROBABILITY + k + ERROR} <= stored.keys()
    ]
    columns = probability_columns_of(outcomes)
    if data.origin is not Origin.SIMULATED or not columns:
        return data
    table = data.table[[stored[name] for name in columns]].set_axis(columns, axis=1)
    data = replace(data, settings=[name for name in data.settings if name not in columns])
    data.table = data.table.drop(columns=[stored[name] for name in columns])
    in_use = data.asked_for or data.main_detectors()
    if not (request.uses_probabilities and set(in_use) <= set(outcomes)):
        return data
    if table.isna().any(axis=None):
        note(f"{file_prefix(table)}some rows have no probabilities, so the counts are used")
        return data

    # An estimate without bias may lie a little outside 0 to 1.
    events = data.emitted() if "events" in data.table else 1.0
    scaled = {k: events * convert_column(table, k, "number", clean=False) for k in columns}
    replaced = {COUNT + name: scaled[PROBABILITY + name] for name in outcomes}
    replaced |= {BAR + name: scaled[PROBABILITY + name + ERROR] for name in outcomes}
    if request.has_counts and any(_was_rounded(table, name) for name in in_use):
        note(f"{file_prefix(table)}the probabilities' errors were rounded to 0, so counts are used")
        return data
    can_be_compared = request.has_counts and "events" in data.table
    if can_be_compared:
        replaced |= {COUNTED + name: data.counts([name]) for name in outcomes}
    sharp = replace(data, table=with_columns(data.table, replaced), origin=Origin.PROBABILITIES)
    if can_be_compared and _were_changed(data, sharp, request):
        note(
            f"{file_prefix(table)}the counts and the probabilities do not add up alike, as if "
            "one of them had been changed, so the counts are used"
        )
        return data
    return sharp


def _was_rounded(table: pd.DataFrame, outcome: str) -> bool:
    value, error = (table[PROBABILITY + outcome + end] for end in ("", ERROR))
    return bool(((error == 0) & (value > 0) & (value < 1)).any())


def _were_changed(counted: TidyTable, sharp: TidyTable, request: Request) -> bool:
    """Whether the two differ by more than a run's noise can explain, in all or in any outcome."""
    experiment, events = counted.experiment, np.asarray(counted.emitted())
    if experiment is None:  # nothing is known of its groups
        return False
    outcomes = [name for name in counted.outcomes if BAR + name in sharp.table]
    counts, expected = (np.array([k.counts([name]) for name in outcomes]) for k in (counted, sharp))
    within_errors = _ERRORS_APART * sharp.bars(outcomes)
    total = counts.sum(axis=0)
    if np.any((total > events + 0.5) & (expected.sum(axis=0) < events + 0.5)):
        return True
    if set(outcomes) == set(experiment.outcomes):
        # Only counts that were scaled along with their probabilities need not add up to `events`.
        allowed = np.where(np.isclose(total, events, rtol=1e-9), within_errors.sum(axis=0), 0.5)
        if np.any(abs(total - expected.sum(axis=0)) > allowed):
            return True

    excess = (abs(counts - expected) - within_errors) / _ERRORS_APART
    larger = np.maximum(counts, expected)
    binomial = np.minimum(larger, events - np.minimum(counts, expected)).clip(max=events / 4) + 1
    rows = (excess > np.sqrt(binomial)).any(axis=0)
    if not rows.any():
        return False
    variance = binomial[:, rows] + _variance_from_groups(counted.subset(rows), outcomes, request)
    return bool(np.any(excess[:, rows] > np.sqrt(variance)))


def _variance_from_groups(data: TidyTable, outcomes: list[str], request: Request) -> Array:
    """The most that groups of photons add to each outcome's count, as [outcome, row]."""
    experiment, events = data.experiment, np.asarray(data.emitted())
    assert experiment is not None
    configs = with_defaults(experiment, data.table)
    if not experiment.parameters.keys() <= {"seed", *data.table.columns}:
        return np.asarray(events**2)  # the groups may be of any size
    at_worst = events * (largest_group(experiment, configs) - 1) / 4
    # Theory cannot tell for these. A period is given where the phase may be in another unit.
    if experiment.has_pairs or has_own_machine(experiment) or request.period is not None:
        return np.asarray(at_worst)
    in_theory = group_covariance(experiment, configs, events, [[name] for name in outcomes])
    # The model's probabilities differ from theory's by up to about the largest 1 - gamma.
    gammas = [np.ones(len(events)), *gammas_of(experiment, as_arrays(configs)).values()]
    departure = 1 - np.min(np.broadcast_arrays(*gammas), axis=0)
    return np.asarray(in_theory.diagonal(axis1=1, axis2=2).T + at_worst * departure**2)


def without_mere_counts(data: TidyTable) -> TidyTable:
    """Where all probabilities are plain counts, the counts' own noise model says more of them."""
    counted = data.with_plain_counts()
    if counted is None:
        return data
    in_use = data.asked_for or data.main_detectors()
    are_equal = (np.allclose(data.counts([k]), counted.counts([k]), 1e-12, 0) for k in in_use)
    return counted if all(are_equal) else data
