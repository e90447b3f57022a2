"""Step 1: a file's cells as a rectangle, with each column and row classified."""

import re
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.spreadsheets.numbers import matching, numbers_among
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, Cells

_NUMBERS_IN_A_DATA_ROW = 2  # a scan and a count; a title may well hold one number
_NUMERIC_FRACTION = 0.7  # below 1, so that a column may have gaps and typing mistakes
_MAX_ROWS_TRIED_AS_LINES = 10 * HEADER_WITHIN  # bounds the time spent on a long file of text
_CELLS_OF_A_SMALL_GRID = 10**6
_QUOTE_LENGTH = 30  # characters, enough to recognise a row
_DRAWN_LINE = re.compile(r"[-=_:+ \t]{3,}")
_COMMENT = r"(#|%|//).*"
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"  # such as #DIV/0!, which only looks like a comment


class Grid:
    """The cells of a file, with short rows padded by empty cells.

    cells             the text of all cells, column after column, as one Arrow array
    columns           the text of each column, trimmed, as an Arrow array
    is_filled         [column, row]: the cell is not empty
    is_number         [column, row]: the cell is a number
    numeric_columns   the positions of the columns that hold a number in most rows of data
    number_count      [row]: in how many numeric columns the row has a number
    has_number        [row]: in at least one of them
    is_complete       [row]: in all of them
    is_blank          [row]: the row is empty, or is a drawn line such as "-----"
    is_comment        [row]: the row starts with #, % or //
    """

    def __init__(self, path: Path, cells: Cells) -> None:
        self.path = path
        self.raw_rows = cells.rows
        self.lines = cells.lines
        self.delimiter = cells.delimiter

        # All cells are classified in one array, so that many columns cost no more than many rows.
        height = len(cells.rows)
        transposed = zip_longest(*_limit_width(cells.rows), fillvalue="")
        self.cells = pc.utf8_trim_whitespace(pa.array(list(chain(*transposed)), pa.string()))
        self.columns = [self.cells.slice(k, height) for k in range(0, len(self.cells), height)]
        self.is_filled = np.asarray(pc.not_equal(self.cells, "")).reshape(-1, height)
        self.is_number = numbers_among(self.cells).reshape(-1, height)

        self.numeric_columns = _find_numeric_columns(self.is_number)
        self.number_count: Array = self.is_number[self.numeric_columns].sum(axis=0)
        self.has_number: Array = self.number_count > 0
        self.is_complete: Array = self.has_number & (self.number_count == len(self.numeric_columns))
        self.is_blank = self._find_blank_rows()
        self.is_comment = self._find_comments()

    def cells_in(self, row: int) -> list[str]:
        """The row's own cells, trimmed and without padding."""
        return [cell.strip() for cell in self.raw_rows[row]]

    def text_of(self, row: int) -> str:
        return " ".join(filter(None, self.cells_in(row)))

    def quote_row(self, row: int) -> str:
        """The start of the row's text, for a message."""
        text = self.text_of(row)
        return repr(text if len(text) <= _QUOTE_LENGTH else text[: _QUOTE_LENGTH - 1] + "…")

    def _find_blank_rows(self) -> Array:
        is_blank = np.asarray(~self.is_filled.any(axis=0))
        without_numbers = np.flatnonzero(~self.is_number.any(axis=0))
        for row in without_numbers[:_MAX_ROWS_TRIED_AS_LINES].tolist():
            if _DRAWN_LINE.fullmatch("".join(self.raw_rows[row])):
                is_blank[row] = True
        return is_blank

    def _find_comments(self) -> Array:
        first_cells = self.columns[0]
        is_marked = matching(first_cells, _COMMENT) & ~matching(first_cells, _SPREADSHEET_ERROR)
        # In "#3,0,910", under a first column of text, "#3" names a row of data.
        is_data = self.is_complete & (0 not in self.numeric_columns)
        return np.asarray(is_marked & ~is_data)


def _limit_width(rows: list[list[str]]) -> list[list[str]]:
    """One very wide row must not widen all others. What it has too many becomes its last cell."""
    widths = np.fromiter(map(len, rows), int)
    most = int(max(4 * widths.mean() + 2, _CELLS_OF_A_SMALL_GRID / len(rows)))
    rows = list(rows)
    for k in np.flatnonzero(widths > most).tolist():
        rows[k] = [*rows[k][: most - 1], " ".join(filter(None, rows[k][most - 1 :]))]
    return rows


def _find_numeric_columns(is_number: Array) -> Array:
    """Those that hold a number in 70% of the rows that have two numbers or more.

    Each threshold drops to the best that the file offers, if no row or column reaches it.
    """
    numbers_per_row = is_number.sum(axis=0)
    numbers_needed = min(_NUMBERS_IN_A_DATA_ROW, max(1, numbers_per_row.max()))
    looks_like_data = numbers_per_row >= numbers_needed
    fractions = is_number[:, looks_like_data].sum(axis=1) / max(1, looks_like_data.sum())
    fraction_needed = min(_NUMERIC_FRACTION, fractions.max())
    return np.flatnonzero((fractions >= fraction_needed) & (fractions > 0))
