"""Naming, comparing and matching the rows of tables."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# In `attrs`: the file that a table was read from. Its index then holds the file's row numbers.
SOURCE = "qe_gpu_source"


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Bring named index levels back as columns."""
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(named) if named else table


def without_index(table: pd.DataFrame) -> pd.DataFrame:
    """The same, and drop the columns that hold a saved index."""
    table = with_index(table)
    saved = r"|index|level_\d+|unnamed:?[ _]\d+(\.\d+)*|__index_level_\d+__"
    return table.drop(columns=[c for c in table if re.fullmatch(saved, str(c).lower())])


def row_ids(table: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.int64]:
    """Number the distinct rows 0, 1, ... in order of appearance. A null is a value like any."""
    ids = np.zeros(len(table), np.int64)
    for name in columns:
        codes, distinct = pd.factorize(table[name], use_na_sentinel=False)
        if len(distinct) > 1:
            ids = pd.factorize(ids * len(distinct) + codes)[0].astype(np.int64, copy=False)
    return ids


def first_rows(ids: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each id first appears."""
    return np.unique(ids, return_index=True)[1]


def positions_in(table: pd.DataFrame, rows: pd.DataFrame, columns: list[str]) -> NDArray[np.intp]:
    """For each of `rows`, the position of its like in `table`, or -1."""
    ids = row_ids(pd.concat([table[columns], rows[columns]], ignore_index=True), columns)
    position = np.full(len(ids), -1)
    position[ids[: len(table)]] = np.arange(len(table))
    return position[ids[len(table) :]]


def varying(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if table[name].nunique(dropna=False) > 1]


def shown(value: Any) -> str:
    """A value as a user would type it."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, float | np.floating):
        return "none" if np.isnan(value) else f"{value:.12g}"
    return "none" if value is None else str(value)


def described(table: pd.DataFrame, position: int, columns: Sequence[str]) -> str:
    return ", ".join(f"{name}={shown(table[name].iloc[position])}" for name in columns)


def setting_named(table: pd.DataFrame, position: int, columns: Sequence[str]) -> str:
    """A row, by those of `columns` that tell it from the others."""
    return described(table, position, varying(table, columns)) or "the only setting"


def in_file(table: pd.DataFrame) -> str:
    """The start of a message about a table: its file, if it has one."""
    return f"{table.attrs[SOURCE]}: " if SOURCE in table.attrs else ""


def located(table: pd.DataFrame, position: int, column: str) -> str:
    """The start of a message about one cell: its file, row and column, if it has a file."""
    if SOURCE in table.attrs:
        return f"{table.attrs[SOURCE]}, row {table.index[position]}, column {column}: "
    return ""
