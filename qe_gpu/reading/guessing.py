"""Filling in the columns that a user has not named, or saying why that cannot be done."""

import re
import shlex

import numpy as np

from qe_gpu.errors import InputError, note
from qe_gpu.reading.column_values import holds_numbers, numbers
from qe_gpu.reading.headers import is_unnamed
from qe_gpu.reading.lookup import Lookup, Positions
from qe_gpu.reading.request import Needs
from qe_gpu.tables.messages import SOURCE, file_prefix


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
    numeric = [k for k in others if holds_numbers(lookup.table.iloc[:, k])]
    # A column of text may tell fringes apart, so only a user who has named the scan ignores it.
    text_may_matter = positions.scan is None and positions.by is None and len(others) > len(missing)
    if len(numeric) != len(missing) or text_may_matter:
        if counts and lookup.request.needs is Needs.EITHER:
            return
        raise _cannot_tell(lookup, positions, numeric)

    if len(missing) == 2:
        first, second = numeric
        if first in counts or (_is_monotonic(lookup, second) and not _is_monotonic(lookup, first)):
            numeric.reverse()
    guesses = (
        f"{lookup.headers[k]!r} is taken as {role}"
        for k, role in zip(numeric, missing, strict=True)
    )
    note(file_prefix(lookup.table) + ", and ".join(guesses))
    if positions.scan is None:
        positions.scan = numeric[0]
    positions.detectors = positions.detectors or numeric[-1:]


def _is_monotonic(lookup: Lookup, k: int) -> bool:
    steps = np.diff(numbers(lookup.table, k, "other"))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _cannot_tell(lookup: Lookup, positions: Positions, numeric: list[int]) -> InputError:
    listing = ", ".join(
        str(k + 1) if is_unnamed(header) else f"{k + 1} {header!r}"
        for k, header in enumerate(lookup.headers)
    )
    missing = ["the scan (such as phi)"] * (positions.scan is None)
    missing += ["the counts"] * (positions.detectors is None)
    problem = (
        f"{file_prefix(lookup.table)}cannot tell which column is {' and which '.join(missing)}"
    )
    if len(numeric) < len(missing):
        return InputError(f"{problem}: too few hold numbers. The columns are: {listing}")
    example = _example_call(lookup, positions, numeric)
    return InputError(f"{problem}. The columns are: {listing}. Name them, as in:\n  {example}")


def _example_call(lookup: Lookup, positions: Positions, numeric: list[int]) -> str:
    request = lookup.request
    counts = [k for k in numeric if k in lookup.counts] or numeric[-1:]
    scans = [k for k in numeric if k not in counts and lookup.table.iloc[:, k].nunique() > 2]
    picks = [
        (scans or numeric)[0] if positions.scan is None else positions.scan,
        (positions.detectors or counts)[0],
    ]
    scan, detector = (k + 1 if is_unnamed(lookup.headers[k]) else lookup.headers[k] for k in picks)
    if SOURCE not in lookup.table.attrs:
        return f"qe.{request.verb}(table, scan={scan!r}, detector={detector!r})"
    words = [lookup.table.attrs[SOURCE], "--scan", str(scan), "--detector", str(detector)]
    words += ["--sheet", request.sheet] if request.sheet else []
    words += ["-o", "fringe.png"] if request.verb == "plot" else []
    return f"qe-gpu {request.verb} {shlex.join(words)}"
