"""A table cut down and renamed to its scan, its counts and its settings."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.errors import InputError, note
from qe_gpu.reading.cells import is_number
from qe_gpu.reading.column_values import doubled, numbers, values_of
from qe_gpu.reading.guessing import extremes, guessed
from qe_gpu.reading.headers import full_turn, is_count, name_and_unit
from qe_gpu.reading.loading import NUMERIC, tidied
from qe_gpu.reading.lookup import Lookup
from qe_gpu.reading.request import Request
from qe_gpu.tables.frames import without_index
from qe_gpu.tables.messages import SOURCE, cell_prefix, file_prefix
from qe_gpu.wiring.experiment import COUNT

BACKGROUND = " background"  # no header keeps a leading space

_REPEAT = re.compile(
    r"|(trial|run|repeat|reading|measurement|no?|nr|i|index)(_?(no|nr|number))?\.?"
)


@dataclass
class Chosen:
    """A table in which counts are called `n_...`, and all else but the axis is a setting."""

    table: pd.DataFrame
    axis: str = "phi"
    turn: float | None = None  # the axis's period, if its header tells it
    detectors: list[str] | None = None
    labels: dict[str, str] = field(default_factory=dict)  # the file's own words for columns
    background_header: str = "background"


def chosen(table: pd.DataFrame, request: Request) -> Chosen:
    lookup = Lookup(table, request)
    scan = lookup.phi if request.scan is None else lookup.find(request.scan)
    background = request.background
    is_column = isinstance(background, str) and (
        not is_number(background) or background.casefold() in lookup.names
    )
    dark = lookup.find(background) if is_column else None
    by = None if request.by is None else lookup.find_all(request.by)
    detectors = lookup.asked_for()
    if background is not None and dark is None:
        _say_if_like_a_position(lookup, [scan, *(by or []), *(detectors or [])])
    if not (lookup.simulated or request.needs == "counts"):
        free = lookup.free([scan, dark, *(by or []), *(detectors or [])])
        if scan is None and detectors is None and (ends := extremes(lookup, free)):
            rest = [k for k in free if k not in ends and not _REPEAT.fullmatch(lookup.names[k])]
            return _picked(lookup, None, ends, rest if by is None else by, dark)
        guess = guessed(lookup, scan, detectors, free, by)
        if guess[0] != scan or request.scan is not None or by is not None:
            return _picked(lookup, guess[0], guess[1], by or [], dark)
        detectors = guess[1]
    return _everything(lookup, scan, detectors, dark)


def _say_if_like_a_position(lookup: Lookup, taken: list[int | None]) -> None:
    """Whoever gives the other columns by number may mean the background's too."""
    request, level = lookup.request, str(lookup.request.background)
    by_number = any(str(given).isdecimal() for given in (request.scan, request.detector))
    if by_number and level in (str(k + 1) for k in lookup.free(taken)):
        note(
            f"{file_prefix(lookup.table)}a background of {level} is subtracted; "
            f'for the column at that position, give "column {level}"'
        )


def _result(
    lookup: Lookup,
    table: pd.DataFrame,
    scan: int | None,
    detectors: list[int] | None,
    dark: int | None,
) -> Chosen:
    background = lookup.request.background
    if background is not None:
        level = _level(background) if dark is None else numbers(lookup.table, dark, "count")
        table[BACKGROUND] = level
    result = Chosen(table)
    if dark is not None:
        result.background_header = lookup.headers[dark]
    if detectors is not None:
        result.detectors = [lookup.count_name(k).removeprefix(COUNT) for k in detectors]
        own = [k for k in detectors if not is_count(lookup.names[k])]
        result.labels = {lookup.count_name(k): lookup.headers[k] for k in own}
    if scan is not None:
        result.axis = "phi" if scan == lookup.phi else lookup.names[scan]
        name, unit = name_and_unit(lookup.headers[scan])
        result.turn = full_turn(unit) if name in ("phi", "phase") else None
        if name == "phi" and unit and result.turn is None and lookup.request.period is None:
            raise InputError(
                f"{file_prefix(table)}phi is in {unit}: give --period, or --period auto"
            )
        if lookup.names[scan] != "phi":
            result.labels[result.axis] = lookup.headers[scan]
    return result


def _picked(
    lookup: Lookup, scan: int | None, detectors: list[int] | None, by: list[int], dark: int | None
) -> Chosen:
    """Just the columns that were named."""
    source, detectors = lookup.table, detectors or lookup.counts[:1]
    used = [k for k in (scan, dark, *detectors, *by) if k is not None]
    if len(set(used)) < len(used):
        raise InputError(f"{file_prefix(source)}one column cannot serve twice: name another")
    names = lookup.names if SOURCE in source.attrs else lookup.headers
    columns = {names[k]: values_of(source, k, ()) for k in by}
    measured = {lookup.count_name(k): numbers(source, k, "count") for k in detectors}
    needed = {lookup.count_name(k): k for k in detectors}
    if scan is not None:
        name, kind = ("phi", "angle") if scan == lookup.phi else (lookup.names[scan], "other")
        measured[name], needed[name] = numbers(source, scan, kind), scan
    if dark is not None:
        needed[BACKGROUND] = dark
    table = pd.DataFrame(columns | measured, source.index)
    table.attrs = {key: source.attrs[key] for key in source.attrs if key == SOURCE}
    result = _result(lookup, table, scan, detectors, dark)
    result.axis = "" if scan is None else result.axis
    result.table = _without_gaps(table, {name: lookup.headers[k] for name, k in needed.items()})
    return result


def _everything(
    lookup: Lookup, scan: int | None, detectors: list[int] | None, dark: int | None
) -> Chosen:
    """All columns: what is not the scan or a count is a setting."""
    source = lookup.table
    proper = any(str(header).startswith(COUNT) for header in source.columns)
    renamed = {k: lookup.count_name(k) for k in detectors or []}
    renamed |= {} if proper else {k: lookup.names[k] for k in lookup.counts}
    renamed |= {k: n for k, n in enumerate(lookup.names) if n in NUMERIC and n not in source}
    if scan is not None:
        renamed[scan] = "phi" if scan == lookup.phi else lookup.names[scan]
    table = source.set_axis([renamed.get(k, h) for k, h in enumerate(source.columns)], axis=1)
    table = table.iloc[:, [k for k in range(table.shape[1]) if k != dark]]
    table = tidied(table) if SOURCE in table.attrs else without_index(table)
    if table.columns.has_duplicates:
        raise doubled(table, table.columns[table.columns.duplicated()][0])
    return _result(lookup, table, scan, detectors, dark)


def _level(background: object) -> float:
    try:
        if not isinstance(background, bool) and np.isfinite(level := float(str(background))):
            return level
    except ValueError:
        pass
    raise InputError(f"background must be a number or a column, got {background!r}")


def _without_gaps(table: pd.DataFrame, needed: dict[str, str]) -> pd.DataFrame:
    """`needed` gives the file's own header for each column."""
    gaps = ~np.isfinite(table[list(needed)].to_numpy(float))
    rows: Array = gaps.any(axis=1)
    if rows.all():
        raise InputError(f"{file_prefix(table)}no row has a number in each of the columns needed")
    if rows.any():
        row = int(rows.argmax())
        where = cell_prefix(table, row, list(needed.values())[gaps[row].argmax()])
        note(f"{where}no value; {rows.sum()} row(s) with such a gap are skipped")
    return table[~rows]
