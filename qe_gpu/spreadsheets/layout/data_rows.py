"""Step 3: choosing which of the rows below the header are data."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.spreadsheets.headers import column_name
from qe_gpu.spreadsheets.layout.blocks import SUMMARY, Blocks
from qe_gpu.spreadsheets.layout.grid import Grid
from qe_gpu.spreadsheets.layout.header import Header
from qe_gpu.spreadsheets.numbers import matching

_MIN_ROWS_WITH_A_LABEL = 3  # a word that starts fewer rows may be a footer's


class ChosenRows(NamedTuple):
    data: Array
    skipped: Array  # the footer, summaries such as "Total", and text between the rows of data


def choose_data_rows(grid: Grid, header: Header, blocks: Blocks, text_is_data: bool) -> ChosenRows:
    rows = blocks.rows
    if text_is_data:  # even a row that looks like a title
        titles = np.array(blocks.title_rows, int)
        titles = titles[(titles >= header.body_start) & ~grid.is_comment[titles]]
        return ChosenRows(data=np.union1d(rows, titles), skipped=rows[:0])
    if not grid.is_complete[rows].any():
        return ChosenRows(data=rows, skipped=rows[:0])
    return _separate_data_from_text(grid, rows, header.names)


def _separate_data_from_text(grid: Grid, rows: Array, names: list[str]) -> ChosenRows:
    """A footer has a word where the scanned value should be, unless that word is a label.

    The *scan* is the column of what was varied, such as the phase `phi`. A *label* is a first cell
    that recurs, such as a sample's name; three rows that start with "Mean" are data too.
    Every mask here has an entry for each of `rows`.
    """
    scan_column = _choose_scan_column(grid, names)
    has_label = _find_labelled_rows(grid, rows)
    is_summary = matching(grid.columns[0].take(rows), SUMMARY) & ~has_label
    is_surely_data = (grid.is_number[scan_column, rows] | has_label) & ~is_summary

    footer_start = int(np.flatnonzero(is_surely_data).max(initial=-1)) + 1
    while (
        footer_start < len(rows)
        and not is_summary[footer_start]
        and _is_mistyped_data(grid, int(rows[footer_start]), scan_column)
    ):
        footer_start += 1

    is_above_footer = np.arange(len(rows)) < footer_start
    is_text = ~grid.has_number[rows]
    _refuse_second_table(grid, rows, text_rows=rows[is_above_footer & is_text])
    is_data = is_above_footer & ~is_text & ~is_summary
    return ChosenRows(data=rows[is_data], skipped=rows[~is_data])


def _choose_scan_column(grid: Grid, names: list[str]) -> int:
    """The numeric column called `phi`, or else the first numeric one."""
    for column in grid.numeric_columns.tolist():
        if column < len(names) and column_name(names[column]) == "phi":
            return int(column)
    return int(grid.numeric_columns[0])


def _find_labelled_rows(grid: Grid, rows: Array) -> Array:
    """Which rows have several numbers and a *label*: a first cell that recurs in other rows."""
    codes = np.asarray(pc.dictionary_encode(grid.columns[0].take(rows)).indices)
    occurrences = np.bincount(codes)[codes]
    has_recurring_cell = grid.is_filled[0, rows] & (occurrences >= _MIN_ROWS_WITH_A_LABEL)
    return np.asarray(has_recurring_cell & (grid.number_count[rows] > 1))


def _is_mistyped_data(grid: Grid, row: int, scan_column: int) -> bool:
    """A last row such as "9o,640" is kept, so that it is refused later and not lost as a footer."""
    starts_like_number = re.match(r"-?\d", grid.columns[scan_column][row].as_py())
    return bool(starts_like_number and grid.has_number[row])


def _refuse_second_table(grid: Grid, rows: Array, text_rows: Array) -> None:
    """Text across several numeric columns, in the midst of the data, is another table's header."""
    first_complete = rows[grid.is_complete[rows]][0]
    for row in text_rows[text_rows > first_complete].tolist():
        if grid.is_filled[grid.numeric_columns, row].sum() > 1:
            raise InputError(
                f"{grid.path}, row {grid.lines[row]}: another table seems to start here "
                f"({grid.quote_row(row)}). Put each table in a file or sheet of its own"
            )
