"""Keeping only the rows that `where` asks for."""

from collections.abc import Iterable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import warm_ups
from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.analysis.reading.request import Request
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import file_prefix, format_value
from qe_gpu.base.tables.plain_numbers import mark_degrees, to_plain
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.engine.sweep.grids import grid
from qe_gpu.errors import InputError, note
from qe_gpu.model.angles import check_angles
from qe_gpu.model.experiments.catalog import known
from qe_gpu.spreadsheets.column_values import numbers, values_of
from qe_gpu.spreadsheets.headers import full_turn, name_and_unit


class NoRows(InputError):
    """`where` leaves nothing of a table. Among several tables, that is no mistake."""


class Steps(NamedTuple):
    """A range, which is never written out, however long it is."""

    first: float
    last: float
    step: float

    def contain(self, values: "pd.Series[Any]") -> Array:
        numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
        nearest = self.first + self.step * np.round((numbers - self.first) / self.step)
        nearest = nearest.clip(min(self.first, self.last), max(self.first, self.last))
        return np.asarray(np.isclose(numbers, nearest, rtol=1e-14, atol=1e-9 * abs(self.step)))


class Typed(NamedTuple):
    """Values from the command line, where 1.10 may be a number or a label."""

    text: str
    values: list[Any]  # numbers, Steps and slices; empty if the text is none of those
    whole_ranges: list[slice]  # written as 4:6, which leaves out 4.5


def select_rows(table: pd.DataFrame, request: Request, angles: Iterable[int] = ()) -> pd.DataFrame:
    """In the columns at the positions `angles`, a value brings along those 90 further on."""
    if not request.where:
        return table
    lookup, keep = Lookup(table, request), np.ones(len(table), bool)
    for name, wanted in request.where.items():
        k = (
            list(table.columns).index(name)
            if isinstance(name, str) and name in table
            else lookup.find(name)
        )
        codes, distinct = pd.factorize(pd.Series(values_of(table, k, ())), use_na_sentinel=False)
        values = _comparable(pd.Series(distinct))
        items = _items(name, wanted, values)
        _check_unit(lookup, k, wanted, items)
        if any(isinstance(item, slice) for item in items) and values.dtype.kind not in "fiub":
            # Times become seconds, and any other text is an error that names its cell.
            is_warmup = table.columns[k] == "warmup" and lookup.simulated
            as_numbers = warm_ups(table) if is_warmup else numbers(table, k, "other")
            codes, distinct = pd.factorize(pd.Series(as_numbers), use_na_sentinel=False)
            values = pd.Series(distinct)
        matches = _matches(values, items)
        if k in angles:
            bases = (values % 90).round(6) % 90
            matches = bases.isin(bases[matches]).to_numpy()
        _note_values_between(name, wanted, values[~matches])
        if not (keep & matches[codes]).any():
            present = ", ".join(map(format_value, values.iloc[pd.unique(codes[keep])[:8]]))
            raise NoRows(
                f"{file_prefix(table)}no row has {name}={_format_items(wanted, items)}; "
                f"its values include {present}"
            )
        keep &= matches[codes]
    selected: pd.DataFrame = table[keep]
    return selected


def _comparable(values: "pd.Series[Any]") -> "pd.Series[Any]":
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Series(np.asarray(values))
    if values.dtype.kind != "f":
        return values
    numbers = values.to_numpy(float, na_value=np.nan)
    # A measured 1e-10 W is no rounding error of zero.
    cleaned = remove_rounding_errors(numbers)
    return pd.Series(
        np.where(
            (cleaned == 0) & (abs(numbers) > 1e-3 * np.nanmax(abs(numbers), initial=0)),
            numbers,
            cleaned,
        )
    )


