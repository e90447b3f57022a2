"""Clicks in time order, from a clicks file or any table, handed over a stretch at a time."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.errors import InputError, first_line, note, option, unknown
from qe_gpu.experiments.catalog import known
from qe_gpu.files import parquet
from qe_gpu.files.clicks import ClickFile, click_file
from qe_gpu.reading.cells.column_values import STYLE
from qe_gpu.reading.cells.text_files import SPACES, detect_encoding
from qe_gpu.reading.cells.workbooks import SIGNATURES
from qe_gpu.reading.loading import read_file
from qe_gpu.reading.lookup import Lookup
from qe_gpu.reading.origin import Origin
from qe_gpu.reading.request import Column, Request, split_names
from qe_gpu.reading.selection import select_rows
from qe_gpu.reading.sources import OneSource
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.frames import as_table, is_table
from qe_gpu.tables.messages import SOURCE, file_prefix, source_attrs

_STRETCH = 2**20  # clicks
_START_OF_TEXT = 2**18  # bytes, from which the layout of a longer text file is worked out
_MOST_DETECTORS = 64
_DETECTOR_HEADERS = ("outcome", "detector", "channel", "chan", "ch", "det")


class Stretch(NamedTuple):
    network: Array  # positions in `ClickStream.networks`
    outcome: Array  # positions in `ClickStream.outcomes`


@dataclass
class ClickStream:
    networks: TidyTable  # a row for each network, whose index is the network's number
    outcomes: list[str]
    totals: Array  # [network, outcome]
    stretches: Callable[[], Iterator[Stretch]]  # each call starts from the first click
    asked_for: list[str] | None = None  # the detectors that the user named


def read_clicks(source: OneSource, column: Column | None, request: Request) -> ClickStream:
    clicks = _open_clicks(source, column, request)
    if request.detector is not None:
        spelling = {name.casefold(): name for name in clicks.outcomes}
        names = split_names(request.detector)
        if strange := [name for name in names if name.casefold() not in spelling]:
            raise unknown("detector", strange[0], clicks.outcomes)
        clicks.asked_for = list(dict.fromkeys(spelling[name.casefold()] for name in names))
    return clicks


def _open_clicks(source: OneSource, column: Column | None, request: Request) -> ClickStream:
    if not isinstance(source, str | os.PathLike):
        if not is_table(source):
            raise InputError(f"clicks must be a DataFrame or a path, got {type(source).__name__}")
        if isinstance(source, pd.Series):
            source = source.to_frame(source.name or "detector")
        return _from_table(as_table(source, keep_columns=True), column)
    path = Path(source).expanduser()
    if clicks := click_file(path):
        return _from_clicks_file(clicks, request)
    if path.is_file() and path.stat().st_size > _START_OF_TEXT:
        with path.open("rb") as file:
            start = file.read(400)
        if start.startswith(b"PAR1"):
            return _from_parquet(path, column)
        if not start.startswith(SIGNATURES):
            return _from_long_text(path, column, detect_encoding(start))
    return _from_table(read_file(path, request.sheet, text_is_data=True), column)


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
    for network, outcome in stretches():
        totals += np.bincount(network * len(clicks.outcomes) + outcome, minlength=len(totals))
    experiment = known(table["experiment"].iloc[0])
    networks = TidyTable(
        experiment, table, list(table.columns), Origin.SIMULATED, has_theory=bool(experiment)
    )
    return ClickStream(networks, clicks.outcomes, totals.reshape(len(table), -1), stretches)


def _from_table(table: pd.DataFrame, column: Column | None) -> ClickStream:
    used = _find_columns(table, column)
    starts = range(0, len(table), _STRETCH)
    return _from_pieces(lambda: (table.iloc[k : k + _STRETCH, used] for k in starts), table)


def _from_parquet(path: Path, column: Column | None) -> ClickStream:
    def pieces(names: list[str] | None) -> Iterator[pd.DataFrame]:
        with parquet.opened(path) as (file, _):
            for group in range(file.num_row_groups):
                for batch in file.iter_batches(_STRETCH, [group], names):
                    yield batch.to_pandas()[names or batch.schema.names]

    start = next(pieces(None))
    start.attrs[SOURCE] = str(path)
    return _from_pieces(partial(pieces, list(start.columns[_find_columns(start, column)])), start)


def _from_long_text(path: Path, column: Column | None, encoding: str) -> ClickStream:
    start = read_file(path, text_is_data=True, most_bytes=_START_OF_TEXT)
    used, delimiter = _find_columns(start, column), start.attrs[STYLE].delimiter

    def pieces() -> Iterator[pd.DataFrame]:
        layout: dict[str, Any] = {"skiprows": start.index[0] - 1, "header": None, "comment": "#"}
        layout |= {"sep": r"\s+" if delimiter == SPACES else delimiter, "skipinitialspace": True}
        layout |= {"encoding": encoding, "encoding_errors": "replace"}
        try:
            with pd.read_csv(
                path, usecols=used, dtype="category", chunksize=_STRETCH, **layout
            ) as file:
                yield from (piece[used] for piece in file)
        except ValueError as error:
            raise InputError(f"{path} cannot be read to its end ({first_line(error)})") from error

    return _from_pieces(pieces, start)


def _find_columns(table: pd.DataFrame, column: Column | None) -> list[int]:
    """The position of the detectors' column, and then of `network` if there is one."""
    lookup = Lookup(table, Request())
    network = [lookup.names.index("network")] if "network" in lookup.names else []
    if column is not None:
        return list(dict.fromkeys([lookup.find(column), *network]))
    if lookup.names_its_experiment or "status" in lookup.names:
        raise InputError(
            f"{file_prefix(table)}this is a table of counts or results, and that needs single "
            f"clicks: record them with {option('clicks', 'clicks.parquet')}"
        )
    others = lookup.other_columns(network)
    named = [k for k in others if lookup.bare_names[k] in _DETECTOR_HEADERS]
    if len(found := named or others) != 1:
        start = table[:10_000]
        likely = [k for k in found if 1 < start.iloc[:, k].nunique() <= _MOST_DETECTORS]
        example = option("column", lookup.headers[likely[0]] if likely else "COLUMN")
        raise InputError(
            f"{file_prefix(table)}cannot tell which column holds the detectors. The columns are: "
            f"{', '.join(lookup.headers)}. Name it, as in {example}"
        )
    return [*found, *network]


