"""Finding the table among a file's cells. Read this file first.

People put more in a file than a table: a title, units, comments, a total. The idea is to start
from the numbers. The columns that hold numbers show which rows are data. The header is then the
text just above the data, and any other text is skipped with a note. There is one short cut: a row
with names that qe_gpu itself uses, such as `phi` or `n_d0`, is the header wherever it stands, and
what is above it is skipped without a note.

Take this file, which has no such names, and has already been cut into cells at the commas:

    row  text                     what the steps make of it
    1    Scan of 3 May            title
    2    Piezo,Counts,Remark      names
    3    V,1/s,                   units
    4    0,910,                   data
    5    1,640,door opened        data
    6    # realigned              comment
    7    2,210,                   data
    8    Total,1760,              footer

1. `cell_grid.py` classifies the columns and rows. The first two columns are *numeric*: they hold a
   number in most rows that look like data. Rows 4, 5 and 7 are *complete*: they have a number in
   every numeric column. Row 6 is a comment.
2. `header_rows.py` looks upwards from row 4, the first complete one, and finds the names in row 2
   and the units in row 3. Row 1 is left over, so it is the *title*.
3. `data_rows.py` takes the rows below the header, leaves out the comment, and drops row 8 as a
   *footer*: text or a summary after the last row of data. `stacked.py` finds the tables that stand
   one below another, of which this file has none.
4. `data_rows.py` then checks that the rows fit the header, and builds the table. Its cells are
   still text.

       Piezo (V)  Counts (1/s)  Remark
    4  0          910
    5  1          640           door opened
    7  2          210

A *number* is whatever `numbers.is_number` accepts: "1,5" and "1 000" are, "nan" and "1/s" are not.
A note tells the user that rows 1 and 8 were skipped. Messages and the table's index count rows
from 1, as above. In the code, `row` and `column` are positions in the grid, counted from 0.
"""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from qe_gpu.errors import InputError, note
from qe_gpu.spreadsheets.layout.cell_grid import Grid
from qe_gpu.spreadsheets.layout.data_rows import add_block_column, build_frame, choose_data_rows
from qe_gpu.spreadsheets.layout.header_rows import find_header
from qe_gpu.spreadsheets.layout.stacked import find_blocks
from qe_gpu.spreadsheets.text_files import Cells

_MAX_ROWS_IN_NOTE = 6  # keeps the note to a line or two
_SEPARATOR_HINT = "sep="  # how Excel names a file's separator; skipping it needs no note


def find_table(
    path: Path, cells: Cells, expected: Collection[str], text_is_data: bool
) -> pd.DataFrame:
    """Columns of text under the file's own headers, indexed by the file's row numbers.

    `expected` are names of columns that help to find the header, such as `phi`. With
    `text_is_data`, a row without numbers is data too, and never a footer or a block's title. That
    suits a table of settings, which may have the row "none,none", and one of detectors' names.
    """
    if not any(map(any, cells.rows)):
        raise InputError(f"{path} is empty")
    grid = Grid(path, cells)
    header = find_header(grid, expected)
    blocks = find_blocks(grid, header)
    rows = choose_data_rows(grid, header, blocks, text_is_data)
    if not len(rows.data):
        raise InputError(f"{path} has no rows of data")
    titles = [row for row in header.title_rows if row not in blocks.title_rows]
    _note_skipped_rows(grid, [*titles, *rows.skipped.tolist()])
    table = build_frame(grid, rows.data, header.names)
    return table if text_is_data else add_block_column(table, rows.data, blocks)


def _note_skipped_rows(grid: Grid, skipped: list[int]) -> None:
    rows = [row for row in skipped if not grid.cells_in(row)[0].startswith(_SEPARATOR_HINT)]
    if not rows:
        return
    listed = [f"{grid.lines[row]} ({grid.quote_row(row)})" for row in rows[:_MAX_ROWS_IN_NOTE]]
    unlisted = len(rows) - len(listed)
    more = f" and {unlisted} more" if unlisted else ""
    note(f"{grid.path}: skipped as no part of the table: row {', '.join(listed)}{more}")
