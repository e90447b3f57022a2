"""The cells of a workbook that hold an error, or a formula whose value was never stored.

The library that reads workbooks gives both as empty cells, and an empty angle removes a wave
plate. So they are looked up in the workbook's own XML.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile, is_zipfile

from qe_gpu.errors import InputError, first_line

_NO_VALUE = "a formula with no stored value"
_MOST_REPEATS = 1000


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


def _in_open_document(book: ZipFile, sheet: str) -> Iterator[BrokenCell]:
    tables = ElementTree.fromstring(book.read("content.xml")).iterfind(".//{*}spreadsheet/{*}table")
    row = 0
    for cells in {_attribute(each, "name")[0]: each for each in tables}[sheet].iterfind(
        ".//{*}table-row"
    ):
        rows, column = int(next(iter(_attribute(cells, "number-rows-repeated")), 1)), 0
        for cell in cells:
            columns = int(next(iter(_attribute(cell, "number-columns-repeated")), 1))
            kinds, shown = _attribute(cell, "value-type"), "".join(cell.itertext())
            has_no_value = _attribute(cell, "formula") and not kinds and not shown
            if "error" in kinds or has_no_value:
                problem = _NO_VALUE if has_no_value else f"the error {shown}"
                for k in range(min(rows * columns, _MOST_REPEATS)):
                    yield BrokenCell(row + k // columns, column + k % columns, problem)
            column += columns
        row += rows
