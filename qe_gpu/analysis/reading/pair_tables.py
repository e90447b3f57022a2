"""Counts of photon pairs, simulated or measured, made into tidy tables."""

from dataclasses import replace

import pandas as pd

from qe_gpu.analysis.reading.counts import tidy_table
from qe_gpu.analysis.reading.crossed_angles import FOUR, SIDES
from qe_gpu.analysis.reading.joining import join_tables
from qe_gpu.analysis.reading.measured_pairs import PairColumns, tidy_measured_pairs
from qe_gpu.analysis.reading.opening import Counts, open_tables
from qe_gpu.analysis.reading.origin import was_simulated
from qe_gpu.analysis.reading.request import Needs, Request
from qe_gpu.analysis.reading.row_filter import select_rows
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.columns import theory_columns
from qe_gpu.model.optics.pairs import COINCIDENT
from qe_gpu.spreadsheets.headers import name_and_unit
from qe_gpu.spreadsheets.matrices import unfold_frame


def read_pairs(counts: Counts, request: Request) -> list[TidyTable]:
    """A tidy table for each experiment in `counts`, with the outcomes pp, pm, mp and mm."""
    request = replace(request, needs=Needs.PAIRS)
    return tidy_pairs(open_tables(counts, request, select_pair_rows), request)


def select_pair_rows(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """With one column of coincidences, an angle's result needs the rows 90 further on too."""
    if _is_computed(table) or _is_sorted_by_coins(table):
        return select_rows(table, request)
    table = unfold_frame(table)
    columns = PairColumns(table, request)
    return select_rows(table, request, [] if columns.has_four or columns.results else columns.sides)


def tidy_pairs(tables: dict[str, pd.DataFrame], request: Request) -> list[TidyTable]:
    return join_tables({source: _tidy(table, request) for source, table in tables.items()})


def _is_computed(table: pd.DataFrame) -> bool:
    """By `simulate` or by `theory`, and so already in the form that the analysis takes."""
    has_four = set(FOUR) <= set(table.columns)
    return (has_four and was_simulated(table.columns)) or bool(theory_columns(table))


def _is_sorted_by_coins(table: pd.DataFrame) -> bool:
    is_sorted = any(str(name).startswith(f"{FOUR[0]}_") for name in table.columns)
    return is_sorted and "experiment" in table and FOUR[0] not in table


def _tidy(table: pd.DataFrame, request: Request) -> list[TidyTable]:
    is_computed = _is_computed(table)
    if _is_sorted_by_coins(table):
        raise InputError(
            f"{file_prefix(table)}these coincidences are sorted by coins, and a correlation needs "
            "the four columns n_pp, n_pm, n_mp and n_mm. Use visibility or compare"
        )
    tables = tidy_table(
        table if is_computed else tidy_measured_pairs(table, request),
        Request(needs=Needs.COUNT_COLUMNS, guesses_exposure=False),
    )
    for data in tables:
        if not set(COINCIDENT) <= set(data.outcomes):
            raise InputError(f"{file_prefix(data.table)}the table mixes pairs with single photons")
        if "phi" in data.table:  # no fringe is fitted, so the phase is a setting like any other
            data.settings.append("phi")
        named = is_computed and (request.alice, request.bob) != (None, None)
        data.sides = (
            [data.table.columns[k] for k in PairColumns(data.table, request).sides]
            if named
            else SIDES
        )
    return tables


def is_pair_table(table: pd.DataFrame) -> bool:
    return set(SIDES) <= {name_and_unit(str(header))[0] for header in table.columns}
