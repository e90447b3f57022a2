"""What `plot` is given: counts of single photons or of pairs, or a table of results."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qe_gpu.analysis.reading.click_streams import ClickStream, read_clicks
from qe_gpu.analysis.reading.counts import tidy_counts
from qe_gpu.analysis.reading.followed import is_from_follow
from qe_gpu.analysis.reading.loading import convert_text_columns
from qe_gpu.analysis.reading.opening import Counts, list_sources, open_tables
from qe_gpu.analysis.reading.origin import main_result
from qe_gpu.analysis.reading.pair_tables import is_pair_table, select_pair_rows, tidy_pairs
from qe_gpu.analysis.reading.request import Column, Request
from qe_gpu.analysis.reading.row_filter import select_rows
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.tables.frames import without_index
from qe_gpu.base.tables.messages import SOURCE
from qe_gpu.engine.files.clicks import ClickFile, click_file
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.catalog import known
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.spreadsheets.headers import column_name


class DrawableCounts(NamedTuple):
    data: TidyTable
    are_pairs: bool
    clicks: ClickFile | None  # if the counts come from a clicks file


class DrawableResults(NamedTuple):
    table: pd.DataFrame
    main_column: str
    experiment: Experiment | None


class DrawableSteps(NamedTuple):
    table: pd.DataFrame  # the settings of a table from `Ensemble.follow`
    data: TidyTable  # the same rows


class DrawableWatch(NamedTuple):
    table: pd.DataFrame  # from `Ensemble.watch`, with its index as columns


def read_drawable(
    counts: Counts, request: Request, kind: str | None, column: Column | None
) -> DrawableCounts | DrawableResults | DrawableSteps | DrawableWatch | ClickStream:
    if kind == "lags":
        source, *others = list_sources(counts)
        if others:
            raise InputError("a picture of lags needs one table of clicks, and not several")
        return read_clicks(source, column, request)
    if isinstance(counts, pd.DataFrame) and "event" in counts.index.names:
        return DrawableWatch(select_rows(counts.reset_index(), request))
    clicks = None
    if isinstance(counts, str | os.PathLike) and not Path(counts).expanduser().is_dir():
        clicks = click_file(Path(counts).expanduser())

    def are_pairs(table: pd.DataFrame) -> bool:
        return request.detector is None and request.scan is None and _holds_pairs(table)

    def select(table: pd.DataFrame, request: Request) -> pd.DataFrame:
        crossed = are_pairs(table) and not main_result(table)
        return (select_pair_rows if crossed else select_rows)(table, request)

    tables = open_tables(clicks.counts() if clicks else counts, request, select)
    first = next(iter(tables.values()))
    if len(tables) == 1 and is_from_follow(first) and kind != "fringe":
        (data,) = tidy_counts(tables, replace(request, keeps_steps=True))
        settings = [name for name in data.table.columns if name in (*data.settings, data.axis)]
        return DrawableSteps(data.table[settings], data)
    if request.scan is None and (main_column := main_result(first, column)):
        return _tidy_results(list(tables.values()), main_column)
    data, *other_kinds = (
        tidy_pairs(tables, request) if are_pairs(first) else tidy_counts(tables, request)
    )
    if other_kinds:
        raise InputError("the counts are of several experiments or forms: plot one at a time")
    return DrawableCounts(data, are_pairs(first), clicks)


def _tidy_results(tables: list[pd.DataFrame], main_column: str) -> DrawableResults:
    table = pd.concat(
        convert_text_columns(t) if SOURCE in t.attrs else without_index(t).rename(columns=str)
        for t in tables
    )
    experiment = known(table["experiment"].iloc[0]) if "experiment" in table else None
    return DrawableResults(table, main_column, experiment)


def _holds_pairs(table: pd.DataFrame) -> bool:
    """A single photon's experiment may have parameters called alice and bob too."""
    names = {column_name(str(header)) for header in table.columns}
    return is_pair_table(table) and ("n_pp" in names or not names & {"experiment", "phi"})
