"""A column of a file's text as numbers, or as the labels that it holds."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import cell_prefix, file_prefix
from qe_gpu.errors import InputError
from qe_gpu.spreadsheets.headers import column_name, full_turn, is_count, is_unit
from qe_gpu.spreadsheets.numbers import (
    Ambiguous,
    find_ambiguous,
    matching,
    numbers_among,
    parse_cell,
    parse_plain_numbers,
)
from qe_gpu.spreadsheets.times import holds_times, parse_seconds

# In `attrs`, while a table is still the text of a file.
STYLE = "qe_gpu_style"
_WHOLE_NUMBERS = ("events", "warmup", "seed", "group_size", "hold")
_LABELS = re.compile(
    r"(^|_)(sample|label|id|name|run|version|serial|batch|specimen|code|no)($|[_.])"
)


class Style(NamedTuple):
    mark: str | None = "."  # the decimal mark, if the file's numbers show it
    delimiter: str = ","
    short_row: str = ""  # the complaint about the first row that has too few cells
    block: str = ""  # the name of the column that was added, if the file has several blocks
    blocks_are_titled: bool = False


def is_text(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind not in "fiubMm"


def _to_arrow_text(column: "pd.Series[Any]") -> Any:
    texts = column if isinstance(column.dtype, pd.ArrowDtype) else column.astype("string")
    return pa.chunked_array([pa.array(texts.fillna(""))]).combine_chunks().cast(pa.string())


def holds_numbers(column: "pd.Series[Any]") -> bool:
    """More than half of its cells that are not empty, so that a slip is named and not passed by."""
    if not is_text(column):
        return column.dtype.kind in "fiu" and bool(column.notna().any())
    texts = _to_arrow_text(column)
    return bool(2 * numbers_among(texts).sum() > (~matching(texts, "")).sum())


def numbers(table: pd.DataFrame, k: int, kind: str) -> Array:
    """Column k as float64, with NaN for an empty cell. Times become seconds from the first.

    `kind` is "count", "angle" or "other".
    """
    column = table.iloc[:, k]
    if kind != "count" and (is_text(column) or column.dtype.kind in "Mm") and holds_times(column):
        return _seconds(table, k)
    if not is_text(column) and column.dtype.kind not in "Mm":
        return column.to_numpy(float, na_value=np.nan)
    return _parse_column(table, k, _strip_unit(_to_arrow_text(column)), kind).astype(float)


def _seconds(table: pd.DataFrame, k: int) -> Array:
    column = table.iloc[:, k]
    seconds = parse_seconds(column)
    if (
        slips := np.isnan(seconds) & (column.notna() & (column.astype(str) != "")).to_numpy(bool)
    ).any():
        row, name = int(slips.argmax()), str(table.columns[k])
        where = cell_prefix(table, row, name) or f"{name}: "
        raise InputError(f"{where}{column.iloc[row]!r} is not a time")
    return seconds


def _strip_unit(texts: Any) -> Any:
    """As in "0.4 V". Only if every cell has the same one, and it is no angle that would be lost."""
    found = re.fullmatch(r".*\d ?([a-zA-Zµμ%]+)", texts[0].as_py() if len(texts) else "")
    if not found or not is_unit(found[1]) or full_turn(found[1]):
        return texts
    same = matching(texts, rf".*\d ?{found[1]}|").all()
    return pc.replace_substring_regex(texts, rf" ?{found[1]}$", "") if same else texts


def _parse_column(table: pd.DataFrame, k: int, texts: Any, kind: str) -> Array:
    mark, delimiter, *_ = table.attrs.get(STYLE, Style())
    # Which of the marks in 1.234 and 1,234 is a decimal one, in this column.
    marks = {
        "count": mark or ("." if delimiter == "," else ""),
        "angle": ".,",  # an angle or a probability has no thousands
        "other": mark or ("" if delimiter == ";" else "."),
    }[kind]
    if (
        not marks
        and not is_count(column_name(str(table.columns[k])))
        and find_ambiguous(texts).all()
    ):
        marks = ".,"  # a measured value that never falls below a thousand would have lost no digit
    values = parse_plain_numbers(texts, marks)
    unparsed_rows = np.flatnonzero(np.isnan(values))
    distinct_cells = pc.dictionary_encode(texts.take(unparsed_rows))
    codes = np.asarray(distinct_cells.indices)
    found = []
    for code, cell in enumerate(distinct_cells.dictionary.to_pylist()):
        try:
            found.append(parse_cell(cell, marks))
            if found[-1] is None:
                raise InputError(f"{cell!r} is not a number")
        except InputError as error:
            name = str(table.columns[k])
            first_row = int(unparsed_rows[(codes == code).argmax()])
            where = cell_prefix(table, first_row, name) or f"{name}: "
            raise type(error)(f"{where}{error}") from None
    values[unparsed_rows] = np.array(found, float)[codes]
    switches = len(unparsed_rows) == len(values) and all(isinstance(value, bool) for value in found)
    return values.astype(bool) if switches else values


def values_of(table: pd.DataFrame, k: int, expected: Collection[str]) -> Any:
    """A file's column as numbers where that loses nothing. `expected` names must hold numbers."""
    if STYLE not in table.attrs:
        return table.iloc[:, k].array
    name = column_name(str(table.columns[k]))
    texts = _to_arrow_text(table.iloc[:, k])
    if is_count(name) or name in _WHOLE_NUMBERS:
        kind = "count"
    else:
        kind = "angle" if name in expected else "other"
    must_be_numbers = is_count(name) or name in expected
    as_text = np.asarray(texts.to_numpy(zero_copy_only=False))
    if name == table.attrs[STYLE].block and not matching(texts, r"\d+").all():
        return as_text  # a title such as "20 degrees"
    if name == "warmup" and matching(texts, "auto").any():
        return as_text
    try:
        values = _parse_column(table, k, texts, kind)
    except InputError as error:
        if must_be_numbers or isinstance(error, Ambiguous):
            raise
        return as_text
    if not must_be_numbers and _are_labels(name, texts, values):
        return as_text
    whole = values.dtype.kind == "f" and (abs(values) < 2**53).all() and not (values % 1).any()
    return values.astype(np.int64) if whole else values


def _are_labels(name: str, texts: Any, values: Array) -> bool:
    """Whether reading these as numbers would change or pool what someone wrote."""
    if matching(texts, r"0\d+([.,]\d+)?|\d{16,}|.*(\s#|±|\+/?-).*").any():
        return True
    if values.dtype == bool:
        return False
    if _LABELS.search(name):
        shortest = matching(texts, r"-?\d+([.,]\d*[1-9])?(e0)?|(-?\d+\.0)|").all()
        return not shortest or _merges_distinct_texts(texts, values)
    # 10 and 10.0 are one setting, but 1.1 and 1.10 are told apart on purpose.
    fraction = matching(texts, r"\d+[.,]\d*[1-9]0*")
    return _merges_distinct_texts(pc.filter(texts, fraction), values[fraction])


def _merges_distinct_texts(texts: Any, values: Array) -> bool:
    return len(pc.unique(pc.replace_substring(texts, ",", "."))) > len(np.unique(values))


def doubled(table: pd.DataFrame, name: object) -> InputError:
    return InputError(f"{file_prefix(table)}there are two columns called {name}")
