"""The one guesser of which columns hold the scan and the counts, where a user has not said so.

If no other columns could be meant, the guess is used, with a note. Otherwise the table is refused.
The error then suggests columns only if their names speak for them, and else shows the first rows.
"""

import re
import unicodedata
from typing import TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.advice import (
    PLACEHOLDER,
    first_rows,
    format_call,
    list_columns,
    name_for_user,
)
from qe_gpu.analysis.reading.exposures import is_named_as_exposure
from qe_gpu.analysis.reading.lookup import Lookup, Positions
from qe_gpu.analysis.reading.request import ROW, Needs
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError, note
from qe_gpu.spreadsheets.column_values import holds_numbers, numbers
from qe_gpu.spreadsheets.headers import is_unit, name_and_unit
from qe_gpu.spreadsheets.times import holds_times

Values: TypeAlias = "pd.Series[float]"

_COLUMNS_EXAMINED, _ROWS_EXAMINED = 50, 5000
_FEWEST_TO_JUDGE = 12  # distinct values, to tell a smooth column from noise
_SMOOTH = 0.3
_ERROR_BAR = re.compile(r"err|sigma|σ|std|unc|±|\+/-|fehler|(^|_)(sd|sem|u|delta)(_|$)|^δ")
_COUNTS = re.compile(r"^n_|count|coinc|pairs|signal|intens|power|rate")
_SCAN = re.compile(
    r"angle|phase|theta|pos|step|piezo|delay|dist|length|time|second|volt|mirror|^[xt]$"
)
_NO_NAME = re.compile(r"[:=]\s*[-+]?\d")  # an instrument's setting, mistaken for a header
_ABOUT_THE_RUN = ("events", "seed")


def find_max_and_min(lookup: Lookup, candidates: list[int]) -> list[int]:
    """The two columns of readings at a fringe's maximum and minimum, or none."""
    maxima, minima = (
        [k for k in candidates if re.search(pattern, lookup.bare_names[k])]
        for pattern in (rf"(^[inpv]?|_){end}(imum|ima)?($|_)" for end in ("max", "min"))
    )
    # Or any two names that differ only in those words, unless they are a range beside the counts.
    names = [lookup.bare_names[k] for k in candidates]
    has_counts = any(_COUNTS.search(name) and not re.search("max|min", name) for name in names)
    if not (maxima or minima or has_counts):
        place = {_quantity_and_unit(lookup.headers[k])[0]: k for k in candidates}
        twins = {
            k: place.get(name.replace("max", "min")) for name, k in place.items() if "max" in name
        }
        maxima = [k for k, twin in twins.items() if twin is not None]
        minima = [twin for twin in twins.values() if twin is not None]
    if not len(maxima) == len(minima) == 1:
        return []
    first, second = (lookup.headers[k] for k in (*maxima, *minima))
    if len({_quantity_and_unit(first)[1], _quantity_and_unit(second)[1]} - {""}) > 1:
        raise InputError(
            f"{file_prefix(lookup.table)}{first!r} and {second!r} have different units: write both "
            "in one"
        )
    return [*maxima, *minima]


def _quantity_and_unit(header: str) -> tuple[str, str]:
    """Of a maximum or a minimum, such as "N(max)" or "Pmax/mW". Subscripts become letters."""
    text = re.sub(r"(?i)\s*[(\[](m(ax|in)\w*)[)\]]", r"_\1", unicodedata.normalize("NFKC", header))
    quantity, _, unit = text.rpartition("/")
    name, unit = name_and_unit(f"{quantity} ({unit})" if is_unit(unit.strip()) else text)
    return name, unit.lower() if is_unit(unit) else ""


def guess_scan_and_counts(lookup: Lookup, positions: Positions) -> None:
    """Fill in the scan or the counts where only one column can be meant, and else refuse."""
    others = _unused_columns(lookup, positions)
    has_named_counts = any(k in others for k in lookup.counts)
    if positions.scan is not None:
        if positions.detectors is None and "n_d0" in lookup.names:
            positions.detectors = [lookup.names.index("n_d0")]
        if positions.detectors or (has_named_counts and lookup.request.scan is None):
            return

    missing = ["the scan"] * (positions.scan is None)
    missing += ["the counts"] * (positions.detectors is None)
    examined = others[:_COLUMNS_EXAMINED]
    numeric = [k for k in examined if holds_numbers(lookup.table.iloc[:, k])]
    with_times = [k for k in examined if k in numeric or holds_times(lookup.table.iloc[:, k])]
    needs_a_clock = positions.scan is None and len(numeric) < len(missing)
    candidates = with_times if needs_a_clock else numeric
    # A column of text may tell fringes apart, so only a user who has named the scan ignores it.
    text_may_matter = positions.scan is None and positions.by is None and len(others) > len(missing)
    if len(candidates) != len(missing) or text_may_matter:
        if has_named_counts and lookup.request.needs is Needs.EITHER:
            return
        raise _cannot_tell(lookup, positions, missing, with_times)

    if len(missing) == 2:
        candidates = _as_scan_and_counts(lookup, *candidates)
        if _are_both_measured(*(_start_of(lookup, k) for k in candidates)):
            raise _cannot_tell(lookup, positions, missing, candidates)
    guesses = (
        f"{lookup.headers[k]!r} is taken as {role}"
        for k, role in zip(candidates, missing, strict=True)
    )
    note(file_prefix(lookup.table) + ", and ".join(guesses))
    if positions.scan is None:
        positions.scan = candidates[0]
    positions.detectors = positions.detectors or candidates[-1:]


