"""For step 2: reading a single row as the columns' names, or as their units."""

import re
import shlex
from contextlib import suppress
from itertools import zip_longest

import numpy as np

from qe_gpu.spreadsheets.headers import is_unit
from qe_gpu.spreadsheets.layout.grid import Grid
from qe_gpu.spreadsheets.numbers import is_number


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
        re.split(r"\s{2,}|\t", line),  # at wide gaps
        re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line),  # words, each with its (unit) if any
        re.split(r"\s*[,;|]\s*", line),  # at any usual separator
        re.findall(r"\S.*?[)\]]", line),  # after each (unit)
    ]
    if '"' in line:
        with suppress(ValueError):  # a quotation mark that is never closed
            ways.insert(0, shlex.split(line))
    fitting = (names for names in ways if len(names) == width and not any(map(is_number, names)))
    return next(fitting, [])
