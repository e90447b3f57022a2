"""A table from `Ensemble.follow`, brought into the form of a simulation's probabilities."""

import numpy as np
import pandas as pd

from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError
from qe_gpu.model.result_kinds import has_steps
from qe_gpu.model.wiring.experiment import COUNT, ERROR, PROBABILITY


def is_from_follow(table: pd.DataFrame) -> bool:
    has_counts = any(str(name).startswith(COUNT) for name in table.columns)
    return has_steps(table.columns) and "events" in table and has_counts


def as_probabilities(table: pd.DataFrame) -> pd.DataFrame:
    """Without the counts, whose noise is not that of one long run. The errors tell the noise."""
    table = table[table["events"] > 0]
    if not len(table):
        raise InputError(f"{file_prefix(table)}no photon was sent in these steps")
    events, columns = table["events"].to_numpy(float), {}
    counts = [str(name) for name in table.columns if str(name).startswith(COUNT)]
    for name in counts:
        probability = PROBABILITY + name.removeprefix(COUNT)
        p = columns[probability] = table[name].to_numpy(float) / events
        # One network has no scatter, and networks that all agree do not prove an error of zero.
        binomial = np.sqrt(p * (1 - p) / events)
        stated = (
            table[probability + ERROR].to_numpy(float) if probability + ERROR in table else binomial
        )
        columns[probability + ERROR] = np.maximum(
            np.where(np.isnan(stated), binomial, stated), 1 / events
        )
    return table.drop(columns=counts).assign(**columns)


def with_steps_as_repeats(table: pd.DataFrame, scanned: str) -> pd.DataFrame:
    """If the steps change what is scanned, they form the fringe, and each is like another seed."""
    if scanned not in table or table[scanned].nunique() < 2:
        return table
    if table.groupby("step")[scanned].nunique().max() > 1:
        return table
    # The steps may differ in length, and the points of a fringe need one scale.
    events = (table["events"] / table["networks"]).mean() * table["networks"]
    return table.drop(columns="start").rename(columns={"step": "seed"}).assign(events=events)
