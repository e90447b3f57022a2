"""What `plot` is given: counts of single photons or of pairs, or a table of results."""

import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qe_gpu.errors import InputError
from qe_gpu.experiments.catalog import known
from qe_gpu.files.clicks import ClickFile, click_file
from qe_gpu.reading.counts import tidy_counts
from qe_gpu.reading.headers import column_name
from qe_gpu.reading.loading import convert_text_columns
from qe_gpu.reading.pair_tables import is_pair_table, tidy_pairs
from qe_gpu.reading.request import Request
from qe_gpu.reading.selection import select_rows
from qe_gpu.reading.sources import Counts, open_table
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.frames import without_index
from qe_gpu.tables.messages import SOURCE
from qe_gpu.wiring.experiment import COUNT, Experiment

# The column that marks each kind of result. A which-way table has a visibility too.
_MAIN_RESULTS = ("knowledge", "chsh", "correlation", "visibility")


class DrawableCounts(NamedTuple):
    data: TidyTable
    are_pairs: bool
    clicks: ClickFile | None  # if the counts come from a clicks file


class DrawableResults(NamedTuple):
    table: pd.DataFrame
    main_column: str
    experiment: Experiment | None


def read_drawable(counts: Counts, request: Request) -> DrawableCounts | DrawableResults:
    clicks = None
    if isinstance(counts, str | os.PathLike):
        clicks = click_file(Path(counts).expanduser())
    table = open_table(clicks.counts() if clicks else counts, request.sheet)
    if request.scan is None and (main_column := _main_result(table)):
        return _tidy_results(table, main_column, request)
    are_pairs = request.detector is None and request.scan is None and _holds_pairs(table)
    data, *others = tidy_pairs(table) if are_pairs else tidy_counts(table, request)
    if others:
        raise InputError("the table holds several experiments: plot one at a time")
    data.table = select_rows(request.where or {}, data.table)
    return DrawableCounts(data, are_pairs, clicks)


def _main_result(table: pd.DataFrame) -> str | None:
    if any(str(name).startswith(COUNT) for name in table.columns):
        return None
    return next((name for name in _MAIN_RESULTS if name in table.columns), None)


def _tidy_results(table: pd.DataFrame, main_column: str, request: Request) -> DrawableResults:
    from_file = SOURCE in table.attrs
    table = convert_text_columns(table) if from_file else without_index(table).rename(columns=str)
    table = select_rows(request.where or {}, table)
    experiment = known(table["experiment"].iloc[0]) if "experiment" in table else None
    return DrawableResults(table, main_column, experiment)


def _holds_pairs(table: pd.DataFrame) -> bool:
    """A single photon's experiment may have parameters called alice and bob too."""
    names = {column_name(str(header)) for header in table.columns}
    return is_pair_table(table) and ("n_pp" in names or not names & {"experiment", "phi"})
