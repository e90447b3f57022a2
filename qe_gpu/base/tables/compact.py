"""Tables in which a column that has only one value stores it only once.

Most columns of a large sweep are like that, so this saves two thirds of its memory. Such a column
cannot be written to, text in it is categorical, and small counts have 32 bits. So a table is
expanded before a user gets it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import collapse

COUNT_PREFIXES = ("n_", "path0_")
_PIECE_ROWS = 2**18
_WORTH_COMPACTING = 2**12  # rows


def constant_column(value: Any, length: int, dtype: Any = None) -> Any:
    if isinstance(value, str):
        codes = np.broadcast_to(np.int8(0), length)
        return pd.Categorical.from_codes(codes, dtype=_type_of_one_text(value), validate=False)
    return np.broadcast_to(np.asarray(value, dtype), length)


@lru_cache
def _type_of_one_text(text: str) -> pd.CategoricalDtype:
    """Making one takes longer than all else about a short column."""
    return pd.CategoricalDtype(pd.Index([text]))


def is_stored_once(column: "pd.Series[Any]") -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.array.codes
        return len(column.dtype.categories) == 1 and collapse(codes).min(initial=0) == 0
    return isinstance(column.dtype, np.dtype) and column.to_numpy().strides == (0,)


def holds_plain_numbers(column: "pd.Series[Any]") -> bool:
    dtype = column.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "fiub" and dtype.itemsize <= 8


def is_constant(column: "pd.Series[Any]") -> bool:
    """False too if that cannot be told quickly. NaN equals NaN."""
    if holds_plain_numbers(column):
        return len(collapse(column.to_numpy())) == 1
    if isinstance(column.dtype, pd.StringDtype) and len(column) and not column.hasnans:
        return bool((column == column.iloc[0]).all())
    return is_stored_once(column)


def compact_column(values: Array) -> Array:
    once = collapse(values)
    return np.broadcast_to(once.copy(), len(values)) if len(once) == 1 else values


def compact(table: pd.DataFrame) -> pd.DataFrame:
    """After one look at each column, the constant ones cost nothing."""
    if len(table) < _WORTH_COMPACTING or table.columns.has_duplicates:
        return table
    columns = {
        name: constant_column(column.iloc[0], len(table)) if is_constant(column) else column.array
        for name, column in table.items()
    }
    return _like(table, columns, table.index)


def _like(table: pd.DataFrame, columns: dict[Any, Any], index: "pd.Index[Any]") -> pd.DataFrame:
    made = pd.DataFrame(columns, index, copy=False)
    made.attrs = table.attrs
    return made


def with_columns(table: pd.DataFrame, columns: dict[str, Array]) -> pd.DataFrame:
    """As `assign`, but that would copy the arrays, and so expand them."""
    return table.assign(**{k: pd.Series(v, table.index, copy=False) for k, v in columns.items()})


def take_rows(table: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """`table.iloc[rows]`, still compact. `rows` is a mask, or positions."""
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    if len(rows) < _WORTH_COMPACTING:
        return table.iloc[rows]
    if rows[-1] - rows[0] == len(rows) - 1 and (np.diff(rows) == 1).all():
        return table.iloc[rows[0] : rows[-1] + 1]
    columns = {
        name: constant_column(column.iloc[0], len(rows))
        if is_stored_once(column)
        else column.array.take(rows)
        for name, column in table.items()
    }
    return _like(table, columns, table.index[rows])


def count_type(largest: int) -> type[np.signedinteger[Any]]:
    """Half the width where sums of counts still fit in it."""
    return np.int32 if largest < 2**24 else np.int64


def expand(table: pd.DataFrame, copy: bool = True) -> pd.DataFrame:
    """The table with ordinary columns. Without `copy`, it may be read-only."""
    columns = {name: _expand_column(str(name), column, copy) for name, column in table.items()}
    return _like(table, columns, table.index)


def _expand_column(name: str, column: "pd.Series[Any]", copy: bool) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype) and is_stored_once(column):
        return column.dtype.categories.array.take(np.zeros(len(column), np.intp))
    if column.dtype == np.int32 and name.startswith(COUNT_PREFIXES):
        return column.to_numpy().astype(np.int64)
    if not holds_plain_numbers(column):
        return column.copy()
    return column.to_numpy().copy() if copy else column.to_numpy()


def pieces_of(table: pd.DataFrame, keep: Array | None = None) -> Iterator[pd.DataFrame]:
    """All rows, or those where `keep` is true, a few at a time."""
    for first in range(0, max(1, len(table)), _PIECE_ROWS):
        rows = slice(first, first + _PIECE_ROWS)
        piece = table.iloc[rows] if keep is None else take_rows(table.iloc[rows], keep[rows])
        if len(piece) or not len(table):
            yield piece


def concatenate(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One below another, and still compact. They have the same columns."""
    if len(tables) == 1:
        return tables[0]
    columns = {name: join_columns([table[name] for table in tables]) for name in tables[0].columns}
    return pd.DataFrame(columns, copy=False)


def join_columns(parts: Sequence["pd.Series[Any]"]) -> Any:
    firsts = [part.iloc[:1].reset_index(drop=True) for part in parts]
    if all(map(is_stored_once, parts)) and all(first.equals(firsts[0]) for first in firsts):
        return constant_column(firsts[0].iloc[0], sum(map(len, parts)))
    return pd.concat(parts, ignore_index=True)
