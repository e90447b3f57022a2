"""Clicks in time order, from a clicks file or any table, handed over a stretch at a time.

In a table, the columns of the detectors, the networks and the times have to be found first.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.loading import read_file
from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.analysis.reading.opening import OneSource
from qe_gpu.analysis.reading.origin import Origin, origin_of_clicks
from qe_gpu.analysis.reading.request import Column, Request, split_names
from qe_gpu.analysis.reading.row_filter import select_rows
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.reading.time_order import StoredClicks, Stretch
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.frames import as_table, is_table
from qe_gpu.base.tables.messages import SOURCE, file_prefix, source_attrs
from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.clicks import ClickFile, click_file
from qe_gpu.errors import InputError, first_line, note, option, unknown
from qe_gpu.model.experiments.catalog import known
from qe_gpu.spreadsheets.column_values import STYLE, holds_numbers, numbers
from qe_gpu.spreadsheets.text_files import SPACES, detect_encoding
from qe_gpu.spreadsheets.times import holds_times
from qe_gpu.spreadsheets.workbooks import SIGNATURES

_STRETCH = 2**20  # clicks
_BITS_IN_A_LINE = re.compile(r'^"?([01][ \t,;]?){32}', re.M)
_START_OF_TEXT = 2**18  # bytes, from which the layout of a longer text file is worked out
MOST_DETECTORS = 64
_DETECTOR_HEADERS = ("outcome", "detector", "channel", "chan", "ch", "det")
_UNIT = r"[fpnuµm]?s"
_TIME = re.compile(
    rf"(t|(arrival|abs|absolute|macro)?_?(time_?(stamp|tag)?|tag)s?|arrivals?)([_/](in_)?{_UNIT})?"
)


class ClickColumns(NamedTuple):
    """Positions. In a clicks table of our own, `time` is `event`, which only gives the order."""

    detector: int
    network: int | None
    time: int | None
    time_header: str
    origin: Origin

    @property
    def roles(self) -> dict[str, int]:
        found = {"detector": self.detector, "network": self.network, "time": self.time}
        return {role: k for role, k in found.items() if k is not None}

    @property
    def time_unit(self) -> str:
        found = re.search(rf"(?<![a-z])({_UNIT})\W*$", self.time_header.lower())
        return found[1] if found else ""


@dataclass
class ClickStream:
    networks: TidyTable  # a row for each network, whose index is the network's number
    outcomes: list[str]
    totals: Array  # [network, outcome]
    stretches: Callable[[], Iterator[Stretch]]  # each call starts from the first click
    asked_for: list[str] | None = None  # the detectors that the user named
    has_times: bool = False
    time_unit: str = ""  # if the header names it


class _Wanted(NamedTuple):
    """The columns that the user has named."""

    detectors: Column | None
    time: Column | None


def read_clicks(
    source: OneSource, column: Column | None, request: Request, time: Column | None = None
) -> ClickStream:
    clicks = _open_clicks(source, _Wanted(column, time), request)
    if request.detector is not None:
        spelling = {name.casefold(): name for name in clicks.outcomes}
        names = split_names(request.detector)
        if strange := [name for name in names if name.casefold() not in spelling]:
            raise unknown("detector", strange[0], clicks.outcomes)
        clicks.asked_for = list(dict.fromkeys(spelling[name.casefold()] for name in names))
    return clicks


def _open_clicks(source: OneSource, wanted: _Wanted, request: Request) -> ClickStream:
    if not isinstance(source, str | os.PathLike):
        if not is_table(source):
            raise InputError(f"clicks must be a DataFrame or a path, got {type(source).__name__}")
        if isinstance(source, pd.Series):
            source = source.to_frame(source.name or "detector")
        return _from_table(as_table(source, keep_columns=True), wanted)
    path = Path(source).expanduser()
    if clicks := click_file(path):
        if wanted.time is not None:
            raise InputError(f"{path} holds simulated clicks, which have no times")
        return _from_clicks_file(clicks, request)
    start = b""
    with suppress(OSError), path.open("rb") as file:  # `read_file` explains a failure
        start = file.read(400)
    if _BITS_IN_A_LINE.search(start.decode(detect_encoding(start), errors="ignore")):
        raise InputError(f"{path} holds a string of bits: put one click on each line")
    if start and path.stat().st_size > _START_OF_TEXT:
        if start.startswith(b"PAR1"):
            return _from_parquet(path, wanted)
        if not start.startswith(SIGNATURES):
            return _from_long_text(path, wanted, detect_encoding(start))
    return _from_table(read_file(path, request.sheet, text_is_data=True), wanted)


def _from_clicks_file(clicks: ClickFile, request: Request) -> ClickStream:
    table = select_rows(clicks.networks.reset_index(drop=True), request)
    table.attrs[SOURCE] = str(clicks.path)
    position = np.full(len(clicks.networks), -1)
    position[table.index] = np.arange(len(table))

    def stretches() -> Iterator[Stretch]:
        for stretch in clicks:
            network = position[stretch.network]
            yield Stretch(network[network >= 0], stretch.outcome[network >= 0])

    totals = np.zeros(len(table) * len(clicks.outcomes), np.int64)
    for network, outcome, _ in stretches():
        totals += np.bincount(network * len(clicks.outcomes) + outcome, minlength=len(totals))
    experiment = known(table["experiment"].iloc[0])
    networks = TidyTable(
        experiment, table, list(table.columns), Origin.SIMULATED, has_theory=bool(experiment)
    )
    return ClickStream(networks, clicks.outcomes, totals.reshape(len(table), -1), stretches)


def _from_table(table: pd.DataFrame, wanted: _Wanted) -> ClickStream:
    columns = find_click_columns(table, *wanted)
    used = table.iloc[:, list(columns.roles.values())]
    pieces = (used.iloc[k : k + _STRETCH] for k in range(0, len(table), _STRETCH))
    return _from_pieces(pieces, table, columns)


def _from_parquet(path: Path, wanted: _Wanted) -> ClickStream:
    def pieces(names: list[str] | None) -> Iterator[pd.DataFrame]:
        with parquet.opened(path) as (file, _):
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(_STRETCH if names else 10_000, [group], names):
                    yield batch.to_pandas()[names or batch.schema.names]

    start = next(pieces(None))
    start.attrs[SOURCE] = str(path)
    columns = find_click_columns(start, *wanted)
    used = pieces(list(start.columns[list(columns.roles.values())]))
    return _from_pieces(used, start, columns)


def _from_long_text(path: Path, wanted: _Wanted, encoding: str) -> ClickStream:
    start = read_file(path, text_is_data=True, most_bytes=_START_OF_TEXT)
    columns, (mark, delimiter, *_) = find_click_columns(start, *wanted), start.attrs[STYLE]
    used = list(columns.roles.values())

    def pieces() -> Iterator[pd.DataFrame]:
        layout: dict[str, Any] = {"skiprows": start.index[0] - 1, "header": None, "comment": "#"}
        layout |= {"sep": r"\s+" if delimiter == SPACES else delimiter, "skipinitialspace": True}
        layout |= {"encoding": encoding, "encoding_errors": "replace", "decimal": mark or "."}
        layout["dtype"] = {k: "category" for k in used if k != columns.time}
        try:
            with pd.read_csv(path, usecols=used, chunksize=_STRETCH, **layout) as file:
                for piece in file:
                    piece.index += start.index[0]  # the file's row numbers, for errors
                    yield piece[used]
        except ValueError as error:
            raise InputError(f"{path} cannot be read to its end ({first_line(error)})") from error

    return _from_pieces(pieces(), start, columns)


class _Numbering:
    """Gives each label a number, in the order in which they appear. Letter case does not count."""

    def __init__(self) -> None:
        self.labels: list[str] = []
        self._numbers: dict[str, int] = {"": -1}

    def of(self, column: "pd.Series[Any]") -> Array:
        """An empty cell gets -1."""
        codes, distinct = pd.factorize(column)
        numbers = [self._number(str(value).strip().removesuffix(".0")) for value in distinct]
        return np.asarray(np.array([*numbers, -1], np.int32)[codes])

    def _number(self, label: str) -> int:
        if label.casefold() not in self._numbers:
            self._numbers[label.casefold()] = len(self.labels)
            self.labels.append(label)
        return self._numbers[label.casefold()]


class _Times:
    """Counts from the first click, because a float64 may not hold a tag's 19 digits."""

    def __init__(self, header: str, attrs: dict[Any, Any]) -> None:
        self._header, self._attrs, self._elapsed = header, attrs, 0.0
        self._last: list[pd.Series[Any]] = []  # the time before this piece, which it counts from

    def of(self, piece: "pd.Series[Any]") -> Array:
        column = pd.concat([*self._last, piece])
        if column.dtype.kind in "iu" and not column.hasnans:
            times = (column.astype(np.int64) - np.int64(column.iloc[0])).to_numpy(float)
        else:
            table = column.to_frame(self._header)
            table.attrs = self._attrs
            times = numbers(table, 0, "angle")  # which also reads clock times
        if len(known := np.flatnonzero(~np.isnan(times))):
            times = times + (self._elapsed - times[known[0]])
            self._last, self._elapsed = [column.iloc[known[-1:]]], times[known[-1]]
        return np.asarray(times[-len(piece) :])


