"""Values, rows and cells as they are named in messages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.tables.rows import varying_columns
from qe_gpu.errors import ON_COMMAND_LINE, note, option

# In `attrs`: the file that a table was read from. Its index then holds the file's row numbers.
SOURCE = "qe_gpu_source"


def format_value(value: Any) -> str:
    """A value as a user would type it."""
    if isinstance(value, bool | np.bool_):
        return str(bool(value)).lower()
    if isinstance(value, float | np.floating):
        return "none" if np.isnan(value) else f"{value:.12g}"
    return "none" if value is None else str(value)


def format_settings(table: pd.DataFrame, position: int, columns: Sequence[str]) -> str:
    return ", ".join(f"{name}={format_value(table[name].iloc[position])}" for name in columns)


def format_varying_settings(table: pd.DataFrame, position: int, columns: Sequence[str]) -> str:
    """A row, by those of `columns` that tell it from the others."""
    return format_settings(table, position, varying_columns(table, columns)) or "the only setting"


def source_attrs(table: pd.DataFrame) -> dict[Any, Any]:
    """The `attrs` for a table that is made from this one: only the name of its file."""
    return {SOURCE: table.attrs[SOURCE]} if SOURCE in table.attrs else {}


def file_prefix(table: pd.DataFrame) -> str:
    """The start of a message about a table: its file, if it has one."""
    return f"{table.attrs[SOURCE]}: " if SOURCE in table.attrs else ""


def note_role(table: pd.DataFrame, header: str, role: str) -> None:
    """Say that a column's role was guessed."""
    note(f"{file_prefix(table)}{header!r} is taken as {role}")


def cell_prefix(table: pd.DataFrame, position: int, column: str) -> str:
    """The start of a message about one cell: its file, row and column, if it has a file."""
    if SOURCE in table.attrs:
        return f"{table.attrs[SOURCE]}, row {table.index[position]}, column {column}: "
    return ""


def format_where(wanted: Mapping[str, Sequence[Any]]) -> str:
    """The `where` that keeps these values, as the user would write it."""
    if ON_COMMAND_LINE.get():
        picks = (f"{name}={','.join(map(format_value, values))}" for name, values in wanted.items())
        return " ".join(option("where", pick) for pick in picks)
    lists = {name: [_as_literal(value) for value in values] for name, values in wanted.items()}
    return f"where={lists}"


def _as_literal(value: Any) -> Any:
    """Whose repr can be typed again."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return None if np.isnan(value) else int(value) if value.is_integer() else value
    return value
