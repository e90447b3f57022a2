"""Finding the table among a file's cells: its header, its units, its rows, and what is left."""

import re
import shlex
from collections.abc import Collection
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qe_gpu.arrays import Array
from qe_gpu.errors import InputError, note
from qe_gpu.reading.cells import decimal_mark, is_number, matching, numbers_among
from qe_gpu.reading.column_values import STYLE, Style
from qe_gpu.reading.headers import column_name, is_unit, unnamed
from qe_gpu.reading.text_files import HEADER_WITHIN, SPACES, Cells, known_names

_RULE = re.compile(r"[-=_:+ \t]{3,}")  # a line drawn in characters
_SUMMARY = r"(?i:(grand )?totals?|sum(me)?|mean|average|avg|std\.?( ?dev)?|median|mittelwert):?"


def table_in(path: Path, cells: Cells, expected: Collection[str], strict: bool) -> pd.DataFrame:
    """Columns of text under the file's own headers, indexed by the file's row numbers.

    In a `strict` table, every row below the header is data.
    """
    return _Layout(path, cells, expected).table(strict)


class _Layout:
    def __init__(self, path: Path, cells: Cells, expected: Collection[str]) -> None:
        self._path, self._cells, self._expected = path, cells, expected
        transposed = zip_longest(*cells.rows, fillvalue="")
        self._columns = [pc.utf8_trim_whitespace(pa.array(c, pa.string())) for c in transposed]
        self._filled = np.array([np.asarray(pc.not_equal(c, "")) for c in self._columns])
        numbers = np.array([numbers_among(column) for column in self._columns])
        # The columns that hold numbers, in nearly all rows that look like data.
        likely = numbers.sum(axis=0) >= min(2, max(1, numbers.sum(axis=0).max()))
        shares = numbers[:, likely].sum(axis=1) / max(1, likely.sum())
        self._numeric = np.flatnonzero((shares >= min(0.7, shares.max())) & (shares > 0))
        self._numbers = numbers[self._numeric]
        self._blank = np.asarray(~self._filled.any(axis=0))
        for k in np.flatnonzero(~numbers.any(axis=0))[: 10 * HEADER_WITHIN].tolist():
            self._blank[k] |= bool(_RULE.fullmatch("".join(cells.rows[k])))
        self._whole = np.asarray(self._numbers.all(axis=0) & self._numbers.any(axis=0))
        remarks = matching(self._columns[0], r"(#|%|//).*")
        remarks &= ~matching(self._columns[0], r"#(N/A|[A-Z/0]+[!?])")  # a spreadsheet's errors
        is_label = self._whole & (0 not in self._numeric)
        self._comment = remarks & ~is_label

    def _row(self, k: int) -> list[str]:
        return [cell.strip() for cell in self._cells.rows[k]]

    def table(self, strict: bool) -> pd.DataFrame:
        known = self._known_header()
        if known is not None:
            top, header = known, self._names(known) or self._row(known)
            below = next((k for k in range(top + 1, len(self._blank)) if not self._blank[k]), None)
            if below is not None and (joined := self._with_units(header, below)):
                top, header = below, joined
            title = np.zeros(0, int)  # above names that we know, that needs no mention
        else:
            top, header, title = self._guessed_header()
        rows = np.flatnonzero(~self._blank & ~self._comment)
        rows, skipped = self._each_part_once(rows[rows > top], top), [title]
        if not strict and self._whole[rows].any():
            rows, left = self._without_remarks(rows, header)
            skipped.append(left)
        self._say_skipped(np.concatenate(skipped))
        return self._frame(rows, header)

    def _known_header(self) -> int | None:
        rows = np.flatnonzero(~self._blank)[:HEADER_WITHIN].tolist()
        names = {k: self._names(k) or self._row(k) for k in rows if not self._whole[k]}
        scores = {k: (known_names(cells, self._expected), len(cells)) for k, cells in names.items()}
        best = max(scores, key=lambda k: scores[k], default=None)
        if best is None or not scores[best][0]:
            return None
        return best if scores[best][0] > 1 or self._names(best) else None

    def _guessed_header(self) -> tuple[int, list[str], Array]:
        """The last row above the data, the names (none if there are none), and the title's rows."""
        whole = np.flatnonzero(self._whole & ~self._comment)
        if not len(whole):
            first = int(self._blank.argmin())
            return first, self._row(first), np.zeros(0, int)
        first = int(whole[0])
        # A row or two of numbers above a header are part of the title.
        texts = np.flatnonzero(~self._numbers.any(axis=0) & ~self._blank & ~self._comment)
        for k in texts[(texts > first) & (texts < whole[min(2, len(whole) - 1)])].tolist():
            first = int(whole[whole > k][0]) if self._names(k) else first
        above = np.flatnonzero(~self._blank[:first])[::-1].tolist()
        while above and self._numbers[0, above[0]] and not self._comment[above[0]]:
            first = above.pop(0)  # data with a gap or a slip, which must not pass for a title
        named = [k for k in above if self._names(k)]
        named = [k for k in named if not self._comment[k]][:2] or named[:2]
        header, used = (self._names(named[0]), named[:1]) if named else ([], [])
        for k in [k for k in above if named and k > named[0]][-1:]:
            if joined := self._with_units(header, k):
                header, used = joined, [k, *used]
        if len(named) > 1 and (joined := self._with_units(self._names(named[1]), named[0])):
            header, used = joined, named
        title = [k for k in above if k not in used and not self._comment[k]]
        # Under a header, a row that has numbers is data.
        data = [k for k in title if used and k > max(used) and self._numbers[:, k].any()]
        first = min(data, default=first)
        return first - 1, header, np.array([k for k in title[::-1] if k < first], int)

    def _names(self, k: int) -> list[str]:
        """The row as a header, if it can be one."""
        cells = self._row(k)
        width = int(self._numeric.max(initial=0)) + 1
        if self._comment[k]:
            cells[0] = cells[0].lstrip("#%/ ")
            cells = cells[not cells[0] and len(cells) > width :]
        if len([cell for cell in cells if cell]) == 1 < width and cells[0]:
            return _spaced_names(cells[0], self._data_width())
        under = [cells[n] for n in self._numeric if n < len(cells) and cells[n]]
        enough = 2 * len(under) > len(self._numeric) or len(under) > 1 or (under and not cells[0])
        return cells if enough and not any(map(is_number, under)) else []

    def _data_width(self) -> int:
        return int(np.flatnonzero(self._filled[:, self._whole].any(axis=1)).max(initial=0)) + 1

    def _with_units(self, names: list[str], k: int) -> list[str]:
        units = self._names(k) or self._row(k)
        given = [unit for unit in units if unit]
        if self._whole[k] or not all(map(is_unit, given)) or all(map(is_number, given)):
            return []
        pairs = zip_longest(names, [unit.strip("()[]-") for unit in units], fillvalue="")
        return [
            f"{name} ({unit})" if name and unit and name[-1] not in ")]" else name
            for name, unit in pairs
        ]

    def _each_part_once(self, rows: Array, top: int) -> Array:
        """Files that were joined end to end repeat their header, and sometimes all else."""
        texts = rows[~self._numbers[:, rows].any(axis=0)].tolist()
        above = [self._row(k) for k in range(max(0, top - HEADER_WITHIN), top + 1)]
        again = [k for k in texts if self._row(k) in above]
        if not again:
            return rows
        parts = [np.setdiff1d(p, again) for p in np.split(rows, np.searchsorted(rows, again))]
        distinct: dict[str, Array] = {}
        for part in filter(len, parts):
            if distinct.setdefault(repr([self._row(k) for k in part]), part) is not part:
                note(
                    f"{self._path}: {len(part)} rows repeat an earlier part exactly, and count once"
                )
        return np.concatenate([rows[:0], *distinct.values()])

    def _without_remarks(self, rows: Array, header: list[str]) -> tuple[Array, Array]:
        """The data, and the footer and other lines of text."""
        names = [column_name(name) for name in header]
        # A footer has a word where the scan should be. A word that recurs is a label, though.
        key = next((k for k in self._numeric if names[k : k + 1] == ["phi"]), self._numeric[0])
        scan, first = self._columns[key].take(rows), self._columns[0].take(rows)
        codes = np.asarray(pc.dictionary_encode(first).indices)
        recurs = (np.bincount(codes)[codes] > 2) & (self._numbers[:, rows].sum(axis=0) > 1)
        summary = matching(first, _SUMMARY) & ~recurs
        is_data = self._numbers[self._numeric == key][0, rows] | (recurs & self._filled[0, rows])
        last = np.flatnonzero(is_data & ~summary).max(initial=-1)
        # A last row that differs from the data in a single slip is data, and will be refused.
        while last + 1 < len(rows) and re.match(r"-?\d", scan[int(last) + 1].as_py()):
            if not self._numbers[:, rows[last + 1]].any() or summary[last + 1]:
                break
            last += 1
        inside = np.arange(len(rows)) <= last
        text = ~self._numbers[:, rows].any(axis=0)
        for k in rows[inside & text].tolist():
            if self._filled[self._numeric, k].sum() > 1 and self._whole[rows[rows < k]].any():
                raise InputError(
                    f"{self._path}, row {self._cells.lines[k]}: another table seems to start here "
                    f"({self._quoted(k)}). Put each table in a file or sheet of its own"
                )
        keep = inside & ~text & ~summary
        return rows[keep], rows[~keep]

    def _quoted(self, k: int) -> str:
        text = " ".join(filter(None, self._row(k)))
        return repr(text if len(text) <= 30 else text[:29] + "…")

    def _say_skipped(self, rows: Array) -> None:
        rows = np.array([k for k in rows if not self._row(k)[0].startswith("sep=")], int)
        if len(rows):
            listed = [f"{self._cells.lines[k]} ({self._quoted(k)})" for k in rows[:6]]
            more = f" and {len(rows) - 6} more" if len(rows) > 6 else ""
            note(f"{self._path}: skipped as no part of the table: row {', '.join(listed)}{more}")

    def _frame(self, rows: Array, header: list[str]) -> pd.DataFrame:
        lines, delimiter = np.array(self._cells.lines), self._cells.delimiter
        lengths = np.fromiter(map(len, self._cells.rows), int)[rows]
        used = len(self._filled) - self._filled[::-1, rows].argmax(axis=0)
        width = len(header) or int(np.median(lengths))
        named = max((k + 1 for k, name in enumerate(header) if name), default=width)

        def misfit(which: Array) -> str:
            k = int(which.argmax())
            return (
                f"{self._path}, row {lines[rows[k]]}: it has {lengths[k]} cell(s) where the "
                f"{'header' if header else 'table'} has {width}, with {delimiter!r} between them"
            )

        # With these separators, one cell more or less may be a number that was cut in two.
        shifted = (used > width) & (delimiter in "," + SPACES)
        if (shifted := shifted | ((lengths < named) & (delimiter == SPACES))).any():
            raise InputError(misfit(shifted))
        count = max(len(header), int(used.max(initial=0)))
        empty = pa.array([""] * len(lines)) if count > len(self._columns) else None
        columns = [(self._columns[k] if k < len(self._columns) else empty) for k in range(count)]
        names, texts = [*header, *[""] * count][:count], [pc.take(c, rows) for c in columns]
        for k, name in enumerate(names):
            if not name and matching(texts[k], r"(#\s.*)?").all():  # comments, set off by a tab
                texts[k] = pa.array([""] * len(rows), pa.string())
        table = pd.DataFrame(
            {k: pd.arrays.ArrowExtensionArray(text) for k, text in enumerate(texts)}, lines[rows]
        )
        table.columns = pd.Index([name or unnamed(k) for k, name in enumerate(names)])
        short = misfit(lengths < named) if (lengths < named).any() else ""
        table.attrs[STYLE] = Style(decimal_mark(texts), delimiter, short)
        return table


def _spaced_names(line: str, width: int) -> list[str]:
    """A header that is set apart by spaces, whose names may hold spaces too."""
    ways = [re.split(r"\s{2,}|\t", line), re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)]
    ways += [re.split(r"\s*[,;]\s*", line), re.findall(r"\S.*?[)\]]", line)]
    with suppress(ValueError):
        ways.insert(0, shlex.split(line) if '"' in line else [])
    fitting = (way for way in ways if len(way) == width and not any(map(is_number, way)))
    return next(fitting, [])