def _from_pieces(
    pieces: Iterable[pd.DataFrame], start: pd.DataFrame, columns: ClickColumns
) -> ClickStream:
    """The pieces have a column for each of the roles, in their order."""
    outcomes, networks, prefix = _Numbering(), _Numbering(), file_prefix(start)
    times = _Times(columns.time_header, start.attrs)
    totals, gaps = np.zeros((1, MOST_DETECTORS), np.int64), 0

    def stretches() -> Iterator[Stretch]:
        nonlocal totals, gaps
        for piece in (each.set_axis(list(columns.roles), axis=1) for each in pieces):
            outcome = outcomes.of(piece["detector"])
            if len(outcomes.labels) > MOST_DETECTORS:
                raise InputError(
                    f"{prefix}the column has over {MOST_DETECTORS} different values, "
                    f"so it holds no detectors: name another with {option('column')}"
                )
            network = networks.of(piece["network"]) if "network" in piece else 0 * outcome
            time = times.of(piece["time"]) if "time" in piece else None
            stretch = Stretch(network, outcome, time)
            whole = (outcome >= 0) & (network >= 0) & (time is None or ~np.isnan(time))
            gaps += int((~whole).sum())
            stretch = stretch if whole.all() else stretch.take(whole)
            totals = np.pad(totals, ((0, max(len(networks.labels) - len(totals), 0)), (0, 0)))
            cell = stretch.network * MOST_DETECTORS + stretch.outcome
            totals += np.bincount(cell, minlength=totals.size).reshape(totals.shape)
            yield stretch

    stored = StoredClicks(stretches(), prefix, columns.time_header)
    if gaps:
        note(f"{prefix}{gaps:,} row(s) with no detector or no time are skipped")
    table = pd.DataFrame(index=[int(k) if k.isdecimal() else k for k in networks.labels] or [0])
    table.attrs = source_attrs(start)
    return ClickStream(
        TidyTable(None, table, [], columns.origin),
        outcomes.labels,
        totals[:, : len(outcomes.labels)],
        stored,
        has_times=columns.time is not None and columns.origin.is_measured,
        time_unit=columns.time_unit,
    )


