"""The cells of a text table, read as numbers the way people and spreadsheets write them."""

import re
from collections.abc import Iterable

from qe_gpu.errors import InputError

_MISSING = {"", "none", "null", "nan", "na", "n/a", "#n/a", "<na>"}
_SWITCHES = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "waar", "verdadero"], True),
    **dict.fromkeys(["false", "no", "falsch", "faux", "onwaar", "falso"], False),
}
_EXPONENT = r"(e[+-]?\d+)?"
_PLAIN = re.compile(rf"[+-]?(\d+[.,]?\d*|[.,]\d+){_EXPONENT}")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")


def _bare(cell: str) -> str:
    text = " ".join(cell.lower().replace("−", "-").split())
    return re.sub(r"^'|\s*(°|º|deg|degrees?)$", "", text)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that a file's unmistakable numbers agree on, if any."""
    marks = set()
    for text in map(_bare, cells):
        if _EITHER_WAY.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks.update(re.findall("[.,]", text))
        elif grouped := _GROUPED.fullmatch(text):
            marks.add((grouped[3] or {",": ".", ".": ","}.get(grouped[1], " "))[0])
    marks.discard(" ")
    return marks.pop() if len(marks) == 1 else None


def value_of(cell: str, marks: str) -> float | bool | None:
    """A number, a switch, NaN for an empty cell, or None for text.

    The decimal `marks` settle whether 1.234 is near one or a thousand; with none, it is an error.
    """
    text = _bare(cell)
    if text in _MISSING:
        return float("nan")
    if text in _SWITCHES:
        return _SWITCHES[text]
    if either := _EITHER_WAY.fullmatch(text):
        small, large = text.replace(",", "."), text.replace(either[1], "")
        if not marks:
            raise InputError(
                f"{cell.strip()} could be {large} or {small}: write it without a thousands "
                "separator, or with a fourth decimal"
            )
        return float(small if either[1] in marks else large)
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    return None
