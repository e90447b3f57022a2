"""Making one tidy table of rows that came from several files, or from several blocks of one."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.origin import measured_origin
from qe_gpu.analysis.reading.tidy import NOTE, TidyTable
from qe_gpu.base.tables.messages import file_prefix, format_settings
from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids
from qe_gpu.errors import InputError

_OVERLAP = 1.25  # the blocks' stretches together, over the stretch that they cover


def join_tables(by_source: dict[str, list[TidyTable]]) -> list[TidyTable]:
    """Simulated rows are pooled, as in one file. Measured ones are never pooled across files.

    If two files of measured counts hold the same setting, the column `file` tells them apart.
    """
    named = [(source, data) for source, tables in by_source.items() for data in tables]
    measured = [(source, data) for source, data in named if data.origin.is_measured]
    if len(by_source) > 1 and _share_a_setting(measured):
        for source, data in measured:
            name = "file_name" if "file" in data.table else "file"
            data.table = data.table.assign(**{name: source})
            data.settings = [name, *data.settings]
    alike: dict[Any, list[TidyTable]] = defaultdict(list)
    for _, data in named:
        columns = frozenset(data.used_columns)
        alike[data.experiment and data.experiment.name, columns, data.axis, data.period].append(
            data
        )
    return [_concatenate(tables) for tables in alike.values()]


def _share_a_setting(measured: list[tuple[str, TidyTable]]) -> bool:
    if len(measured) < 2:
        return False
    settings = pd.concat(
        [
            data.table[data.settings].drop_duplicates()
            if data.settings
            else pd.DataFrame(index=[0])
            for _, data in measured
        ]
    )
    return count_groups(settings, list(settings.columns)) < len(settings)


def _concatenate(tables: list[TidyTable]) -> TidyTable:
    if len(tables) == 1:
        return tables[0]
    joined = replace(tables[0], table=pd.concat([data.table for data in tables]))
    joined.guessed_exposure = max(data.guessed_exposure for data in tables)  # any that there is
    if joined.origin.is_measured:
        joined.origin = measured_origin(joined.table)
    drop_copies(joined)
    return joined


def join_continuing_blocks(data: TidyTable, name: str) -> None:
    """Blocks without titles are one table, unless two of them scan the same stretch of a fringe."""
    settings = [setting for setting in data.settings if setting != name]
    block = row_ids(data.table, [*settings, name])
    fringe = row_ids(data.table, settings)[first_rows(block)]
    overlap = np.bincount(fringe).max() > 1
    if data.axis in data.table:
        scans = data.table[data.axis].groupby(block).agg(["min", "max"])
        covered = (scans["max"] - scans["min"]).groupby(fringe).sum()
        whole = scans["max"].groupby(fringe).max() - scans["min"].groupby(fringe).min()
        overlap = (covered > _OVERLAP * whole).any()
    if not overlap or not data.origin.is_measured:
        data.table, data.settings = data.table.rename(columns={name: NOTE + name}), settings


def drop_copies(data: TidyTable) -> None:
    """A simulated row that occurs twice is a copy. Equal measured counts are data."""
    table = data.table
    keys = list(dict.fromkeys([*data.settings, *(c for c in (data.axis, "seed") if c in table)]))
    if data.origin.is_measured or count_groups(table, keys) == len(table):
        return
    distinct = table.iloc[first_rows(row_ids(table, data.used_columns))]
    clash: Any = distinct.duplicated(keys).to_numpy()
    if clash.any() and "seed" in table:
        raise InputError(
            f"{file_prefix(table)}two rows have different counts for "
            f"{format_settings(distinct, int(np.argmax(clash)), keys)}: "
            "is a column missing that told them apart?"
        )
    data.table = distinct
