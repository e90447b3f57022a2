"""Keeping only the rows that `where` asks for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.errors import InputError, unknown
from qe_gpu.reading.headers import column_name
from qe_gpu.sweep.grids import grid
from qe_gpu.tables.messages import format_value


def select_rows(where: Mapping[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    for given, values in where.items():
        name = given if given in table else column_name(str(given))
        if name not in table:
            raise unknown("column", given, table.columns)
        column, wanted = table[name], _wanted(values, table[name])
        keep = np.any([column.isna() if pd.isna(v) else column == v for v in wanted], axis=0)
        if not keep.any():
            present = [format_value(value) for value in column.unique()[:8]]
            raise InputError(
                f"no row has {name}={','.join(map(format_value, wanted))}; "
                f"its values include {', '.join(present)}"
            )
        table = table[keep]
    return table


def _wanted(values: Any, column: "pd.Series[Any]") -> list[Any]:
    """For a column of labels, the command line's own text counts: 1.10 is not 1.1."""
    if column.dtype.kind not in "fiub" and hasattr(values, "text"):
        return [*values.text.split(","), *(values if column.dtype == object else [])]
    return grid(values=values)["values"].tolist()