def _unused_columns(lookup: Lookup, positions: Positions) -> list[int]:
    """`events`, `seed` and an exposure are neither scan nor counts, unless nothing else is left."""
    unused = lookup.other_columns(positions.taken())
    others = [
        k
        for k in unused
        if lookup.names[k] not in _ABOUT_THE_RUN and not is_named_as_exposure(lookup, k)
    ]
    needed = (positions.scan is None) + (positions.detectors is None)
    return others if len(others) >= needed else unused


def _as_scan_and_counts(lookup: Lookup, first: int, second: int) -> list[int]:
    """The scan stands first, unless the names or the values say otherwise."""
    first_runs_one_way, second_runs_one_way = (
        _runs_one_way(pd.Series(numbers(lookup.table, k, "other"))) for k in (first, second)
    )
    is_reversed = first in lookup.counts or (second_runs_one_way and not first_runs_one_way)
    return [second, first] if is_reversed else [first, second]


def _are_both_measured(*columns: Values) -> bool:
    """Whether one is a fringe along the row's number, and the other only noise."""
    if any(c.nunique() < _FEWEST_TO_JUDGE or _is_like_a_scan(c) for c in columns):
        return False
    rough, smooth = sorted(map(_smoothness, columns))
    return rough < _SMOOTH < smooth


def _cannot_tell(
    lookup: Lookup, positions: Positions, missing: list[str], candidates: list[int]
) -> InputError:
    roles = " and which ".join(missing).replace("scan", "scan (such as phi)")
    problem = f"{file_prefix(lookup.table)}cannot tell which column is {roles}"
    columns = f"The columns are: {list_columns(lookup)}"
    if not candidates and positions.detectors is None:
        return InputError(f"{problem}: too few hold numbers. {columns}")
    scan, detector = _named_like_scan_and_counts(lookup, positions, candidates)
    if PLACEHOLDER in (scan, detector):
        columns += f". The first rows were read as {first_rows(lookup)}. Choose from them"
    else:
        columns += ". Name them"
    example = format_call(lookup, scan=scan, detector=detector)
    return InputError(f"{problem}. {columns}, as in:\n  {example}")


def _named_like_scan_and_counts(
    lookup: Lookup, positions: Positions, candidates: list[int]
) -> tuple[str | int, str]:
    """Values can rule a column out, but only its name can speak for it."""
    values = {k: _start_of(lookup, k) for k in candidates if not _ERROR_BAR.search(lookup.names[k])}
    values = {k: column for k, column in values.items() if column.nunique() > 2}
    scans = [k for k in values if _is_like_a_scan(values[k]) and k not in lookup.counts]

    def only_one_named(pattern: re.Pattern[str], columns: list[int]) -> int | None:
        names = {k: lookup.bare_names[k] for k in columns if not _NO_NAME.search(lookup.headers[k])}
        found = [k for k, name in names.items() if pattern.search(name)]
        return found[0] if len(found) == 1 else None

    scan = only_one_named(_SCAN, scans) if positions.scan is None else positions.scan
    others = [k for k in values if k != scan and not _runs_one_way(values[k])]
    named = only_one_named(_COUNTS, others)
    counts = positions.detectors or ([] if named is None else [named])
    detector = ",".join(str(name_for_user(lookup, k)) for k in counts) or PLACEHOLDER
    # A fringe that shows from one row to the next needs no column for its scan.
    shows_by_row = any(k in others and _smoothness(values[k]) > _SMOOTH for k in counts[:1])
    if scan is None and not scans and shows_by_row:
        return ROW, detector
    return name_for_user(lookup, scan), detector


def _start_of(lookup: Lookup, k: int) -> Values:
    try:
        # One column first, because cutting rows costs a step for every column.
        values = numbers(lookup.table.iloc[:, [k]][:_ROWS_EXAMINED], 0, "other")
        return pd.Series(values[np.isfinite(values)])
    except InputError:
        return pd.Series(np.zeros(0))


def _runs_one_way(column: Values) -> bool:
    return column.is_monotonic_increasing or column.is_monotonic_decreasing


def _is_like_a_scan(column: Values) -> bool:
    """It runs one way, or most of its steps are of one size, as when a scan is repeated."""
    if _runs_one_way(column):
        return True
    steps = abs(np.diff(column))
    steps = steps[steps > 0]
    return bool(np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.6)


def _smoothness(column: Values) -> float:
    """Near 1 for a fringe, and near 0 for noise."""
    return float(1 - np.mean(np.diff(column) ** 2) / (2 * np.var(column)))
