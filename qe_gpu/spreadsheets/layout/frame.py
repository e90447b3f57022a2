"""Step 4: checking that the rows of data fit the header, and making a DataFrame of their text."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.spreadsheets.column_values import STYLE, Style
from qe_gpu.spreadsheets.headers import column_name, name_by_position
from qe_gpu.spreadsheets.layout.blocks import Blocks
from qe_gpu.spreadsheets.layout.grid import Grid
from qe_gpu.spreadsheets.numbers import decimal_mark, matching
from qe_gpu.spreadsheets.text_files import SPACES

_COMMENT_OR_EMPTY = r"(#\s.*)?"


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
