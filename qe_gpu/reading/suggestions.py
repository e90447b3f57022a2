"""The command that an error shows, when a table's columns could mean several things."""

import re
import shlex
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.errors import ON_COMMAND_LINE, InputError, option
from qe_gpu.reading.column_values import numbers
from qe_gpu.reading.headers import is_unnamed
from qe_gpu.reading.lookup import Lookup, Positions
from qe_gpu.reading.request import ROW
from qe_gpu.reading.selection import Typed
from qe_gpu.tables.messages import SOURCE

PLACEHOLDER = "COLUMN"
_MOST_LISTED, _ROWS_EXAMINED = 20, 5000
_FEWEST_TO_JUDGE, _SMOOTH = 12, 0.3
_ERROR_BAR = re.compile(r"err|sigma|σ|std|unc|±|\+/-|fehler|(^|_)(sd|sem|u|delta)(_|$)|^δ")
_COUNTS = re.compile(r"^n_|count|coinc|pairs|signal|intens|power|rate")


def list_columns(lookup: Lookup) -> str:
    named = [
        str(k + 1) if is_unnamed(header) else f"{k + 1} {header!r}"
        for k, header in enumerate(lookup.headers[:_MOST_LISTED])
    ]
    unlisted = len(lookup.headers) - len(named)
    return ", ".join(named) + (f" and {unlisted:,} more" if unlisted else "")


def name_for_user(lookup: Lookup, k: int | None) -> str | int:
    """The column's header if that finds it again, and else its number."""
    if k is None:
        return PLACEHOLDER
    header = lookup.headers[k]
    is_unique = lookup.names.count(lookup.names[k]) == 1
    return (
        header if is_unique and not is_unnamed(header) and not re.match(r"[-\d]", header) else k + 1
    )


def format_call(lookup: Lookup, **named: Any) -> str:
    """The user's own call again, with these arguments added."""
    request, source = lookup.request, lookup.table.attrs.get(SOURCE)
    given = {name: getattr(request, name) for name in ("period", "by", "background", "sheet")}
    given["envelope"] = request.envelope or None
    arguments = [option(k, value) for k, value in (named | given).items() if value is not None]
    if not ON_COMMAND_LINE.get():
        arguments += [f"where={request.where!r}"] * bool(request.where)
        return f"qe.{request.verb}({repr(source) if source else 'table'}, {', '.join(arguments)})"
    typed = {k: v for k, v in (request.where or {}).items() if isinstance(v, Typed)}
    arguments += [option("where", f"{name}={wanted.text}") for name, wanted in typed.items()]
    arguments += ["-o fringe.png"] * (request.verb == "plot")
    return f"qe-gpu {request.verb} {shlex.quote(str(source))} {' '.join(arguments)}"


def suggest_scan_and_counts(lookup: Lookup, positions: Positions, numeric: list[int]) -> str:
    values = {k: _start_of(lookup, k) for k in numeric if not _ERROR_BAR.search(lookup.names[k])}
    values = {k: column for k, column in values.items() if column.nunique() > 2}
    scan = positions.scan
    if scan is None:
        scans = [
            k for k, column in values.items() if _is_like_a_scan(column) and k not in lookup.counts
        ]
        scan = max(scans, key=lambda k: values[k].nunique(), default=None)
    others = {k: column for k, column in values.items() if k != scan and not _is_monotonic(column)}
    counts = positions.detectors or _likely_counts(lookup, others)
    detector = ",".join(str(name_for_user(lookup, k)) for k in counts) or PLACEHOLDER
    # A fringe that shows from one row to the next needs no column for its scan.
    by_row = (
        scan is None and counts and counts[0] in others and _smoothness(others[counts[0]]) > _SMOOTH
    )
    return format_call(
        lookup, scan=ROW if by_row else name_for_user(lookup, scan), detector=detector
    )


def runs_along_the_rows(lookup: Lookup, scan: int, counts: int) -> bool:
    """Whether the counts follow the row's number, and the would-be scan is only noise."""
    x, y = _start_of(lookup, scan), _start_of(lookup, counts)
    if min(x.nunique(), y.nunique()) < _FEWEST_TO_JUDGE:
        return False
    return not (_is_like_a_scan(x) or _is_like_a_scan(y)) and _smoothness(
        x
    ) < _SMOOTH < _smoothness(y)


def _start_of(lookup: Lookup, k: int) -> "pd.Series[float]":
    try:
        # One column first, because cutting rows costs a step for every column.
        values = numbers(lookup.table.iloc[:, [k]][:_ROWS_EXAMINED], 0, "other")
        return pd.Series(values[np.isfinite(values)])
    except InputError:
        return pd.Series(np.zeros(0))


def _is_monotonic(column: "pd.Series[float]") -> bool:
    return column.is_monotonic_increasing or column.is_monotonic_decreasing


def _is_like_a_scan(column: "pd.Series[float]") -> bool:
    """It runs one way, or most of its steps are of one size, as when a scan is repeated."""
    steps = abs(np.diff(column))
    steps = steps[steps > 0]
    return _is_monotonic(column) or bool(
        np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.6
    )


def _smoothness(column: "pd.Series[float]") -> float:
    """Near 1 for a fringe, and near 0 for noise."""
    return float(1 - np.mean(np.diff(column) ** 2) / (2 * np.var(column)))


def _likely_counts(lookup: Lookup, others: dict[int, "pd.Series[float]"]) -> list[int]:
    named = [k for k in others if _COUNTS.search(lookup.names[k])]
    if len(named or others) == 1:
        return named or list(others)
    # Of several, the one whose smooth part swings most, for its size.
    swing = {
        k: _smoothness(column) * np.var(column) / np.mean(column**2)
        for k, column in others.items()
        if _smoothness(column) > _SMOOTH and (k in named or not named)
    }
    return [max(swing, key=lambda k: swing[k])] if swing else []
