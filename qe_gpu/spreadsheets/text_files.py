"""Text files cut into cells, as people, instruments, Windows and spreadsheets save them.

An instrument's lines of words and numbers, such as "A = 0 deg  count: 1670", are read too.
"""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from qe_gpu.errors import InputError, warn
from qe_gpu.spreadsheets.headers import column_name, full_turn, name_by_position
from qe_gpu.spreadsheets.numbers import is_number, parse_cell
from qe_gpu.spreadsheets.times import CLOCK, is_time

SPACES = " "
HEADER_WITHIN = 100  # rows that are not blank
_SAMPLE_CHARACTERS = 60_000
_SAMPLE_ROWS = 200  # taken from the end of the sample, well past any title
_DELIMITERS = ",;\t|"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_VALUE = re.compile(rf"((?<![\w.])(?:{CLOCK}|[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?))")
_NAME = re.compile(r"(\w+)\s*[=:]\s*$")
_LINES_SAMPLED = 200
WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^)\]]*[)\]])?")


class Cells(NamedTuple):
    rows: list[list[str]]
    lines: list[int]  # each row's number in the file
    delimiter: str


def read_text_cells(path: Path, expected: Collection[str], most_bytes: int | None = None) -> Cells:
    """The `expected` names of columns help to find the separator."""
    text = _read_text(path, most_bytes).replace("\xa0", " ").replace("\ufeff", "")
    if not text.strip():
        raise InputError(f"{path} is empty")
    if log := split_log(text):
        return Cells(log, list(range(len(log))), ";")
    start = _strip_comments(text[:_SAMPLE_CHARACTERS])
    sample = {d: _split_into_cells(path, start, d).rows for d in _DELIMITERS + SPACES}
    delimiter = _choose_delimiter_by_names(sample, expected) or _choose_delimiter_by_numbers(sample)
    if delimiter == "\t" and _mixes_tabs_and_spaces(sample["\t"]):
        delimiter = SPACES
    # With another separator a comment stays in one cell, where it may prove to be a label.
    return _split_into_cells(
        path, _strip_comments(text) if delimiter == SPACES else text, delimiter
    )


def _strip_comments(text: str) -> str:
    after_a_number = r"(?m)(?<=\d)[ \t]+#[ \t][^\r\n,;\t|]*(?=\r|$)"
    return re.sub(after_a_number, "", text) if "#" in text else text


def count_known_names(cells: list[str], expected: Collection[str]) -> int:
    names = {column_name(cell) for cell in cells}
    return sum(name in expected or bool(re.fullmatch(r"n_\w+", name)) for name in names)


def _choose_delimiter_by_names(
    sample: dict[str, list[list[str]]], expected: Collection[str]
) -> str | None:
    """The separator that gives the most known names in a row, and then the most even table."""
    candidates = []
    for order, delimiter in enumerate(_DELIMITERS):
        rows = [row for row in sample[delimiter] if any(row)][:HEADER_WITHIN]
        for k, cells in enumerate(rows):
            known = count_known_names(cells, expected)
            if known > 1 or (known and len(cells) == 1 and not re.search(r"[\s,;|]\w", cells[0])):
                even = all(len(row) == len(cells) for row in rows[k + 1 :])
                candidates.append(((known, even, -k, -order), delimiter))
    return max(candidates)[1] if candidates else None


def _choose_delimiter_by_numbers(sample: dict[str, list[list[str]]]) -> str:
    """The separator that leaves the most numbers and the least else."""

    def score(delimiter: str) -> tuple[bool, int]:
        rows = [row for row in sample[delimiter] if any(row)]
        values = [[_is_value(cell) for cell in row if cell] for row in rows[-_SAMPLE_ROWS:]]
        tabular = [row for row in values if sum(row) > 1] or [row for row in values if len(row) > 1]
        value_count = sum(map(sum, tabular))
        text_count = sum(map(len, tabular)) - value_count
        # A cell of text costs twice what a value earns, but each row may have one label for free.
        points = value_count - 2 * (text_count - len(tabular))
        return value_count > 0, points

    scores = {delimiter: score(delimiter) for delimiter in "\t;|," + SPACES}
    # A tab or a semicolon among numbers is never part of one, as a comma or a space may be.
    for delimiter in "\t;|":
        has_values, _ = scores[delimiter]
        split_rows = sum(len(row) > 1 for row in sample[delimiter])
        filled_rows = sum(map(any, sample[delimiter]))
        if has_values and split_rows > filled_rows / 2:
            return delimiter
    return max(scores, key=lambda delimiter: scores[delimiter])


def _mixes_tabs_and_spaces(cut_at_tabs: list[list[str]]) -> bool:
    """Whether the rows are even when cut at all white space, and make less sense cut at tabs."""

    def is_one_value(text: str) -> bool:
        return is_number(text) or is_time(text)

    rows = [row for row in cut_at_tabs[:HEADER_WITHIN] if "".join(row).strip()]
    words = [" ".join(row).split() for row in rows]
    data = [k for k, own in enumerate(words) if 2 * sum(map(is_one_value, own)) > len(own)]
    widths = Counter(len(words[k]) for k in data).most_common(1)
    if not widths or widths[0][1] < 0.9 * len(data):
        return False
    even = [k for k in data if len(words[k]) == widths[0][0]]
    joins_values = any(
        len(cell.split()) > 1 and not is_one_value(cell) and all(map(is_one_value, cell.split()))
        for k in even
        for cell in rows[k]
    )
    above, first = rows[even[0] - 1] if even[0] else [], rows[even[0]]
    header = [even[0] - 1] if _names_every_value(above, first) else []
    # Without such a header, two tabs in a row may stand for an empty cell.
    filled = [[n for n, cell in enumerate(rows[k]) if cell.strip()] for k in header + even]
    return joins_values or len({tuple(own) if header else len(own) for own in filled}) > 1


