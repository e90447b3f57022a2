"""Step 2: finding the header, which is a row of names and perhaps a row of units below it.

A row with known names, such as `phi` or `n_d0`, is the header wherever the numbers start.
Without such a row, the header is sought just above the first row of data.
"""

import re
import shlex
from collections.abc import Collection
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from qe_gpu.errors import note
from qe_gpu.spreadsheets.headers import is_unit
from qe_gpu.spreadsheets.layout.cell_grid import Grid
from qe_gpu.spreadsheets.numbers import is_number
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, WORD_WITH_UNIT, count_known_names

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


def read_names(grid: Grid, row: int) -> list[str]:
    """The row as names of columns, or an empty list if it cannot be that."""
    cells = grid.cells_in(row)
    numeric_width = int(grid.numeric_columns.max(initial=0)) + 1
    if grid.is_comment[row]:
        cells[0] = cells[0].lstrip("#%/ ")
        mark_had_own_cell = not cells[0] and len(cells) > numeric_width  # as in "#,phi,counts"
        if mark_had_own_cell:
            cells = cells[1:]
    is_one_cell = any(cells) and not any(cells[1:])
    if is_one_cell and (numeric_width > 1 or grid.is_comment[row]):
        width = _measure_data_width(grid)
        if width > 1:
            return _split_into_names(cells[0], width)
    return cells if _names_the_numeric_columns(grid, cells) else []


def read_names_or_cells(grid: Grid, row: int) -> list[str]:
    return read_names(grid, row) or grid.cells_in(row)


def looks_like_a_header(grid: Grid, row: int) -> bool:
    """Whether it has several cells, separators or a unit, and no number as a title would."""
    text = "\t".join(filter(None, grid.cells_in(row))).lstrip("#%/ \t")
    has_number = any(map(is_number, re.split(r"[\s,;|=:]+", text)))
    return bool(re.search(r"[\t;|]|\S  |[(\[].+[)\]]", text)) and not has_number


def join_units(grid: Grid, names: list[str], units_row: int) -> list[str]:
    """The names with their units, as in "Piezo (V)", or an empty list if the row is not units."""
    units = read_names_or_cells(grid, units_row)
    given = [unit for unit in units if unit]
    # "1" is a unit, but a row of nothing else is data.
    is_data = grid.is_complete[units_row] or all(map(is_number, given))
    if is_data or not all(map(is_unit, given)):
        return []
    return [_join_unit(name, unit) for name, unit in zip_longest(names, units, fillvalue="")]


def _join_unit(name: str, unit: str) -> str:
    bare_unit = unit.strip("()[]-")
    has_unit_already = name.endswith((")", "]"))
    return f"{name} ({bare_unit})" if name and bare_unit and not has_unit_already else name


def _names_the_numeric_columns(grid: Grid, cells: list[str]) -> bool:
    """Whether enough of the numeric columns have text in this row, and none has a number."""
    names = [cells[k] for k in grid.numeric_columns if k < len(cells) and cells[k]]
    are_settings = all(re.search(r":\s+-?[\d.,]+$", name) for name in names)  # as "Gain: 4.0" is
    if not names or are_settings or any(map(is_number, names)):
        return False
    names_most_columns = 2 * len(names) > len(grid.numeric_columns)
    # A title starts in the first cell, so even a single name further right is a header.
    first_cell_is_empty = not cells[0]
    return names_most_columns or len(names) > 1 or first_cell_is_empty


def _measure_data_width(grid: Grid) -> int:
    """The number of columns up to the last one that a complete row uses, text or number."""
    is_used = grid.is_filled[:, grid.is_complete].any(axis=1)
    return int(np.flatnonzero(is_used).max(initial=0)) + 1


def _split_into_names(line: str, width: int) -> list[str]:
    """Cut a header that arrived as one cell into `width` names, which may hold spaces.

    The first way of cutting that gives so many names wins. If none does, the list is empty.
    """
    ways = [
        re.split(r"\s{2,}|\t", line.strip()),  # at wide gaps
        WORD_WITH_UNIT.findall(line),
        re.split(r"\s*[,;|]\s*", line),  # at any usual separator
        re.findall(r"\S.*?[)\]]", line),  # after each (unit)
    ]
    if '"' in line:
        with suppress(ValueError):  # a quotation mark that is never closed
            ways.insert(0, shlex.split(line))
    fitting = (names for names in ways if len(names) == width and not any(map(is_number, names)))
    return next(fitting, [])
