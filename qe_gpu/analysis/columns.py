"""Working out which of a table's columns are the scan, the counts and the settings."""

import re
import shlex
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from qe_gpu.analysis.request import Request, listed
from qe_gpu.engine.rows import SOURCE, in_file, located, without_index
from qe_gpu.errors import InputError, note, unknown
from qe_gpu.files.cells import is_number
from qe_gpu.files.columns import STYLE, doubled, holds_numbers, numbers, values_of
from qe_gpu.files.headers import column_name, full_turn, is_count, is_unnamed, name_and_unit
from qe_gpu.files.loading import NUMERIC, tidied
from qe_gpu.optics.arithmetic import Array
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


def chosen(table: pd.DataFrame, request: Request) -> Chosen:
    return _Chooser(table, request).choose()


class _Chooser:
    def __init__(self, table: pd.DataFrame, request: Request) -> None:
        self._table, self._request = table, request
        self._headers = [" ".join(str(header).split()) for header in table.columns]
        self._names = [column_name(header) for header in self._headers]
        self._bare = [name_and_unit(header)[0] for header in self._headers]
        self._counts = [k for k, name in enumerate(self._names) if name.startswith(COUNT)]
        self._simulated = {"experiment", "events"} <= set(self._names) and bool(self._counts)
        if self._simulated:  # its parameters are called exactly what their author chose
            self._names = [
                h if h.isidentifier() and h.islower() else column_name(h) for h in self._headers
            ]
            self._bare = self._names
        among = self._names if "phi" in self._names else self._bare
        self._phi = among.index("phi") if "phi" in among else None

    def choose(self) -> Chosen:
        request = self._request
        scan = self._phi if request.scan is None else self._find(request.scan)
        background = request.background
        is_column = isinstance(background, str) and (
            not is_number(background) or background.casefold() in self._names
        )
        dark = self._find(background) if is_column else None
        by = None if request.by is None else self._find_all(request.by)
        detectors = self._asked_for()
        if not (self._simulated or request.needs == "counts"):
            free = self._free([scan, dark, *(by or []), *(detectors or [])])
            if scan is None and detectors is None and (ends := self._extremes(free)):
                rest = [k for k in free if k not in ends and not _REPEAT.fullmatch(self._names[k])]
                return self._picked(None, ends, rest if by is None else by, dark)
            guess = self._guessed(scan, detectors, free, by)
            if guess[0] != scan or request.scan is not None or by is not None:
                return self._picked(guess[0], guess[1], by or [], dark)
            detectors = guess[1]
        return self._everything(scan, detectors, dark)

    def _find(self, column: object) -> int:
        text = " ".join(str(column).split())
        name = column_name(text)
        for wanted, among in (
            (text.casefold(), [header.casefold() for header in self._headers]),
            (name, self._names),
            (COUNT + name, self._names),
            (name, self._bare),
            (COUNT + name, self._bare),
        ):
            found = [k for k, other in enumerate(among) if other == wanted]
            # A DataFrame without a header has its columns numbered from 0, and ours are from 1.
            if found and not isinstance(self._table.columns[found[0]], Real):
                if len(found) > 1:
                    raise InputError(f"{doubled(self._table, text)}: give the number of one")
                return found[0]
        if text.isdecimal() and 1 <= int(text) <= len(self._headers):
            return int(text) - 1
        raise InputError(f"{in_file(self._table)}{unknown('column', text, self._headers)}")

    def _find_all(self, columns: object) -> list[int]:
        if isinstance(columns, str) and columns.casefold() in map(str.casefold, self._headers):
            return [self._find(columns)]  # a header may have a comma in it
        return list(dict.fromkeys(self._find(name) for name in listed(columns)))

    def _asked_for(self) -> list[int] | None:
        asked = self._request.detector
        is_default = isinstance(asked, str) and asked == "d0" and not self._simulated
        if asked is None or (is_default and "n_d0" not in self._names):
            return None
        names = [name.lower() for name in listed(asked)]
        if all(COUNT + name in self._names for name in names) and names:
            return [self._names.index(COUNT + name) for name in names]
        try:
            return self._find_all(asked or [""])
        except InputError:
            if not self._counts:
                raise
            outcomes = [self._names[k].removeprefix(COUNT) for k in self._counts]
            strange = next((name for name in names if name not in outcomes), "")
            raise unknown("detector", strange, outcomes) from None

    def _free(self, taken: list[int | None]) -> list[int]:
        """The other columns that hold anything, but for a saved index."""
        filled = [k for k in range(len(self._headers)) if k not in taken and self._has_data(k)]
        named = not all(map(is_unnamed, self._headers))
        is_index = named and (is_unnamed(self._headers[0]) or self._names[0] == "index")
        enough = len(filled) + len(set(taken) - {None}) > 2
        return [k for k in filled if k or not (is_index and enough)]

    def _has_data(self, k: int) -> bool:
        column = self._table.iloc[:, k]
        return bool((column != "").any() if STYLE in self._table.attrs else column.notna().any())

    def _extremes(self, free: list[int]) -> list[int]:
        ends = [
            [k for k in free if re.search(rf"(^[inpv]?|_){end}(imum|ima)?($|_)", self._bare[k])]
            for end in ("max", "min")
        ]
        return [*ends[0], *ends[1]] if [len(end) for end in ends] == [1, 1] else []

    def _guessed(
        self, scan: int | None, detectors: list[int] | None, free: list[int], by: list[int] | None
    ) -> tuple[int | None, list[int] | None]:
        """Fill in the scan or the counts where only one column can be meant."""
        counts = [k for k in self._counts if k in free]
        if detectors is None and "n_d0" in self._names and scan is not None:
            return scan, [self._names.index("n_d0")]
        if scan is not None and (detectors or (counts and self._request.scan is None)):
            return scan, detectors
        numeric = [k for k in free if holds_numbers(self._table.iloc[:, k])]
        needed = (scan is None) + (detectors is None)
        # A column of text may tell fringes apart, so only a user who has named the scan ignores it.
        if len(numeric) != needed or (scan is None and by is None and len(free) > needed):
            if counts and self._request.needs == "anything":
                return scan, detectors
            raise self._cannot_tell(scan, detectors, numeric)
        if needed == 2 and (
            numeric[0] in counts or self._is_scan(numeric[1]) > self._is_scan(numeric[0])
        ):
            numeric.reverse()
        assumed = ["the scan"] * (scan is None) + ["the counts"] * (detectors is None)
        pairs = (
            f"{self._headers[k]!r} is taken as {role}"
            for k, role in zip(numeric, assumed, strict=True)
        )
        note(in_file(self._table) + ", and ".join(pairs))
        return numeric[0] if scan is None else scan, detectors or numeric[-1:]

    def _is_scan(self, k: int) -> bool:
        steps = np.diff(numbers(self._table, k, "other"))
        return bool((steps >= 0).all() or (steps <= 0).all())

    def _cannot_tell(
        self, scan: int | None, detectors: list[int] | None, numeric: list[int]
    ) -> InputError:
        listing = ", ".join(
            str(k + 1) if is_unnamed(header) else f"{k + 1} {header!r}"
            for k, header in enumerate(self._headers)
        )
        what = ["the scan (such as phi)"] * (scan is None) + ["the counts"] * (detectors is None)
        problem = f"{in_file(self._table)}cannot tell which column is {' and which '.join(what)}"
        if len(numeric) < len(what):
            return InputError(f"{problem}: too few hold numbers. The columns are: {listing}")
        counts = [k for k in numeric if k in self._counts] or numeric[-1:]
        scans = [k for k in numeric if k not in counts and self._table.iloc[:, k].nunique() > 2]
        picks = [(scans or numeric)[0] if scan is None else scan, (detectors or counts)[0]]
        x, y = (k + 1 if is_unnamed(self._headers[k]) else self._headers[k] for k in picks)
        example = f"qe.{self._request.verb}(table, scan={x!r}, detector={y!r})"
        if SOURCE in self._table.attrs:
            words = [self._table.attrs[SOURCE], "--scan", str(x), "--detector", str(y)]
            words += ["--sheet", self._request.sheet] if self._request.sheet else []
            words += ["-o", "fringe.png"] if self._request.verb == "plot" else []
            example = f"qe-gpu {self._request.verb} {shlex.join(words)}"
        return InputError(f"{problem}. The columns are: {listing}. Name them, as in:\n  {example}")

    def _count_name(self, k: int) -> str:
        return self._names[k] if self._names[k].startswith(COUNT) else COUNT + self._names[k]

    def _result(
        self, table: pd.DataFrame, scan: int | None, detectors: list[int] | None, dark: int | None
    ) -> Chosen:
        background = self._request.background
        if background is not None:
            level = _level(background) if dark is None else numbers(self._table, dark, "count")
            table[BACKGROUND] = level
        result = Chosen(table)
        if detectors is not None:
            result.detectors = [self._count_name(k).removeprefix(COUNT) for k in detectors]
            own = [k for k in detectors if not is_count(self._names[k])]
            result.labels = {self._count_name(k): self._headers[k] for k in own}
        if scan is not None:
            result.axis = "phi" if scan == self._phi else self._names[scan]
            name, unit = name_and_unit(self._headers[scan])
            result.turn = full_turn(unit) if name in ("phi", "phase") else None
            if name == "phi" and unit and result.turn is None and self._request.period is None:
                raise InputError(
                    f"{in_file(table)}phi is in {unit}: give --period, or --period auto"
                )
            if self._names[scan] != "phi":
                result.labels[result.axis] = self._headers[scan]
        return result

    def _picked(
        self, scan: int | None, detectors: list[int] | None, by: list[int], dark: int | None
    ) -> Chosen:
        """Just the columns that were named."""
        source, detectors = self._table, detectors or self._counts[:1]
        used = [k for k in (scan, dark, *detectors, *by) if k is not None]
        if len(set(used)) < len(used):
            raise InputError(f"{in_file(source)}one column cannot serve twice: name another")
        names = self._names if SOURCE in source.attrs else self._headers
        columns = {names[k]: values_of(source, k, ()) for k in by}
        measured = {self._count_name(k): numbers(source, k, "count") for k in detectors}
        if scan is not None:
            name, kind = ("phi", "angle") if scan == self._phi else (self._names[scan], "other")
            measured[name] = numbers(source, scan, kind)
        table = pd.DataFrame(columns | measured, source.index)
        table.attrs = {key: source.attrs[key] for key in source.attrs if key == SOURCE}
        result = self._result(table, scan, detectors, dark)
        result.axis = "" if scan is None else result.axis
        result.table = _without_gaps(table, [*measured, *[BACKGROUND] * (BACKGROUND in table)])
        return result

    def _everything(
        self, scan: int | None, detectors: list[int] | None, dark: int | None
    ) -> Chosen:
        """All columns: what is not the scan or a count is a setting."""
        source = self._table
        proper = any(str(header).startswith(COUNT) for header in source.columns)
        renamed = {k: self._count_name(k) for k in detectors or []}
        renamed |= {} if proper else {k: self._names[k] for k in self._counts}
        renamed |= {k: n for k, n in enumerate(self._names) if n in NUMERIC and n not in source}
        if scan is not None:
            renamed[scan] = "phi" if scan == self._phi else self._names[scan]
        table = source.set_axis([renamed.get(k, h) for k, h in enumerate(source.columns)], axis=1)
        table = table.iloc[:, [k for k in range(table.shape[1]) if k != dark]]
        table = tidied(table) if SOURCE in table.attrs else without_index(table)
        if table.columns.has_duplicates:
            raise doubled(table, table.columns[table.columns.duplicated()][0])
        return self._result(table, scan, detectors, dark)


def _level(background: object) -> float:
    try:
        if not isinstance(background, bool) and np.isfinite(level := float(str(background))):
            return level
    except ValueError:
        pass
    raise InputError(f"background must be a number or a column, got {background!r}")


def _without_gaps(table: pd.DataFrame, needed: list[str]) -> pd.DataFrame:
    gaps = ~np.isfinite(table[needed].to_numpy(float))
    rows: Array = gaps.any(axis=1)
    if rows.all():
        raise InputError(f"{in_file(table)}no row has a number in each of the columns needed")
    if rows.any():
        where = located(table, int(rows.argmax()), needed[gaps[rows.argmax()].argmax()].strip())
        note(f"{where}no value; {rows.sum()} row(s) with such a gap are skipped")
    return table[~rows]
