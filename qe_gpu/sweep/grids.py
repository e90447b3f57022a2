"""Cartesian products of parameter values."""

import math
from collections.abc import Iterable, Sized
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.errors import InputError
from qe_gpu.tables.spelling import remove_rounding_errors

MOST_NETWORKS = 50_000_000


def grid(**axes: Any) -> pd.DataFrame:
    """A row for every combination of the values given; the last axis varies fastest.

    Each argument is one value or an iterable of them. Rounding errors are cleaned away.

    >>> qe.grid(hwp0=[10, 45], qwp=None, p_xi=0.1 + 0.2).to_dict("list")
    {'hwp0': [10, 45], 'qwp': [nan, nan], 'p_xi': [0.3, 0.3]}
    """
    sized = {name: _sized(values) for name, values in axes.items()}
    check_size({name: _length(values) for name, values in sized.items()})
    return cross_tables([_axis(name, values) for name, values in sized.items()])


def check_size(lengths: dict[str, int]) -> None:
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


def _sized(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.ravel()
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    return values if isinstance(values, Sized) else list(islice(values, MOST_NETWORKS + 1))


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
