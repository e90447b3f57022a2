"""The cells of a sheet in an .xlsx, .xls or .ods workbook.

The library that reads workbooks gives an empty cell for an error, for a formula whose value was
never stored, and for the rest of a merged range in an .ods file. An empty angle would remove a wave
plate, so those cells are looked up in the workbook's own XML.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile, is_zipfile

from qe_gpu.errors import InputError, first_line, option, unknown
from qe_gpu.spreadsheets.numbers import is_number
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, Cells

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_VALUE = "a formula with no stored value"
_MOST_REPEATS = 1000
MergedRange: TypeAlias = tuple[tuple[int, int], tuple[int, int]]  # first and last (row, column)


def read_workbook_cells(path: Path, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        names = (
            book.sheet_names if sheet is None else [_find_sheet(path, book.sheet_names, str(sheet))]
        )
        knows_merges = not _is_open_document(path)
        sheets = {k: book.get_sheet_by_name(k, load_merged_cells=knows_merges) for k in names}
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
    if knows_merges:
        merged = sheets[tables[0]].merged_cell_ranges
    else:
        merged = list(_merged_in_open_document(path, tables[0]))
    for each in merged:
        _fill_merged(rows, each)
    return Cells(rows, list(range(1, len(rows) + 1)), ";")


def _is_open_document(path: Path) -> bool:
    with suppress(BadZipFile), ZipFile(path) as book:
        return "content.xml" in book.namelist()
    return False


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


class BrokenCell(NamedTuple):
    row: int  # from 0
    column: int
    problem: str

    def text(self) -> str:
        """What stands in for the cell. It is no number, so it is refused wherever it is used."""
        letters, number = "", self.column + 1
        while number:
            number, rest = divmod(number - 1, 26)
            letters = chr(ord("A") + rest) + letters
        return f"cell {letters}{self.row + 1}: {self.problem}"


def find_broken_cells(path: Path, sheet: str) -> list[BrokenCell]:
    """Of an .xlsx or .ods file. The older .xls is no XML, and gives none."""
    if not is_zipfile(path):
        return []
    try:
        with ZipFile(path) as book:
            if _is_open_document(path):
                return list(_in_open_document(book, sheet))
            return list(_in_xlsx(book, sheet)) if "xl/workbook.xml" in book.namelist() else []
    except (BadZipFile, ElementTree.ParseError, KeyError, ValueError) as error:
        raise InputError(
            f"{path} is damaged ({first_line(error)}): save the table as CSV"
        ) from error


def _attribute(element: ElementTree.Element, name: str) -> list[str]:
    """In any namespace."""
    return [value for key, value in element.items() if key.rpartition("}")[2] == name]


def _in_xlsx(book: ZipFile, sheet: str) -> Iterator[BrokenCell]:
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    link = {each.get("name"): _attribute(each, "id")[0] for each in sheets}[sheet]
    target = {each.get("Id"): each.get("Target", "") for each in links}[link]
    content = ElementTree.fromstring(book.read(target[1:] if target[:1] == "/" else f"xl/{target}"))
    row = -1
    for cells in content.iterfind("{*}sheetData/{*}row"):
        row, column = int(cells.get("r", row + 2)) - 1, -1
        for cell in cells.iterfind("{*}c"):
            letters = re.sub(r"\d", "", cell.get("r", ""))[::-1]
            column = (
                sum((ord(c) - 64) * 26**k for k, c in enumerate(letters)) - 1
                if letters
                else column + 1
            )
            value = cell.findtext("{*}v")
            is_empty_text = cell.get("t") in ("str", "inlineStr") and value is not None
            if cell.get("t") == "e":
                yield BrokenCell(row, column, f"the error {value}")
            elif cell.find("{*}f") is not None and not value and not is_empty_text:
                yield BrokenCell(row, column, _NO_VALUE)


def _repeats(element: ElementTree.Element, name: str) -> int:
    return int(next(iter(_attribute(element, f"number-{name}")), 1))


def _open_document_cells(
    book: ZipFile, sheet: str
) -> Iterator[tuple[ElementTree.Element, range, range]]:
    """Each cell with its rows and columns. Alike neighbours are stored once."""
    tables = ElementTree.fromstring(book.read("content.xml")).iterfind(".//{*}spreadsheet/{*}table")
    table = {_attribute(each, "name")[0]: each for each in tables}[sheet]
    rows = range(0)
    for cells in table.iterfind(".//{*}table-row"):
        rows, columns = range(rows.stop, rows.stop + _repeats(cells, "rows-repeated")), range(0)
        for cell in cells:
            columns = range(columns.stop, columns.stop + _repeats(cell, "columns-repeated"))
            yield cell, rows, columns


def _in_open_document(book: ZipFile, sheet: str) -> Iterator[BrokenCell]:
    for cell, rows, columns in _open_document_cells(book, sheet):
        kinds, shown = _attribute(cell, "value-type"), "".join(cell.itertext())
        has_no_value = _attribute(cell, "formula") and not kinds and not shown
        if "error" in kinds or has_no_value:
            problem = _NO_VALUE if has_no_value else f"the error {shown}"
            for k in range(min(len(rows) * len(columns), _MOST_REPEATS)):
                yield BrokenCell(rows[k // len(columns)], columns[k % len(columns)], problem)


def _merged_in_open_document(path: Path, sheet: str) -> Iterator[MergedRange]:
    with ZipFile(path) as book:
        for cell, rows, columns in _open_document_cells(book, sheet):
            height, width = _repeats(cell, "rows-spanned"), _repeats(cell, "columns-spanned")
            for row in rows[:_MOST_REPEATS] if height * width > 1 else []:
                yield (row, columns[0]), (row + height - 1, columns[0] + width - 1)
