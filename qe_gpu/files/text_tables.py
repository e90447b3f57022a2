"""CSV and TSV files, as people, Windows and spreadsheets save them."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.errors import InputError, warn
from qe_gpu.files.cells import decimal_mark, value_of
from qe_gpu.wiring.experiment import COUNT, PATH0

Row: TypeAlias = tuple[int, list[str]]  # the line number, and the cells

_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 100  # rows
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WHOLE_NUMBERS = ("events", "warmup", "seed", "group_size", "hold")


def read_text_table(path: Path, expected: Collection[str]) -> pd.DataFrame:
    """The table, indexed by line number. The `expected` names find the header, and hold numbers."""
    text = _decoded(path)
    delimiter, (header_line, header) = _find_header(path, text, expected)
    names = [column_name(cell) for cell in header]
    rows = [
        (line, cells)
        for line, cells in _rows(path, text, delimiter)
        # Files that were joined end to end repeat their header.
        if line > header_line and cells != header
    ]
    for line, cells in rows:
        if len(cells) < len(_trimmed(header)) or len(_trimmed(cells)) > len(header):
            raise InputError(
                f"{path}, row {line}: it has {len(cells)} cell(s) where the header on row "
                f"{header_line} has {len(header)}, with {delimiter!r} as the separator"
            )
    lines = [line for line, _ in rows]
    texts: dict[str, list[str]] = {}
    for k, name in enumerate(names):
        cells = [row[k] if k < len(row) else "" for _, row in rows]
        if name in texts:
            raise InputError(f"{path}, row {header_line}: there are two columns called {name}")
        if name:
            texts[name] = cells
        elif k > 0 and any(cells):  # without a name, only the first can be a saved index
            raise InputError(f"{path}, row {header_line}, column {k + 1}: it has data but no name")
    mark = decimal_mark({cell for cells in texts.values() for cell in cells})
    columns = {
        name: _column(path, name, cells, lines, _marks(name, mark, delimiter, expected), expected)
        for name, cells in texts.items()
    }
    return pd.DataFrame(columns, index=lines)


def column_name(cell: str) -> str:
    """Without case, stray spaces or a unit of degrees: "Phi (°)" is phi."""
    name = cell.replace("\ufeff", "").strip().lstrip("#'").strip().lower()
    name = re.sub(r"[\s_/]*[(\[]?\s*(°|º|(?<![a-z])deg(rees?)?)\s*[)\]]?$", "", name)
    return re.sub(r"[\s-]+(?=\w)(?<!^-)", "_", {"φ": "phi", "ϕ": "phi"}.get(name, name))


def _is_count(name: str) -> bool:
    return name.startswith((COUNT, PATH0))


def _marks(name: str, mark: str | None, delimiter: str, expected: Collection[str]) -> str:
    """Which of the marks in 1.234 and 1,234 is a decimal one, in this column."""
    if _is_count(name) or name in _WHOLE_NUMBERS:
        return mark or ("." if delimiter == "," else "")
    if name in expected:  # an angle or a probability has no thousands
        return ".,"
    return mark or ("" if delimiter == ";" else ".")


def _decoded(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive: save the table as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:400].count(0) > len(data[:400]) / 4:
        big_endian = data[:400:2].count(0) > data[1:400:2].count(0)
        encoding = "utf-16-be" if big_endian else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding} text: save it as UTF-8") from error
        # Numbers and the degree sign are the same in all Windows code pages; letters are not.
        text = data.decode("cp1252", errors="replace")
        if re.search(r"[^\x00-\x7f°\xa0]", text):
            warn(f"{path} is not UTF-8: its text was read as Windows-1252")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is neither a text table nor Parquet")
    return text


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.replace("\xa0", " ").strip().strip("\ufeff") for cell in raw]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from error


def _find_header(path: Path, text: str, expected: Collection[str]) -> tuple[str, Row]:
    """The separator and row that give the most known names, and then the most even table."""
    candidates = []
    for order, delimiter in enumerate(_DELIMITERS):
        rows = list(islice(_rows(path, text, delimiter), _HEADER_WITHIN))
        for k, (line, cells) in enumerate(rows):
            names = {column_name(cell) for cell in cells}
            known = sum(name in expected or bool(re.fullmatch(r"n_\w+", name)) for name in names)
            even = all(len(row) == len(cells) for _, row in rows[k + 1 :])
            score = (known, len(_trimmed(cells)), even, -line, -order)
            candidates.append((score, delimiter, (line, cells)))
    if not candidates:
        raise InputError(f"{path} is empty")
    _, delimiter, header = max(candidates)
    return delimiter, header


def _column(
    path: Path,
    name: str,
    cells: list[str],
    lines: list[int],
    marks: str,
    expected: Collection[str],
) -> Any:
    values: dict[str, float | bool] = {}
    for line, cell in zip(lines, cells, strict=True):
        if cell in values:
            continue
        try:
            value = value_of(cell, marks)
            if value is None and (name in expected or _is_count(name)) and cell != "auto":
                raise InputError(f"{cell!r} is not a number")
        except InputError as error:
            raise InputError(f"{path}, row {line}, column {name}: {error}") from None
        if value is None:
            return cells
        values[cell] = value
    column = np.array([values[cell] for cell in cells])
    whole = column.dtype.kind == "f" and all(abs(v) < 2**53 and v % 1 == 0 for v in values.values())
    return column.astype(np.int64) if whole else column
