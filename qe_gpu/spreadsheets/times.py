"""Clock times and dates, as seconds since the first row."""

import re
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.errors import note

CLOCK = r"\d{1,2}:\d\d(?::\d\d)?(?:[.,]\d+)?"
_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d))"
_TIME = re.compile(
    rf"(?:(?P<date>{_DATE})(?:[T, ]+|$))?"
    rf"(?:(?P<clock>{CLOCK}) ?(?P<half>[AaPp][Mm])?(?P<zone>Z|[+-]\d\d:?\d\d)?)?"
)
_DAY = 86_400


def is_time(cell: str) -> bool:
    return bool(cell and _TIME.fullmatch(cell))


def holds_times(column: "pd.Series[Any]") -> bool:
    start = column[:20].dropna().astype(str)
    return column.dtype.kind in "Mm" or 2 * sum(map(is_time, start)) > (start != "").sum()


def parse_seconds(column: "pd.Series[Any]") -> Array:
    """NaN for a cell that is no time."""
    if column.dtype.kind in "Mm":
        return np.asarray((column - column.dropna().iloc[0]).dt.total_seconds(), float)
    parts = column.astype(object).astype(str).astype(object).str.extract(f"^{_TIME.pattern}$")
    seconds, turn = _clock_seconds(parts)
    if parts["date"].notna().any():
        seconds = _with_dates(parts["date"], np.nan_to_num(seconds) - _zone_seconds(parts["zone"]))
    else:
        known = ~np.isnan(seconds)
        # A clock that goes back by more than half a day has passed midnight.
        seconds[known] += turn * np.cumsum(np.diff(seconds[known], prepend=0) < -turn / 2)
    return np.asarray(seconds - next(iter(seconds[~np.isnan(seconds)]), 0))


def _clock_seconds(parts: pd.DataFrame) -> tuple[Array, int]:
    """The time of day, and the seconds after which the clock starts again."""
    fields = parts["clock"].str.replace(",", ".").str.split(":", expand=True)
    first, second, third = fields.reindex(columns=range(3)).to_numpy(float, na_value=np.nan).T
    if np.isnan(third).all() and (np.nan_to_num(second) % 1).any():  # minutes and seconds
        return 60 * first + second, 3600
    half = parts["half"].str.lower()
    hours = np.where(half.isna(), first, first % 12 + 12 * (half == "pm"))
    return 3600 * hours + 60 * second + np.nan_to_num(third), _DAY


def _zone_seconds(zones: "pd.Series[Any]") -> Array:
    offsets = {
        zone: int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
        for zone in zones.dropna().unique()
        if zone != "Z"
    }
    return np.asarray(zones.map(offsets).astype(float).fillna(0))


def _with_dates(dates: "pd.Series[Any]", time_of_day: Array) -> Array:
    """Where 01/02 could be either of two days, the reading with the shorter scan is taken."""
    codes, distinct = pd.factorize(dates)
    readings = {}
    for order, form in {"day": "%d-%m-%", "month": "%m-%d-%", "year": "%Y-%m-%d"}.items():
        texts = pd.Series(distinct).str.replace(r"[./]", "-", regex=True)
        year = "Y" if re.search(r"\d{4}$", texts[0]) else "y"
        days = pd.to_datetime(texts, format=form + year * form.endswith("%"), errors="coerce")
        if days.notna().all():
            readings[order] = (
                np.append((days - days[0]).dt.total_seconds(), np.nan)[codes] + time_of_day
            )
    spans = {order: np.nanmax(seconds) - np.nanmin(seconds) for order, seconds in readings.items()}
    if not spans:
        return np.full(len(dates), np.nan)
    order = min(spans, key=lambda order: spans[order])
    if len(set(spans.values())) > 1:
        note(f"dates such as {distinct[0]} are read with the {order} first")
    return np.asarray(readings[order])
