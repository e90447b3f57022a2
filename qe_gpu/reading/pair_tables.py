"""A laboratory's table of photon pairs, brought into the form that a simulation gives."""

import re

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.errors import InputError, note, warn
from qe_gpu.optics.pairs import COINCIDENT
from qe_gpu.reading.column_values import holds_numbers, numbers, values_of
from qe_gpu.reading.counts import tidy_table
from qe_gpu.reading.derived import theory_outcomes
from qe_gpu.reading.headers import column_name, full_turn, is_count, is_unnamed, name_and_unit
from qe_gpu.reading.joining import join_tables
from qe_gpu.reading.request import Needs, Request
from qe_gpu.reading.selection import select_rows
from qe_gpu.reading.sources import Counts, open_tables
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.frames import without_index
from qe_gpu.tables.messages import SOURCE, file_prefix, format_settings
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wiring.experiment import COUNT
from qe_gpu.wiring.parameters import convert_column

SIDES = ["alice", "bob"]
FOUR = [COUNT + name for name in COINCIDENT]
# Where the four counts are means of repeats, these hold their variances.
VARIANCES = [f"{name} variance" for name in FOUR]
_KEPT = ("window", "exponent", "xi", "eve", "events", "seed", "experiment")


def read_pairs(counts: Counts, request: Request) -> list[TidyTable]:
    """A tidy table for each experiment in `counts`, with the outcomes pp, pm, mp and mm."""
    return tidy_pairs(open_tables(counts, request, select_pair_rows))


def select_pair_rows(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """With one column of coincidences, an angle's result needs the rows 90 further on too."""
    names = [name_and_unit(str(header))[0] for header in table.columns]
    has_four_counts = (
        set(FOUR) <= set(names) or set(COINCIDENT) <= set(names) or theory_outcomes(table)
    )
    angles = [k for k, name in enumerate(names) if name in SIDES and not has_four_counts]
    return select_rows(table, request, angles)


def tidy_pairs(tables: dict[str, pd.DataFrame]) -> list[TidyTable]:
    return join_tables({source: _tidy_pair_table(table) for source, table in tables.items()})


def _tidy_pair_table(table: pd.DataFrame) -> list[TidyTable]:
    simulated = {"experiment", "precision", *FOUR} <= set(table.columns)
    if not simulated and not theory_outcomes(table):
        table = _tidy_measured_pairs(table)
    tables = tidy_table(table, Request(needs=Needs.COUNT_COLUMNS))
    for data in tables:
        if not set(COINCIDENT) <= set(data.outcomes):
            raise InputError(f"{file_prefix(data.table)}the table mixes pairs with single photons")
        if "phi" in data.table:  # no fringe is fitted, so the phase is a setting like any other
            data.settings.append("phi")
    return tables


def is_pair_table(table: pd.DataFrame) -> bool:
    return set(SIDES) <= {name_and_unit(str(header))[0] for header in table.columns}


def _tidy_measured_pairs(table: pd.DataFrame) -> pd.DataFrame:
    """With `alice` and `bob` in degrees, the four counts, and the columns that are settings."""
    headers = [str(header) for header in table.columns]
    names = [
        name_and_unit(h)[0] if name_and_unit(h)[0] in SIDES else column_name(h) for h in headers
    ]
    if not is_pair_table(table):
        raise InputError(
            f"{file_prefix(table)}a correlation needs the columns alice and bob: the analysers' "
            f"angles. The columns are: {', '.join(headers)}"
        )
    names = [COUNT + name if name in COINCIDENT else name for name in names]
    rest = [k for k, name in enumerate(names) if name not in SIDES and not is_unnamed(headers[k])]
    single = None if set(FOUR) <= set(names) else _coincidences(table, names, rest)
    counts = [k for k in rest if is_count(names[k])] if single is None else [single]
    found = pd.DataFrame({names[k]: numbers(table, k, "count") for k in counts}, table.index)
    found.attrs = {key: value for key, value in table.attrs.items() if key == SOURCE}
    for side in SIDES:
        k = names.index(side)
        turn = full_turn(name_and_unit(headers[k])[1]) or 360
        found[side] = (numbers(table, k, "angle") * (360 / turn)).round(9 if turn == 360 else 1)
    for name in found.columns:
        found[name] = convert_column(
            found, name, "number" if name in SIDES else "weight", name in SIDES
        )
    # Singles and times differ from row to row. A setting cannot have more values than repeats.
    repeats = np.bincount(row_ids(found, SIDES)).max()
    for k in [k for k in rest if k not in counts and not is_count(names[k])]:
        column = table.iloc[:, k]
        if names[k] in _KEPT or column.nunique() <= max(
            repeats, len(table) // 4 * (not holds_numbers(column))
        ):
            found[names[k]] = values_of(table, k, ())
    found = without_index(found)
    return found if single is None else _from_crossed_angles(found, names[single])


def _coincidences(table: pd.DataFrame, names: list[str], rest: list[int]) -> int:
    numeric = [k for k in rest if holds_numbers(table.iloc[:, k])]
    for pattern in (
        r"(?!.*(acc|err|sigma)).*(coinc|koinz)",
        r"(n_)?(c|cc|ab|n|counts?)$",
        r"n_",
        "",
    ):
        found = [k for k in numeric if re.match(pattern, names[k])]
        if len(found) == 1:
            if not pattern:
                note(
                    f"{file_prefix(table)}{table.columns[found[0]]!r} is taken as the coincidences"
                )
            return found[0]
    raise InputError(
        f"{file_prefix(table)}a correlation needs the columns {', '.join(FOUR)}, or one called "
        f"coincidences. The columns are: {', '.join(map(str, table.columns))}"
    )


def _from_crossed_angles(table: pd.DataFrame, count: str) -> pd.DataFrame:
    """A polariser that is 90 degrees further on counts the result -1."""
    minus: list[Array] = []
    base = table.copy()
    for side in SIDES:
        base[side] = table[side].groupby((table[side] % 90).round(6) % 90).transform("min")
        minus.append(np.rint((table[side] - base[side]).to_numpy() / 90).astype(int) % 2)
    keys = [name for name in table.columns if name not in (count, "seed")]
    ids = row_ids(base, keys)
    cell, cells = 4 * ids + 2 * minus[0] + minus[1], 4 * (ids.max() + 1)
    rows = np.bincount(cell, minlength=cells).reshape(-1, 4)
    sums = np.bincount(cell, table[count], cells).reshape(-1, 4)
    result, whole = base[keys].iloc[first_rows(ids)], rows.all(axis=1)
    if not whole.all():
        problem = (
            f"{file_prefix(table)}with one column of coincidences, each pair of angles needs the "
            f"rows 90 further on too, and {format_settings(result, int(whole.argmin()), SIDES)} "
            "lacks some"
        )
        if not whole.any():
            raise InputError(problem)
        warn(f"{problem}: {(~whole).sum()} such pairs are left out")
    means = sums[whole] / rows[whole]
    columns = dict(zip([*FOUR, *VARIANCES], [*means.T, *(means / rows[whole]).T], strict=True))
    return result[whole].assign(**columns)
