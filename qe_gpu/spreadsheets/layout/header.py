"""Step 2: finding the header, which is a row of names and perhaps a row of units below it.

A row with known names, such as `phi` or `n_d0`, is the header wherever the numbers start.
Without such a row, the header is sought just above the first row of data.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from qe_gpu.errors import note
from qe_gpu.spreadsheets.layout.grid import Grid
from qe_gpu.spreadsheets.layout.names import (
    join_units,
    looks_like_a_header,
    read_names,
    read_names_or_cells,
)
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, count_known_names

_MAX_COMPLETE_ROWS_IN_TITLE = 2  # such as a date or an instrument's settings; more are data


class Header(NamedTuple):
    names: list[str]  # with their units; empty if the file has no header
    body_start: int  # the first row that may be data
    title_rows: list[int]  # rows above the data that the user should be told were skipped
    rows: list[int]  # those that the names and their units came from


class _NamesFound(NamedTuple):
    names: list[str]
    rows: list[int]  # the rows that the names and their units came from


class _Score(NamedTuple):
    """How much a row looks like the header. The width only breaks ties."""

    known_names: int
    width: int


def find_header(grid: Grid, expected: Collection[str]) -> Header:
    names_row = _find_row_of_known_names(grid, expected)
    if names_row is None:
        return _guess_header(grid)
    return _read_known_header(grid, names_row)


def _find_row_of_known_names(grid: Grid, expected: Collection[str]) -> int | None:
    scores: dict[int, _Score] = {}
    for row in np.flatnonzero(~grid.is_blank)[:HEADER_WITHIN].tolist():
        if not grid.is_complete[row]:
            cells = read_names_or_cells(grid, row)
            scores[row] = _Score(count_known_names(cells, expected), len(cells))
    best = max(scores, key=lambda row: scores[row], default=None)
    if best is None or scores[best].known_names == 0:
        return None
    # A single known name may be a setting in the title, as in "seed,3". The 3 gives that away:
    # `read_names` accepts no number above a numeric column.
    return best if scores[best].known_names > 1 or read_names(grid, best) else None


def _read_known_header(grid: Grid, names_row: int) -> Header:
    """Known names leave no doubt about where the table starts, so the title gets no note."""
    names = read_names_or_cells(grid, names_row)
    rows_below = range(names_row + 1, len(grid.raw_rows))
    next_row = next((row for row in rows_below if not grid.is_blank[row]), None)
    if next_row is not None and (with_units := join_units(grid, names, next_row)):
        return Header(
            with_units, body_start=next_row + 1, title_rows=[], rows=[names_row, next_row]
        )
    return Header(names, body_start=names_row + 1, title_rows=[], rows=[names_row])


def _guess_header(grid: Grid) -> Header:
    complete_rows = np.flatnonzero(grid.is_complete & ~grid.is_comment).tolist()
    if not complete_rows:  # with no numbers to go by, the first row is the header
        first_row = int(grid.is_blank.argmin())
        return Header(
            grid.cells_in(first_row), body_start=first_row + 1, title_rows=[], rows=[first_row]
        )

    first_complete = _skip_numbers_in_title(grid, complete_rows)
    data_start = _include_incomplete_rows_above(grid, first_complete)  # such as "0," above "1,640"
    rows_above = np.flatnonzero(~grid.is_blank[:data_start]).tolist()
    found = _find_names_and_units(grid, rows_above)
    left_over = [row for row in rows_above if row not in found.rows and not grid.is_comment[row]]
    if found.rows:  # below a header, a row with any number is data, such as ",910" or "O,910"
        more_data = [row for row in left_over if row > max(found.rows) and grid.has_number[row]]
        data_start = min(more_data, default=data_start)
    title_rows = [row for row in left_over if row < data_start]
    nearest = rows_above[-1] if rows_above else data_start
    if nearest < data_start and nearest not in found.rows and looks_like_a_header(grid, nearest):
        title_rows = [row for row in title_rows if row != nearest]
        note(
            f"{grid.path}: row {grid.lines[nearest]} ({grid.quote_row(nearest)}) looks like a "
            "header, but is not used, since it does not have one name for each column"
        )
    return Header(found.names, data_start, title_rows, found.rows)


def _skip_numbers_in_title(grid: Grid, complete_rows: list[int]) -> int:
    """The first complete row that is data. A few that stand above a row of names are not.

    Of the rows "2024,5", "x,y" and "0,910", it is the third.
    """
    data_start = complete_rows[0]
    surely_data = complete_rows[min(_MAX_COMPLETE_ROWS_IN_TITLE, len(complete_rows) - 1)]
    is_text = ~grid.has_number & ~grid.is_blank & ~grid.is_comment
    for row in range(complete_rows[0] + 1, surely_data):
        if is_text[row] and read_names(grid, row):
            data_start = next(complete for complete in complete_rows if complete > row)
    return data_start


def _include_incomplete_rows_above(grid: Grid, data_start: int) -> int:
    """Move the start up, so that data with a gap or a typing mistake does not pass for a title."""
    first_numeric_column = grid.numeric_columns[0]
    for row in reversed(np.flatnonzero(~grid.is_blank[:data_start]).tolist()):
        if grid.is_comment[row] or not grid.is_number[first_numeric_column, row]:
            break
        data_start = row
    return data_start


def _find_names_and_units(grid: Grid, rows_above: list[int]) -> _NamesFound:
    """The names nearest to the data. A comment gives the names only if no other row can."""
    candidates = [row for row in rows_above if read_names(grid, row)]
    candidates = [row for row in candidates if not grid.is_comment[row]] or candidates
    if not candidates:
        return _NamesFound([], [])
    nearest = candidates[-1]

    # A row of units can pass for names. The real names are then in the candidate before it.
    if len(candidates) > 1:
        previous = candidates[-2]
        if with_units := join_units(grid, read_names(grid, previous), nearest):
            return _NamesFound(with_units, [previous, nearest])

    names = read_names(grid, nearest)
    next_row = next((row for row in rows_above if row > nearest), None)
    if next_row is not None and (with_units := join_units(grid, names, next_row)):
        return _NamesFound(with_units, [nearest, next_row])
    return _NamesFound(names, [nearest])
