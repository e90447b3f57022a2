"""Cartesian products of parameter values."""

import math
from collections.abc import Container, Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.tables.frames import as_table, is_table
from qe_gpu.base.tables.plain_numbers import IN_DEGREES, mark_degrees, to_plain
from qe_gpu.base.tables.rows import without_repeats
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.columns import setting_columns

MOST_NETWORKS = 50_000_000


def grid(table: pd.DataFrame | None = None, /, **axes: Any) -> pd.DataFrame:
    """A row for every combination of the values given; the last axis varies fastest.

    Each axis is one value or an iterable of them. Rounding errors are cleaned away. An angle
    with a unit, from astropy or pint, becomes degrees.

    With a `table`, each of its settings is crossed with the axes. Its results are left out, and
    an axis replaces a column of its name. So the rows of a result can be simulated again.

    >>> qe.grid(hwp0=[10, 45], qwp=None, p_xi=0.1 + 0.2)
       hwp0  qwp  p_xi
    0    10  NaN   0.3
    1    45  NaN   0.3
    >>> qe.grid(qe.grid(hwp0=[10, 45], phi=0), phi=[90, 180])
       hwp0  phi
    0    10   90
    1    10  180
    2    45   90
    3    45  180
    """
    plain = {name: to_plain(name, _listed(values)) for name, values in axes.items()}
    sized = {name: _sized(each.value) for name, each in plain.items()}
    lengths = {name: _length(values) for name, values in sized.items()}
    given = [] if table is None else [_settings_in(table, replaced=axes)]
    check_grid_rows({"rows": len(given[0]), **lengths} if given else lengths)
    crossed = cross_tables([*given, *(_axis(name, values) for name, values in sized.items())])
    kept = [name for rows in given for name in rows.attrs.get(IN_DEGREES, []) if name in rows]
    return mark_degrees(crossed, [*kept, *(name for name, each in plain.items() if each.had_unit)])


def _settings_in(table: object, replaced: Container[str]) -> pd.DataFrame:
    """Each setting once, since rows that differed only in a replaced column are now the same."""
    if not is_table(table):
        raise InputError(
            f"grid takes a table and then named axes, as in phi=[0, 90], got {type(table).__name__}"
        )
    rows = as_table(table)
    if not len(rows):
        raise InputError("the table has no rows")
    names = [name for name in setting_columns(rows, with_labels=False) if name not in replaced]
    return without_repeats(rows[names], names)


def check_grid_rows(lengths: dict[str, int]) -> None:
    """Refuse an empty or huge product from the lengths of its axes, before it takes memory."""
    for name, length in lengths.items():
        if not length:
            raise InputError(f"{name} has no values: its list or range is empty")
    if (size := math.prod(lengths.values())) > MOST_NETWORKS:
        factors = " x ".join(f"{n:,} {name}" for name, n in lengths.items() if n > 1)
        raise InputError(
            f"the grid has {size:,} networks ({factors}), and the limit is {MOST_NETWORKS:,}: "
            "use coarser steps, or split the sweep"
        )


def cross_tables(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Every row of each table with every row of the others."""
    size = inner = math.prod(map(len, tables))
    columns = {}
    for table in tables:
        inner //= len(table)
        for name in table.columns:
            values = np.repeat(table[name].to_numpy(), inner)
            columns[name] = np.tile(values, size // len(values))
    return pd.DataFrame(columns, index=pd.RangeIndex(size), copy=False)


def _listed(values: Any) -> Any:
    """A generator or a set, as a list."""
    if hasattr(values, "__array__") or isinstance(values, str | range | list):
        return values
    return list(islice(values, MOST_NETWORKS + 1)) if isinstance(values, Iterable) else values


def _sized(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.ravel()
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else values


def _length(values: Any) -> int:
    if isinstance(values, range) and values:  # len() fails beyond 2^63
        return (values[-1] - values[0]) // values.step + 1
    return len(values)


def _axis(name: str, values: Any) -> pd.DataFrame:
    if not isinstance(values, np.ndarray | range):
        values = [
            np.nan if x is None or (isinstance(x, str) and x == "none") else x for x in values
        ]
    column = pd.Series(values)
    return pd.DataFrame(
        {name: remove_rounding_errors(column.to_numpy()) if column.dtype.kind == "f" else column}
    )