def find_click_columns(
    table: pd.DataFrame, detector: Column | None, time: Column | None
) -> ClickColumns:
    lookup = Lookup(table, Request())
    network = lookup.names.index("network") if "network" in lookup.names else None
    origin = origin_of_clicks(lookup.names, names_its_times=time is not None)
    times = None if time is None else lookup.find(time)
    detectors = (
        lookup.find(detector) if detector is not None else _guess_detectors(lookup, network, times)
    )
    if times == detectors:
        raise InputError(f"{file_prefix(table)}one column cannot serve twice: name another")
    if times is None:
        are_ours = origin.is_simulated
        times = lookup.names.index("event") if are_ours else _guess_times(lookup, detectors)
    header = "" if times is None else lookup.headers[times]
    return ClickColumns(detectors, None if network == detectors else network, times, header, origin)


def _guess_times(lookup: Lookup, detectors: int) -> int | None:
    named = [k for k in lookup.other_columns([detectors]) if _TIME.fullmatch(lookup.bare_names[k])]
    start = lookup.table[:1000]
    found = [k for k in named if holds_numbers(start.iloc[:, k]) or holds_times(start.iloc[:, k])]
    if len(found) > 1:
        names = " or ".join(repr(lookup.headers[k]) for k in found)
        raise InputError(
            f"{file_prefix(lookup.table)}the times may be {names}: name them with {option('time')}"
        )
    return next(iter(found), None)


def _guess_detectors(lookup: Lookup, *taken: int | None) -> int:
    prefix = file_prefix(lookup.table)
    if lookup.names_its_experiment or "status" in lookup.names:
        raise InputError(
            f"{prefix}this is a table of counts or results, and that needs single "
            f"clicks: record them with {option('clicks', 'clicks.parquet')}"
        )
    others = lookup.other_columns([k for k in taken if k is not None])
    named = [k for k in others if lookup.bare_names[k] in _DETECTOR_HEADERS]
    if len(found := named or others) != 1:
        start = lookup.table[:10_000]
        likely = [k for k in found if 1 < start.iloc[:, k].nunique() <= MOST_DETECTORS]
        example = option("column", lookup.headers[likely[0]] if likely else "COLUMN")
        raise InputError(
            f"{prefix}cannot tell which column holds the detectors. The columns are: "
            f"{', '.join(lookup.headers)}. Name it, as in {example}"
        )
    return found[0]