class _Numbering:
    """Gives each label a number, in the order in which the labels appear."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def of(self, column: "pd.Series[Any]") -> Array:
        """An empty cell gets -1."""
        codes, distinct = pd.factorize(column)
        labels = [str(value).strip().removesuffix(".0") for value in distinct]
        numbers = [self.numbers.setdefault(k, len(self.numbers)) if k else -1 for k in labels]
        return np.asarray(np.array([*numbers, -1])[codes])


def _from_pieces(pieces: Callable[[], Iterable[pd.DataFrame]], start: pd.DataFrame) -> ClickStream:
    """Each piece has the detectors' column, and may have that of the networks after it."""
    outcomes, networks = _Numbering(), _Numbering()
    gaps = 0

    def stretches() -> Iterator[Stretch]:
        nonlocal gaps
        for piece in pieces():
            outcome = outcomes.of(piece.iloc[:, 0])
            if len(outcomes.numbers) > _MOST_DETECTORS:
                raise InputError(
                    f"{file_prefix(start)}the column has over {_MOST_DETECTORS} different values, "
                    f"so it holds no detectors: name another with {option('column')}"
                )
            network = networks.of(piece.iloc[:, 1]) if piece.shape[1] > 1 else 0 * outcome
            whole = (outcome >= 0) & (network >= 0)
            gaps += int((~whole).sum())
            yield Stretch(network[whole], outcome[whole])

    totals = np.zeros((1, _MOST_DETECTORS), np.int64)
    for network, outcome in stretches():
        totals = np.pad(totals, ((0, max(len(networks.numbers) - len(totals), 0)), (0, 0)))
        cell = network * _MOST_DETECTORS + outcome
        totals += np.bincount(cell, minlength=totals.size).reshape(totals.shape)
    if gaps:
        note(f"{file_prefix(start)}{gaps:,} row(s) with no detector are skipped")
    numbers = [int(label) if label.isdecimal() else label for label in networks.numbers]
    table = pd.DataFrame(index=numbers or [0])
    table.attrs = source_attrs(start)
    labels = list(outcomes.numbers)
    return ClickStream(
        TidyTable(None, table, [], Origin.COUNTS), labels, totals[:, : len(labels)], stretches
    )
