"""The cells of a sheet in an .xlsx, .xls or .ods workbook."""

import re
from pathlib import Path

from qe_gpu.errors import InputError, first_line, option, unknown
from qe_gpu.spreadsheets.numbers import is_number
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, Cells
from qe_gpu.spreadsheets.workbook_xml import (
    MergedRange,
    find_broken_cells,
    merged_in_open_document,
)

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook_cells(path: Path, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = (
            book.sheet_names if sheet is None else [_find_sheet(path, book.sheet_names, str(sheet))]
        )
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        cells = {name: each.to_python(False) for name, each in sheets.items()}
    except CalamineError as error:
        raise InputError(
            f"{path} is not a readable workbook ({first_line(error)}): save the table as CSV"
        ) from error
    texts = {name: [list(map(_format_cell, row)) for row in rows] for name, rows in cells.items()}
    tables = [name for name, rows in texts.items() if _has_table(rows)]
    tables = tables or [name for name, rows in texts.items() if any(map(any, rows))]
    if not tables:
        raise InputError(f"{path} is empty")
    if len(tables) > 1:
        raise InputError(
            f"{path} has a table on several sheets ({', '.join(tables)}): "
            f"choose one, as in {option('sheet', tables[0])}"
        )
    rows = texts[tables[0]]
    for cell in find_broken_cells(path, tables[0]):
        rows += [[] for _ in range(cell.row + 1 - len(rows))]
        rows[cell.row] += [""] * (cell.column + 1 - len(rows[cell.row]))
        rows[cell.row][cell.column] = cell.text()
    merged = sheets[tables[0]].merged_cell_ranges
    for each in merged or merged_in_open_document(path, tables[0]):
        _fill_merged(rows, each)
    return Cells(rows, list(range(1, len(rows) + 1)), ";")


def _fill_merged(rows: list[list[str]], merged: MergedRange) -> None:
    """Only the first cell stores the value. A title or a header is not repeated, but data is."""
    (top, left), (bottom, right) = merged
    value = "".join(rows[top][left : left + 1]) if top < len(rows) else ""
    is_column_of_numbers = is_number(value) and left == right
    for row in rows[top : bottom + 1]:
        if is_column_of_numbers or any(map(is_number, row[:left] + row[right + 1 :])):
            row[left : right + 1] = [value] * len(row[left : right + 1])


def _find_sheet(path: Path, names: list[str], sheet: str) -> str:
    numbered = {str(k + 1): name for k, name in enumerate(names)}
    by_name = {name.casefold(): name for name in names}
    found = (numbered | by_name).get(sheet.casefold())
    if found is None:
        raise unknown(f"sheet of {path}:", sheet, names)
    return found


def _has_table(rows: list[list[str]]) -> bool:
    """Whether several of the first rows hold several numbers each."""
    numbers_per_row = [sum(map(is_number, row)) for row in rows[: 10 * HEADER_WITHIN]]
    return sum(count > 1 for count in numbers_per_row) > 1


def _format_cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    # A stored number must not be asked whether its point separates thousands.
    is_ambiguous = re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)
    return text + "e0" if is_ambiguous else text
