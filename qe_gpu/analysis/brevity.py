"""A table cut down to what differs between its rows, for a notebook or a terminal."""

import pandas as pd

from qe_gpu.base.tables.frames import as_table, check_column_names, is_table
from qe_gpu.base.tables.rows import varying_columns
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.columns import setting_columns
from qe_gpu.model.result_kinds import result_column


def brief(table: pd.DataFrame) -> pd.DataFrame:
    """A table of counts, theory or results, without the settings that are the same in all rows.

    Every result stays. The `status` is moved to the end, since pandas hides the middle columns of a
    wide table. This is for reading: the other functions need the whole table.

    >>> qe.brief(qe.theory("mach-zehnder", qe.grid(phi=[0, 60]))).round(2)
        phi  p_d0  p_d1
    0   0.0  0.00  1.00
    1  60.0  0.25  0.75
    """
    if not is_table(table):
        raise InputError(f"brief takes a table, got {type(table).__name__}: qe.load reads a file")
    table = table if isinstance(table, pd.DataFrame) else as_table(table)
    check_column_names(table)
    shown = without_fixed_settings(table)
    status = result_column(shown.columns, "status")
    return shown[sorted(shown.columns, key=lambda name: name == status)]


def without_fixed_settings(table: pd.DataFrame) -> pd.DataFrame:
    if not len(table):
        return table
    settings = setting_columns(table, with_labels=False)
    if "gamma_low" in table:  # the fitted gamma has the name of a parameter
        settings = [name for name in settings if name != result_column(table.columns, "gamma")]
    varying = varying_columns(table, settings)
    return table.drop(columns=[name for name in settings if name not in varying])