def _names_every_value(header: list[str], row: list[str]) -> bool:
    """Both are cut at tabs. A name may hold spaces, or have its unit behind one."""
    is_index = len(header) == len(row) and not header[0].strip() and row[0].strip()
    line = "\t".join(header)
    ways = line.split(), WORD_WITH_UNIT.findall(line), [cell for cell in header if cell.strip()]
    return not is_index and len(" ".join(row).split()) in map(len, ways)


def _is_value(cell: str) -> bool:
    """In "0,5 730,25" the space is likelier to separate cells than thousands."""
    is_one_number = parse_cell(cell, ".") is not None and not re.search(r"\d \d", cell)
    return is_one_number or is_time(cell)


def _split_into_cells(path: Path, text: str, delimiter: str) -> Cells:
    if delimiter == SPACES and re.search(r"±|\+/?-", text):
        text = re.sub(r"(?<=\d) ?(?:±|\+/?-) ?(?=\d)", "±", text)
    file = io.StringIO(text, newline=None)
    if delimiter == SPACES:
        rows = [line.split() for line in file]
        # A header's names may hold single spaces. That is settled once the width is known.
        for k, line in enumerate(text[:_SAMPLE_CHARACTERS].splitlines()[: len(rows)]):
            is_text = 2 * sum(is_number(cell) or is_time(cell) for cell in rows[k]) < min(
                len(rows[k]), 4
            )
            if is_text or line.lstrip().startswith("#"):
                rows[k] = [line]
        return Cells(rows, list(range(1, len(rows) + 1)), delimiter)
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    rows, lines = [], []
    try:
        for row in reader:
            rows.append(row)
            lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}") from error
    return Cells(rows, lines, delimiter)


def detect_encoding(start: bytes) -> str:
    """From a file's first few hundred bytes."""
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)]
    if marked:
        return marked[0]
    # In UTF-16 without a byte order mark, every other byte of plain text is zero.
    if start.count(0) > len(start) / 4:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return "utf-8-sig"


def _read_text(path: Path, most_bytes: int | None) -> str:
    with path.open("rb") as file:
        data = file.read(most_bytes)
    encoding = detect_encoding(data[:400])
    start = data[:_SAMPLE_CHARACTERS].decode(encoding, errors="replace").rstrip("\x1a\0")
    if _is_binary(start, encoding):
        raise _binary_file(path)
    if most_bytes:  # the end is cut off, perhaps within a character
        return data.decode(encoding, errors="replace").rpartition("\n")[0]
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding} text: save it as UTF-8") from error
        # Numbers and the degree sign are the same in all Windows code pages; letters are not.
        text = data.decode("cp1252", errors="replace")
        if re.search(r"[^\x00-\x7f°µ±\xa0]", text):
            warn(f"{path} is not UTF-8: its text was read as Windows-1252")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise _binary_file(path)
    return text


def _is_binary(start: str, encoding: str) -> bool:
    """Text has next to no control characters. Numbers in binary may pass for UTF-16 without any."""
    controls = len(re.findall(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]", start))
    encoding_was_guessed = encoding.endswith(("-le", "-be"))
    digits = len(re.findall(r"[0-9]", start))
    return controls > len(start) / 50 or (encoding_was_guessed and digits < len(start) / 20)


def _binary_file(path: Path) -> InputError:
    return InputError(
        f"{path} is a binary file, and no workbook or Parquet: if an instrument wrote it, export "
        "it as text (CSV) with that instrument's software"
    )


def split_log(text: str) -> list[list[str]] | None:
    """A row for each line, under a first row of names; or None if the text is no such log.

    It is one if most lines have the same words, and two or more numbers follow a name and = or :.
    Only the numbers become cells.
    """
    lines = text.splitlines()
    sample = [line for line in lines[:_LINES_SAMPLED] if line.strip() and not line.startswith("#")]
    if not sample or not re.search(r"[^\W\d]\w*\s*[=:]", sample[len(sample) // 2]):
        return None
    ((words, occurrences),) = Counter(map(_words_of, sample)).most_common(1)
    names = [_NAME.search(before) for before in words[:-1]]
    if occurrences <= len(sample) / 2 or sum(map(bool, names)) < 2:
        return None
    header = [
        _with_unit(name[1], after) if name else name_by_position(k)
        for k, (name, after) in enumerate(zip(names, words[1:], strict=True))
    ]
    return [
        header,
        *(_VALUE.findall(line) if _words_of(line) == words else [line] for line in lines),
    ]


def _words_of(line: str) -> tuple[str, ...]:
    return tuple(" ".join(part.split()) for part in _VALUE.split(line)[::2])


def _with_unit(name: str, after: str) -> str:
    unit = re.split(r"[\s,;]", after)[0]
    return f"{name} ({unit})" if full_turn(unit) else name
