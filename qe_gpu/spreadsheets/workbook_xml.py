"""What the library that reads workbooks leaves out, looked up in the workbook's own XML.

It gives an empty cell for an error, for a formula whose value was never stored, and for the rest of
a merged range in an .ods file. That matters, because an empty angle removes a wave plate.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile, is_zipfile

from qe_gpu.errors import InputError, first_line

_NO_VALUE = "a formula with no stored value"
_MOST_REPEATS = 1000
MergedRange: TypeAlias = tuple[tuple[int, int], tuple[int, int]]  # first and last (row, column)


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
            if "content.xml" in book.namelist():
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


def merged_in_open_document(path: Path, sheet: str) -> Iterator[MergedRange]:
    """Nothing for a file of another kind."""
    if not is_zipfile(path):
        return
    with ZipFile(path) as book:
        if "content.xml" not in book.namelist():
            return
        for cell, rows, columns in _open_document_cells(book, sheet):
            height, width = _repeats(cell, "rows-spanned"), _repeats(cell, "columns-spanned")
            for row in rows[:_MOST_REPEATS] if height * width > 1 else []:
                yield (row, columns[0]), (row + height - 1, columns[0] + width - 1)
