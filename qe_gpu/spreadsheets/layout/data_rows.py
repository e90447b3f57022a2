"""Steps 3 and 4: choosing the rows of data, and making a DataFrame of those that fit the header."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.spreadsheets.column_values import STYLE, Style
from qe_gpu.spreadsheets.headers import column_name, name_by_position
from qe_gpu.spreadsheets.layout.cell_grid import Grid
from qe_gpu.spreadsheets.layout.header_rows import Header
from qe_gpu.spreadsheets.layout.stacked import SUMMARY, Blocks
from qe_gpu.spreadsheets.numbers import decimal_mark, matching
from qe_gpu.spreadsheets.text_files import SPACES

_MIN_ROWS_WITH_A_LABEL = 3  # a word that starts fewer rows may be a footer's
_COMMENT_OR_EMPTY = r"(#\s.*)?"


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


def build_frame(grid: Grid, rows: Array, names: list[str]) -> pd.DataFrame:
    """`names` is empty if the file has no header."""
    # A row's used width reaches to its last cell that is not empty.
    empty_cells_at_end = grid.is_filled[::-1, rows].argmax(axis=0)
    used_widths = len(grid.columns) - empty_cells_at_end
    short_row_complaint = _check_row_widths(grid, rows, names, used_widths)

    width = max(len(names), int(used_widths.max(initial=0)))
    padded_names = names + [""] * (width - len(names))
    texts = [_take_column(grid, k, rows, name) for k, name in enumerate(padded_names)]
    table = pd.DataFrame(
        {k: pd.arrays.ArrowExtensionArray(text) for k, text in enumerate(texts)},
        index=np.array(grid.lines)[rows],
    )
    table.columns = pd.Index([name or name_by_position(k) for k, name in enumerate(padded_names)])
    table.attrs[STYLE] = Style(
        decimal_mark([pa.concat_arrays(texts)]), grid.delimiter, short_row_complaint
    )
    return table


def add_block_column(table: pd.DataFrame, rows: Array, blocks: Blocks) -> pd.DataFrame:
    """Only if the rows come from several blocks."""
    block = np.maximum(np.searchsorted(blocks.starts, rows, side="right") - 1, 0)
    if block[0] == block[-1]:
        return table
    name = "block_title" if "block" in map(column_name, table.columns) else "block"
    labels = pd.Series(pa.array(blocks.labels).take(block), table.index, pd.ArrowDtype(pa.string()))
    table.insert(table.shape[1], name, labels, allow_duplicates=True)
    table.attrs[STYLE] = table.attrs[STYLE]._replace(
        block=name, blocks_are_titled=blocks.are_titled
    )
    return table


def _check_row_widths(grid: Grid, rows: Array, names: list[str], used_widths: Array) -> str:
    """Refuse a row whose cells may be in the wrong columns.

    Other short rows are let through. The result is the complaint about the first, or "". It is
    raised only if all columns are used (`convert_text_columns`). Cells beyond the header, after a
    semicolon or a tab, become columns without a name.
    """
    cell_counts = np.fromiter(map(len, grid.raw_rows), int)[rows]
    width = len(names) or int(np.median(cell_counts))
    named_width = max((k + 1 for k, name in enumerate(names) if name), default=width)
    is_long = used_widths > width
    is_short = cell_counts < named_width

    def describe_first(is_wrong: Array) -> str:
        k = int(is_wrong.argmax())
        return (
            f"{grid.path}, row {grid.lines[rows[k]]}: it has {cell_counts[k]} cell(s) where the "
            f"{'header' if names else 'table'} has {width}, with {grid.delimiter!r} between them"
        )

    # A comma or a space may have cut a number in two: "1,5" or "1 000".
    may_have_cut_number = is_long & (grid.delimiter in (",", SPACES))
    # Spaces cannot show which cell is the empty one.
    may_have_hidden_gap = is_short & (grid.delimiter == SPACES)
    is_shifted = may_have_cut_number | may_have_hidden_gap
    if is_shifted.any():
        raise InputError(describe_first(is_shifted))
    return describe_first(is_short) if is_short.any() else ""


def _take_column(grid: Grid, column: int, rows: Array, name: str) -> Any:
    """The column's text in these rows, as an Arrow array."""
    if column < len(grid.columns):  # a header that was cut into names may be wider than the grid
        texts = pc.take(grid.columns[column], rows)
        is_unnamed_text = not name and not grid.is_number[column, rows].any()
        holds_only_comments = is_unnamed_text and matching(texts, _COMMENT_OR_EMPTY).all()
        if not holds_only_comments:
            return texts
    return pa.array([""] * len(rows), pa.string())
