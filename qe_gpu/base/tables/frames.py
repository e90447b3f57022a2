"""Whatever holds a table, as a pandas DataFrame without an index of its own."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.tables.plain_numbers import mark_degrees, to_plain
from qe_gpu.errors import InputError, first_line

_ROW = " row "


def with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Bring named index levels back as columns."""
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(named) if named else table


def without_index(table: pd.DataFrame) -> pd.DataFrame:
    """The same, and drop the columns that hold a saved index."""
    table = with_index(table)
    saved = r"|index|level_\d+|unnamed:?[ _]\d+(\.\d+)*|__index_level_\d+__"
    indices = [c for c in table if re.fullmatch(saved, str(c).lower())]
    return table.drop(columns=indices) if indices else table.copy(deep=False)


def is_table(value: object) -> bool:
    """pandas, or a library that speaks Arrow, such as polars."""
    kinds = ("__arrow_c_stream__", "__arrow_c_array__", "collect_schema")
    return isinstance(value, pd.DataFrame | pd.Series) or any(hasattr(value, k) for k in kinds)


def check_column_names(table: pd.DataFrame) -> None:
    if table.columns.nlevels > 1:
        raise InputError("the table's columns have several levels of names: give each a single one")
    if table.columns.has_duplicates:
        raise InputError(f"the column {table.columns[table.columns.duplicated()][0]} is doubled")


def as_table(configs: Any, keep_columns: bool = False, what: str = "configs") -> pd.DataFrame:
    if isinstance(configs, pd.Series):  # one row of a table, or one column
        is_row = all(isinstance(label, str) for label in configs.index)
        configs = pd.DataFrame([configs.to_dict()]) if is_row else configs.to_frame()
    elif is_table(configs) and not isinstance(configs, pd.DataFrame):
        import pyarrow as pa

        try:
            configs = pa.table(getattr(configs, "collect", lambda: configs)()).to_pandas()
        except (ValueError, TypeError) as error:
            raise InputError(f"this is not a table ({first_line(error)})") from error
    if hasattr(configs, "data_vars"):  # an xarray Dataset, which as a Mapping hides its coordinates
        flat = configs.stack({_ROW: list(configs.sizes)}) if configs.sizes else configs
        configs = {name: flat[name] for name in flat.variables if name != _ROW}
    had_units = []
    if isinstance(configs, Mapping):
        found = {name: to_plain(name, value) for name, value in configs.items()}
        configs = {name: each.value for name, each in found.items()}
        had_units = [name for name, each in found.items() if each.had_unit]
    if not isinstance(configs, pd.DataFrame):
        scalars = isinstance(configs, Mapping) and all(np.ndim(v) == 0 for v in configs.values())
        try:
            configs = pd.DataFrame(configs, index=[0] if scalars else None)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{what} must be a DataFrame, such as qe.grid() makes ({first_line(error)})"
            ) from error
    if keep_columns:  # a laboratory's table, whose units are in its headers
        return with_index(configs)
    check_column_names(configs)
    table = without_index(configs)
    for name, column in table.items():
        if (plain := to_plain(name, column)).value is not column:
            table[name] = plain.value.to_numpy()
            had_units += [name] * plain.had_unit
    return mark_degrees(table, had_units)
