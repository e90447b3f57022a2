"""A Bell test with one detector on each side, whose four outcomes are four rows of the table.

A polariser that is 90 degrees further on counts the result -1. So the rows (0, 22.5), (0, 112.5),
(90, 22.5) and (90, 112.5) are ++, +-, -+ and -- for the angles 0 and 22.5.
"""

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.tidy import EXPOSURE
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import file_prefix, format_settings
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.errors import InputError, warn
from qe_gpu.model.optics.pairs import COINCIDENT
from qe_gpu.model.wiring.experiment import COUNT

SIDES = ["alice", "bob"]
FOUR = [COUNT + name for name in COINCIDENT]
# The four counts are then means for equal exposures, and these columns hold their variances.
VARIANCES = [f"{COUNT}variance_{name}" for name in COINCIDENT]


def from_crossed_angles(table: pd.DataFrame, count: str, fewest: int) -> pd.DataFrame:
    """A row for each pair of angles that has all four. It is an error if `fewest` do not."""
    minus: list[Array] = []
    base = table.copy()
    for side in SIDES:
        base[side] = table[side].groupby((table[side] % 90).round(6) % 90).transform("min")
        minus.append(np.rint((table[side] - base[side]).to_numpy() / 90).astype(int) % 2)
    keys = [name for name in table.columns if name not in (count, "seed", EXPOSURE)]
    ids = row_ids(base, keys)
    cell = 4 * ids + 2 * minus[0] + minus[1]
    is_there = in_four_columns(cell) > 0
    result, whole = base[keys].iloc[first_rows(ids)], is_there.all(axis=1)
    if not whole.all():
        problem = _describe_gap(result, is_there)
        if whole.sum() < fewest:
            raise InputError(problem)
        warn(f"{problem}. {(~whole).sum()} such pairs are left out")
    columns = for_equal_exposures(cell, table[count].to_numpy(), table[EXPOSURE].to_numpy())
    return result[whole].assign(**{name: values[whole] for name, values in columns.items()})


def in_four_columns(cell: Array, values: Array | None = None) -> Array:
    """Sums as [setting, outcome]. Each row's `cell` is 4 times its setting, plus its outcome."""
    return np.bincount(cell, values, 4 * (cell.max() // 4 + 1)).reshape(-1, 4)


def for_equal_exposures(cell: Array, counts: Array, times: Array) -> dict[str, Array]:
    """The columns `FOUR` and `VARIANCES`. An outcome without a row has the count zero."""
    exposure = in_four_columns(cell, times / times.mean())
    exposure[exposure == 0] = 1
    means = in_four_columns(cell, counts) / exposure
    variances = in_four_columns(cell, abs(counts)) / exposure**2
    return dict(zip([*FOUR, *VARIANCES], [*means.T, *variances.T], strict=True))


def _describe_gap(pairs: pd.DataFrame, is_there: Array) -> str:
    pair, outcome = np.argwhere(~is_there)[0].tolist()
    missing = pairs[SIDES].iloc[[pair]] + 90 * np.array(divmod(outcome, 2))
    return (
        f"{file_prefix(pairs)}with one column of coincidences, each pair of angles needs the rows "
        f"90 further on too, and {format_settings(pairs, pair, SIDES)} lacks some: the row "
        f"{format_settings(missing, 0, SIDES)} is missing"
    )
