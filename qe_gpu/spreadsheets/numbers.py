"""The cells of a text table, read as numbers the way people and spreadsheets write them."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError

_MISSING = {"", "none", "null", "nan", "na", "n/a", "#n/a", "<na>"}
_SWITCHES = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "waar", "verdadero"], True),
    **dict.fromkeys(["false", "no", "falsch", "faux", "onwaar", "falso"], False),
}
NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # from East Asian full width
_OTHER_MARK = {",": ".", ".": ","}
_EXPONENT = r"([eE][+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(\d+[.,]?\d*|[.,]\d+){_EXPONENT}")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_LIKE_A_NUMBER = (
    r"['+−-]*[\d.,'’ ０-９．－]+([eE][+−-]?\d+)?\s*(°|º|(?i:deg\w*))?([#±].*|\+/?[-−].*)?"
)
PLUS_MINUS = r" ?(?:±|\+/?-) ?[\d.,]+(?:[eE][+-]?\d+)?"


class Ambiguous(InputError):
    """A number that could be read in two ways."""


def _strip_decoration(cell: str) -> str:
    """Without a leading apostrophe, a unit of degrees, or a number's error bar or comment."""
    text = " ".join(cell.translate(NARROW).lower().replace("−", "-").split())
    text = re.sub(rf"(?<=\d){PLUS_MINUS}", "", text)
    return re.sub(r"^'|\s*(°|º|deg|degrees?)$|(?<=\d) #( .*)?$", "", text)


def matching(column: Any, pattern: str) -> Array:
    """Which cells of an Arrow array of text match as a whole."""
    return np.asarray(pc.match_substring_regex(column, f"^({pattern})$"))


def is_number(cell: str) -> bool:
    value = parse_cell(cell, ".")
    return isinstance(value, float) and value == value


def is_plain_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell))


def _find_unusual_numbers(column: Any) -> list[str]:
    """The distinct cells that are worth a closer look, among those that are not plain numbers."""
    distinct = pc.unique(column)
    cells: list[str] = pc.filter(distinct, matching(distinct, _LIKE_A_NUMBER)).to_pylist()
    return cells


def numbers_among(column: Any) -> Array:
    found = matching(column, _PLAIN.pattern)
    rest = _find_unusual_numbers(pc.filter(column, ~found))
    others = pa.array([cell for cell in rest if is_number(cell)], column.type)
    found |= np.asarray(pc.is_in(column, others))
    return found


def decimal_mark(columns: Iterable[Any]) -> str | None:
    """The decimal mark that a file's unmistakable numbers agree on, if any."""
    marks: set[str] = set()
    cells: list[str] = []
    for column in map(pc.unique, columns):
        plain = matching(column, _PLAIN.pattern)
        telling = pc.filter(column, plain & ~find_ambiguous(column))
        marks |= {mark for mark in ".," if pc.any(pc.match_substring(telling, mark)).as_py()}
        cells += _find_unusual_numbers(pc.filter(column, ~plain))
    for text in map(_strip_decoration, cells):
        if _EITHER_WAY.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks.update(re.findall("[.,]", text))
        elif grouped := _GROUPED.fullmatch(text):
            thousands_separator, fraction = grouped[1], grouped[3]
            if fraction:
                marks.add(fraction[0])
            elif thousands_separator in _OTHER_MARK:
                marks.add(_OTHER_MARK[thousands_separator])
    return marks.pop() if len(marks) == 1 else None


def parse_cell(cell: str, marks: str) -> float | bool | None:
    """A number, a switch, NaN for an empty cell, or None for text.

    The decimal `marks` settle whether 1.234 is near one or a thousand; with none, it is an error.
    """
    text = _strip_decoration(cell)
    if text in _MISSING:
        return float("nan")
    if text in _SWITCHES:
        return _SWITCHES[text]
    if either := _EITHER_WAY.fullmatch(text):
        mark = either[1]
        as_decimal = text.replace(",", ".")
        as_thousands = text.replace(mark, "")
        if not marks:
            raise Ambiguous(
                f"{cell.strip()} could be {as_thousands} or {as_decimal}: write it without a "
                "thousands separator, or with a fourth decimal"
            )
        return float(as_decimal if mark in marks else as_thousands)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None


def find_ambiguous(column: Any) -> Array:
    """Which cells are like 1.234, whose mark may be a decimal one or separate thousands."""
    return matching(column, _EITHER_WAY.pattern)


def parse_plain_numbers(column: Any, marks: str) -> Array:
    """At speed, the cells that can be read in only one way. The others are NaN."""
    easy = matching(column, _PLAIN.pattern)
    for mark in {".", ","} - set(marks):
        if (marked := np.asarray(pc.match_substring(column, mark))).any():
            easy &= ~(marked & find_ambiguous(column))
    texts = pc.replace_substring(pc.utf8_ltrim(pc.filter(column, easy), "+"), ",", ".")
    values = np.full(len(column), np.nan)
    values[easy] = np.asarray(pc.cast(texts, pa.float64()))
    return values
