"""Finding the column that says for how long each of a laboratory's rows was counted."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import cell_prefix, file_prefix
from qe_gpu.base.tables.rows import row_ids
from qe_gpu.errors import InputError, option
from qe_gpu.spreadsheets.column_values import holds_numbers, numbers
from qe_gpu.spreadsheets.times import holds_times

# A plain "time" is not among them: it may be a clock.
_EXPOSURE = re.compile(
    r"((t|measurement|count|counting|acquisition|gate)_)?"
    r"((exposure|duration|dwell)(_?times?)?|(integration|exp|int)\.?_?time)"
    r"([_/](in_)?([mµμun]?s|secs?|seconds|min))?"
)
# Such values do not grow with the exposure, so they must not be divided by it.
_RATE = re.compile(r"rate|power|cps|hz\b|/ ?m?s|\bper\b|_per_", re.I)
_ROWS_THAT_SHOW_A_CLOCK = 6
_FEWEST_POINTS = 3  # of a fringe


def is_named_as_exposure(lookup: Lookup, k: int) -> bool:
    return bool(_EXPOSURE.fullmatch(lookup.bare_names[k]))


def likely_exposures(
    lookup: Lookup, unused: list[int], counts: Collection[int], points: list[int], keys: list[int]
) -> list[int]:
    """The columns among the `unused` ones that are plainly exposures, if they matter.

    `points` are the columns that are scanned, and `keys` all those that would tell fringes apart.
    There is at most one, unless the user has said that none is to be used.
    """
    table = lookup.table
    if any(_RATE.search(lookup.headers[k]) for k in counts):
        return []
    found = [
        k
        for k in unused
        if is_named_as_exposure(lookup, k)
        and _may_be_lengths_of_time(table, k)
        and _varies_within_fringes(table, k, points, keys)
    ]
    if len(found) > 1 and lookup.uses_exposures:
        names = " or ".join(repr(lookup.headers[k]) for k in found)
        raise InputError(
            f"{file_prefix(table)}the exposure may be {names}: name it with {option('exposure')}"
        )
    return found


def exposures(table: pd.DataFrame, k: int) -> Array:
    """The column as positive numbers, with NaN for an empty cell."""
    header = str(table.columns[k])
    if holds_times(table.iloc[:, k]):
        raise InputError(f"{file_prefix(table)}write the exposures in {header!r} as plain numbers")
    values = numbers(table, k, "other")
    if (wrong := (values <= 0) | np.isinf(values)).any():
        row = int(wrong.argmax())
        where = cell_prefix(table, row, header) or f"{header}: "
        raise InputError(f"{where}an exposure must be positive, got {values[row]:g}")
    return values


def _may_be_lengths_of_time(table: pd.DataFrame, k: int) -> bool:
    """A duration that rises with every row is the time since the start."""
    if not (holds_numbers(table.iloc[:, k]) or holds_times(table.iloc[:, k])):
        return False
    rises = np.diff(numbers(table, k, "other")) > 0
    return len(table) < _ROWS_THAT_SHOW_A_CLOCK or not rises.all()


def _varies_within_fringes(table: pd.DataFrame, k: int, points: list[int], keys: list[int]) -> bool:
    """False too if the scan was repeated with each value, so that each is a fringe of its own."""
    numbered = table.set_axis([str(n) for n in range(table.shape[1])], axis=1)

    def ids(*columns: int) -> Array:
        return row_ids(numbered, [str(column) for column in columns])

    others = [key for key in keys if key != k]
    fringe = ids(*others, k)
    if fringe.max() == ids(*others).max():
        return False
    point = ids(*others, k, *points)
    is_repeated = point.max() > ids(*others, *points).max()
    each_is_whole = pd.Series(point).groupby(fringe).nunique().min() >= _FEWEST_POINTS
    return not (k in keys and is_repeated and each_is_whole)
