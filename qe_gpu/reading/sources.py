"""Opening what a user hands over: a path, or any kind of table in memory."""

import os
from typing import TypeAlias

import pandas as pd

from qe_gpu.errors import InputError
from qe_gpu.files.writing import PathLike
from qe_gpu.reading.loading import read_file
from qe_gpu.tables.frames import as_table, is_table

Counts: TypeAlias = pd.DataFrame | PathLike


def open_table(counts: Counts, sheet: str | None = None) -> pd.DataFrame:
    if isinstance(counts, str | os.PathLike):
        return read_file(counts, sheet)
    if not is_table(counts):
        raise InputError(f"counts must be a DataFrame or a path, got {type(counts).__name__}")
    table = as_table(counts, keep_columns=True)
    if not len(table):
        raise InputError("the counts table has no rows")
    if {"network", "event", "outcome"} <= set(table.columns):
        raise InputError("the table has no column of counts: for clicks, give the file's path")
    return table
