"""A user's value as plain numbers, whichever library it comes from. None of those is imported."""

import math
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.errors import InputError

IN_DEGREES = "qe_gpu_in_degrees"  # in `attrs`: the columns that were given with a unit of angle
_NO_UNIT = ("", "1", "dimensionless", "None")
_DEGREES_IN = {"rad": 180 / math.pi, "radian": 180 / math.pi, "deg": 1, "degree": 1, "°": 1}
_DEGREES_IN["mrad"] = _DEGREES_IN["rad"] / 1000
# pandas' times have a `unit` too, and are no quantities.
_PLAIN = (str, int, float, type(None), np.generic, range, slice, date, timedelta)


class Plain(NamedTuple):
    value: Any  # one value, or a list or an array of them
    had_unit: bool = False  # of angle; it is now in degrees


def to_plain(name: object, value: Any) -> Plain:
    """Takes a Decimal, a quantity, whatever NumPy reads as an array, and a list of any of those.

    A masked entry becomes NaN. Anything else is left as it is, for the caller to accept or refuse.
    """
    if isinstance(value, _PLAIN):
        return Plain(value)
    if isinstance(value, Decimal):
        return Plain(int(value) if value.is_finite() and value == int(value) else float(value))
    if isinstance(value, list | tuple):
        return _each_to_plain(name, value)
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _pandas_to_plain(name, value)
    if hasattr(value, "dims") and hasattr(getattr(value, "data", None), "units"):
        value = value.data  # a quantity inside an xarray
    had_unit = str(unit := getattr(value, "unit", getattr(value, "units", None))) not in _NO_UNIT
    if not (had_unit or hasattr(value, "__array__")):
        return Plain(value)
    array = _in_degrees(name, value, unit) if had_unit else getattr(value, "magnitude", value)
    array = np.asarray(array)
    if isinstance(value, np.ndarray) and np.any(is_masked := np.ma.getmask(value)):
        holds_numbers = array.dtype.kind in "fiu"
        array = np.where(is_masked, np.nan, array if holds_numbers else array.astype(object))
    if array.dtype == object:
        return to_plain(name, array.tolist())
    return Plain(array if array.ndim else array.item(), had_unit)


def _are_plain(items: list[Any]) -> bool:
    return all(issubclass(kind, _PLAIN) for kind in set(map(type, items)))


def _each_to_plain(name: object, values: Iterable[Any]) -> Plain:
    items = list(values)
    if _are_plain(items):
        return Plain(items)
    found = [to_plain(name, item) for item in items]
    return Plain([each.value for each in found], any(each.had_unit for each in found))


def _pandas_to_plain(name: object, column: Any) -> Plain:
    """A column keeps its index, and its type if that is one of pandas' own."""
    if hasattr(column.dtype, "units"):
        found = to_plain(name, getattr(column, "array", column).quantity)
    elif column.dtype == object or "decimal" in str(column.dtype):
        items = column.tolist()
        if _are_plain(items):
            return Plain(column)
        found = _each_to_plain(name, items)
    else:
        return Plain(column)
    return found._replace(value=pd.Series(found.value, getattr(column, "index", None)))


def _in_degrees(name: object, quantity: Any, unit: Any) -> Any:
    if factor := _DEGREES_IN.get(str(unit).lower().removesuffix("s")):
        return np.asarray(getattr(quantity, "magnitude", quantity), float) * factor
    try:
        # To pint, any pure number is an angle.
        if (
            not hasattr(quantity, "to_root_units")
            or str(quantity.to_root_units().units) == "radian"
        ):
            converted = quantity.to("degree")
            return np.asarray(getattr(converted, "magnitude", converted), float)
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        f"{name} has the unit {unit}, and only an angle may have one: give plain numbers"
    )


def mark_degrees(table: pd.DataFrame, names: Iterable[object]) -> pd.DataFrame:
    """So that a run can refuse them where its parameter is not in degrees."""
    if marked := sorted({*table.attrs.get(IN_DEGREES, []), *map(str, names)}):
        table.attrs[IN_DEGREES] = marked
    return table
