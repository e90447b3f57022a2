"""A simulation's probabilities, put in the place of its counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.errors import note
from qe_gpu.reading.origin import Origin, was_simulated
from qe_gpu.reading.request import Request, split_names
from qe_gpu.reading.tidy import BAR, NOTE, TidyTable
from qe_gpu.tables.compact import with_columns
from qe_gpu.tables.messages import file_prefix
from qe_gpu.wiring.experiment import CHANCE, COUNT, ERROR, probability_columns_of
from qe_gpu.wiring.parameters import convert_column

_BARS_APART = 10


def outcomes_with_probabilities(table: pd.DataFrame) -> list[str]:
    names = [str(name) for name in table.columns]
    if not was_simulated(names):
        return []
    chances = (name for name in names if name.startswith(CHANCE) and name + ERROR in names)
    return [name.removeprefix(CHANCE) for name in chances]


def with_count_columns(table: pd.DataFrame, request: Request) -> tuple[pd.DataFrame, Request]:
    """So that a table from which the counts were dropped, and a detector `p_d0`, are understood."""
    outcomes = outcomes_with_probabilities(table)
    if not any(str(name).startswith(COUNT) for name in table.columns):
        table = table.assign(**{COUNT + name: table[CHANCE + name] for name in outcomes})
        request = replace(request, has_counts=not outcomes)
    asked = split_names(request.detector or [])
    if asked and set(asked) <= {CHANCE + name for name in outcomes}:
        request = replace(request, detector=[name.removeprefix(CHANCE) for name in asked])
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
    outcomes = [k for k in data.outcomes if {CHANCE + k, CHANCE + k + ERROR} <= stored.keys()]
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

    events = data.emitted() if "events" in data.table else 1.0
    scaled = {k: events * convert_column(table, k, "probability", clean=False) for k in columns}
    counts = {COUNT + name: scaled[CHANCE + name] for name in outcomes}
    bars = {BAR + name: scaled[CHANCE + name + ERROR] for name in outcomes}
    is_complete = data.experiment and outcomes == data.experiment.outcomes
    if request.has_counts and is_complete and "events" in data.table:
        apart = abs(sum(counts.values()) - data.counts(outcomes))
        if np.any(apart > _BARS_APART * sum(bars.values())):
            note(
                f"{file_prefix(table)}the counts and the probabilities do not add up alike, as if "
                "one of them had been changed, so the counts are used"
            )
            return data
    return replace(data, table=with_columns(data.table, counts | bars), origin=Origin.PROBABILITIES)
