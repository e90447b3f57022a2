"""Tables that are not counts as they were made, but can stand in for them."""

import numpy as np
import pandas as pd

from qe_gpu.reading.loading import NUMERIC
from qe_gpu.wiring.experiment import COUNT

_CHANCE = "p_"


def theory_outcomes(table: pd.DataFrame) -> list[str]:
    """The columns of probabilities, if this is a table from `qe.theory`.

    There they follow `seed`. A parameter such as `p_xi` stands before it.
    """
    names = [str(name) for name in table.columns]
    if "gamma" not in names or "seed" not in names or any(n.startswith(COUNT) for n in names):
        return []
    later = names[names.index("seed") :]
    return [name for name in later if name.startswith(_CHANCE) and name not in NUMERIC]


def chances_as_counts(table: pd.DataFrame, outcomes: list[str]) -> pd.DataFrame:
    return table.rename(columns={name: COUNT + name.removeprefix(_CHANCE) for name in outcomes})


def with_whole_seeds(table: pd.DataFrame) -> pd.DataFrame:
    """Averaging counts over the seeds 0 to 3 leaves a seed of 1.5, which then only labels a row."""
    if "seed" in table and table["seed"].dtype.kind == "f" and "events" in table:
        return table.assign(seed=np.floor(table["seed"]))
    return table
