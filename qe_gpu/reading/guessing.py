"""Filling in the columns that a user has not named, or saying why that cannot be done."""

import re
import shlex

import numpy as np

from qe_gpu.errors import InputError, note
from qe_gpu.reading.column_values import holds_numbers, numbers
from qe_gpu.reading.headers import is_unnamed
from qe_gpu.reading.lookup import Lookup
from qe_gpu.tables.messages import SOURCE, file_prefix


def extremes(lookup: Lookup, free: list[int]) -> list[int]:
    ends = [
        [k for k in free if re.search(rf"(^[inpv]?|_){end}(imum|ima)?($|_)", lookup.bare[k])]
        for end in ("max", "min")
    ]
    return [*ends[0], *ends[1]] if [len(end) for end in ends] == [1, 1] else []


def guessed(
    lookup: Lookup,
    scan: int | None,
    detectors: list[int] | None,
    free: list[int],
    by: list[int] | None,
) -> tuple[int | None, list[int] | None]:
    """Fill in the scan or the counts where only one column can be meant."""
    counts = [k for k in lookup.counts if k in free]
    if detectors is None and "n_d0" in lookup.names and scan is not None:
        return scan, [lookup.names.index("n_d0")]
    if scan is not None and (detectors or (counts and lookup.request.scan is None)):
        return scan, detectors
    numeric = [k for k in free if holds_numbers(lookup.table.iloc[:, k])]
    needed = (scan is None) + (detectors is None)
    # A column of text may tell fringes apart, so only a user who has named the scan ignores it.
    if len(numeric) != needed or (scan is None and by is None and len(free) > needed):
        if counts and lookup.request.needs == "anything":
            return scan, detectors
        raise _cannot_tell(lookup, scan, detectors, numeric)
    if needed == 2 and (
        numeric[0] in counts or _is_scan(lookup, numeric[1]) > _is_scan(lookup, numeric[0])
    ):
        numeric.reverse()
    assumed = ["the scan"] * (scan is None) + ["the counts"] * (detectors is None)
    pairs = (
        f"{lookup.headers[k]!r} is taken as {role}"
        for k, role in zip(numeric, assumed, strict=True)
    )
    note(file_prefix(lookup.table) + ", and ".join(pairs))
    return numeric[0] if scan is None else scan, detectors or numeric[-1:]


def _is_scan(lookup: Lookup, k: int) -> bool:
    steps = np.diff(numbers(lookup.table, k, "other"))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _cannot_tell(
    lookup: Lookup, scan: int | None, detectors: list[int] | None, numeric: list[int]
) -> InputError:
    listing = ", ".join(
        str(k + 1) if is_unnamed(header) else f"{k + 1} {header!r}"
        for k, header in enumerate(lookup.headers)
    )
    what = ["the scan (such as phi)"] * (scan is None) + ["the counts"] * (detectors is None)
    problem = f"{file_prefix(lookup.table)}cannot tell which column is {' and which '.join(what)}"
    if len(numeric) < len(what):
        return InputError(f"{problem}: too few hold numbers. The columns are: {listing}")
    counts = [k for k in numeric if k in lookup.counts] or numeric[-1:]
    scans = [k for k in numeric if k not in counts and lookup.table.iloc[:, k].nunique() > 2]
    picks = [(scans or numeric)[0] if scan is None else scan, (detectors or counts)[0]]
    x, y = (k + 1 if is_unnamed(lookup.headers[k]) else lookup.headers[k] for k in picks)
    example = f"qe.{lookup.request.verb}(table, scan={x!r}, detector={y!r})"
    if SOURCE in lookup.table.attrs:
        words = [lookup.table.attrs[SOURCE], "--scan", str(x), "--detector", str(y)]
        words += ["--sheet", lookup.request.sheet] if lookup.request.sheet else []
        words += ["-o", "fringe.png"] if lookup.request.verb == "plot" else []
        example = f"qe-gpu {lookup.request.verb} {shlex.join(words)}"
    return InputError(f"{problem}. The columns are: {listing}. Name them, as in:\n  {example}")
