"""Filling in the columns that a user has not named, or saying why that cannot be done."""

import re

from qe_gpu.errors import InputError, note
from qe_gpu.reading.column_values import holds_numbers, numbers
from qe_gpu.reading.lookup import Lookup, Positions
from qe_gpu.reading.request import Needs
from qe_gpu.reading.suggestions import list_columns, runs_along_the_rows, suggest_scan_and_counts
from qe_gpu.reading.times import holds_times
from qe_gpu.tables.messages import file_prefix

_MOST_EXAMINED = 50  # columns


def find_max_and_min(lookup: Lookup, candidates: list[int]) -> list[int]:
    """The two columns of readings at a fringe's maximum and minimum, or none."""
    maxima, minima = (
        [k for k in candidates if re.search(pattern, lookup.bare_names[k])]
        for pattern in (rf"(^[inpv]?|_){end}(imum|ima)?($|_)" for end in ("max", "min"))
    )
    return [*maxima, *minima] if len(maxima) == len(minima) == 1 else []


def guess_scan_and_counts(lookup: Lookup, positions: Positions) -> None:
    """Fill in the scan or the counts, where only one column can be meant."""
    others = lookup.other_columns(positions.taken())
    counts = [k for k in lookup.counts if k in others]
    if positions.scan is not None:
        if positions.detectors is None and "n_d0" in lookup.names:
            positions.detectors = [lookup.names.index("n_d0")]
        if positions.detectors or (counts and lookup.request.scan is None):
            return

    missing = ["the scan"] * (positions.scan is None)
    missing += ["the counts"] * (positions.detectors is None)
    numeric = [k for k in others[:_MOST_EXAMINED] if holds_numbers(lookup.table.iloc[:, k])]
    if positions.scan is None and len(numeric) < len(missing):
        numeric = [
            k
            for k in others[:_MOST_EXAMINED]
            if k in numeric or holds_times(lookup.table.iloc[:, k])
        ]
    # A column of text may tell fringes apart, so only a user who has named the scan ignores it.
    text_may_matter = positions.scan is None and positions.by is None and len(others) > len(missing)
    if len(numeric) != len(missing) or text_may_matter:
        if counts and lookup.request.needs is Needs.EITHER:
            return
        times = [k for k in others[:_MOST_EXAMINED] if holds_times(lookup.table.iloc[:, k])]
        raise _cannot_tell(lookup, positions, sorted({*numeric, *times}))

    if len(missing) == 2:
        first, second = numeric
        if first in counts or (_is_monotonic(lookup, second) and not _is_monotonic(lookup, first)):
            numeric.reverse()
        if runs_along_the_rows(lookup, *numeric) or runs_along_the_rows(lookup, *numeric[::-1]):
            raise _cannot_tell(lookup, positions, numeric)
    guesses = (
        f"{lookup.headers[k]!r} is taken as {role}"
        for k, role in zip(numeric, missing, strict=True)
    )
    note(file_prefix(lookup.table) + ", and ".join(guesses))
    if positions.scan is None:
        positions.scan = numeric[0]
    positions.detectors = positions.detectors or numeric[-1:]


def _is_monotonic(lookup: Lookup, k: int) -> bool:
    values = numbers(lookup.table, k, "other")
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _cannot_tell(lookup: Lookup, positions: Positions, numeric: list[int]) -> InputError:
    missing = ["the scan (such as phi)"] * (positions.scan is None)
    missing += ["the counts"] * (positions.detectors is None)
    problem = (
        f"{file_prefix(lookup.table)}cannot tell which column is {' and which '.join(missing)}"
    )
    columns = f"The columns are: {list_columns(lookup)}"
    if not numeric and positions.detectors is None:
        return InputError(f"{problem}: too few hold numbers. {columns}")
    example = suggest_scan_and_counts(lookup, positions, numeric)
    return InputError(f"{problem}. {columns}. Name them, as in:\n  {example}")