def _items(name: object, wanted: Any, values: "pd.Series[Any]") -> list[Any]:
    if isinstance(wanted, Typed):
        if values.dtype.kind in "fiub":
            return wanted.values
        spelt_out = _as_text(wanted.values) if name == "warmup" else []
        return [*wanted.text.split(","), *wanted.values, *spelt_out]
    wanted = to_plain(name, [wanted] if isinstance(wanted, slice) else wanted).value
    slices = [x for x in wanted if isinstance(x, slice)] if isinstance(wanted, list) else []
    rest = [x for x in wanted if not isinstance(x, slice)] if slices else wanted
    singles = [] if slices and not rest else grid(values=rest)["values"].tolist()
    if values.dtype.kind not in "fiub":  # beside "auto", say, numbers are text
        singles += _as_text(singles)
    return [slice(*to_plain(name, [x.start, x.stop, x.step]).value) for x in slices] + singles


def _as_text(items: list[Any]) -> list[str]:
    return [str(int(x)) for x in items if type(x) in (int, float) and x % 1 == 0]


def _check_unit(lookup: Lookup, k: int, wanted: Any, items: list[Any]) -> None:
    """An angle with a unit has become degrees, so the column must be in degrees too."""
    if isinstance(wanted, Typed):
        return
    header, table = lookup.headers[k], lookup.table
    had_unit = to_plain(header, _with_ends(wanted)).had_unit
    if had_unit and (unit := name_and_unit(header)[1]) and full_turn(unit) != 360:
        raise InputError(f"{header} is in {unit}: give it as a plain number, without a unit")
    if "experiment" in table and len(table) and (experiment := known(table["experiment"].iloc[0])):
        given = pd.DataFrame({header: pd.Series(_with_ends(items))})
        check_angles(experiment, mark_degrees(given, [header] * had_unit))


def _with_ends(wanted: Any) -> list[Any]:
    """Each slice is replaced by its two ends."""
    if isinstance(wanted, slice):
        return [end for end in (wanted.start, wanted.stop) if end is not None]
    if isinstance(wanted, list | tuple):
        return [value for each in wanted for value in _with_ends(each)]
    return [wanted]


def _matches(values: "pd.Series[Any]", items: list[Any]) -> Array:
    single = pd.Series(
        [item for item in items if not isinstance(item, slice | Steps)], dtype=object
    )
    matches = values.astype(object).isin(single.dropna()) | (
        values.isna() & bool(single.isna().any())
    )
    for item in single[~single.isin(values)] if values.dtype.kind == "f" else []:
        matches |= _are_printed_as(values.to_numpy(), item)
    for interval in (item for item in items if isinstance(item, slice)):
        matches |= _within(values, interval)
    for steps in (item for item in items if isinstance(item, Steps)):
        matches |= steps.contain(values)
    return np.asarray(matches, bool)


def _are_printed_as(values: Array, item: object) -> Array:
    """We print 2/3 as 0.666667, and so does pandas, which gives six decimals and not six digits."""
    is_printed = np.zeros(len(values), bool)
    if isinstance(item, float):
        for k in np.flatnonzero(np.isclose(values, item, rtol=1e-3, atol=0)):
            is_printed[k] = any(float(format(values[k], f)) == item for f in (".6g", ".6f", ".12g"))
    return is_printed


def _within(values: "pd.Series[Any]", interval: slice) -> "pd.Series[bool]":
    ends = [end for end in (interval.start, interval.stop) if end is not None]
    if interval.step is not None or not all(isinstance(end, Real) for end in ends):
        raise InputError(f"where takes slice(low, high), with numbers or None, got {interval}")
    low = -np.inf if interval.start is None else interval.start
    high = np.inf if interval.stop is None else interval.stop
    return pd.to_numeric(values, errors="coerce").astype(float).between(low, high)


def _note_values_between(name: object, wanted: Any, left_out: "pd.Series[Any]") -> None:
    for interval in wanted.whole_ranges if isinstance(wanted, Typed) else []:
        if (between := left_out[_within(left_out, interval)]).size:
            low, high = format_value(interval.start), format_value(interval.stop)
            note(
                f"{name}={low}:{high} goes in steps of 1, and leaves out values such as "
                f"{format_value(between.iloc[0])}. For all values in between, write {low}..{high}"
            )


def _format_items(wanted: Any, items: list[Any]) -> str:
    return (
        wanted.text
        if isinstance(wanted, Typed)
        else ",".join(dict.fromkeys(map(format_value, items[:8])))
    )
