"""A laboratory's table of photon pairs, brought into the form that a simulation gives."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.advice import format_call, list_columns, name_for_user
from qe_gpu.analysis.reading.crossed_angles import (
    FOUR,
    SIDES,
    for_equal_exposures,
    from_crossed_angles,
    in_four_columns,
)
from qe_gpu.analysis.reading.exposures import exposures, is_named_as_exposure, likely_exposures
from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.analysis.reading.request import Request
from qe_gpu.analysis.reading.tidy import EXPOSURE, ROLE_OF_EXPOSURE
from qe_gpu.base.arrays import Array, are_whole_counts
from qe_gpu.base.tables.frames import without_index
from qe_gpu.base.tables.messages import cell_prefix, file_prefix, note_role, source_attrs
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.errors import InputError, note, option
from qe_gpu.model.optics.pairs import COINCIDENT
from qe_gpu.model.wiring.experiment import COUNT
from qe_gpu.model.wiring.parameters import convert_column
from qe_gpu.spreadsheets.column_values import holds_numbers, numbers, values_of
from qe_gpu.spreadsheets.headers import full_turn, is_count, is_unnamed, name_and_unit

_SETTINGS = ("window", "exponent", "xi", "eve", "events", "seed", "experiment")
_COINCIDENCES = (r"(?!.*(acc|err|sigma)).*(coinc|koinz)", r"(n_)?(c|cc|ab|n|counts?)$", r"n_")
_MOST_COLUMNS_EXAMINED = 50


def _coincidence_name(name: str) -> str:
    """`n_pm` for pm, N+- or C(+,-). Any other name stays."""
    signs = re.fullmatch(r"[nc]?[_ ]?\(?([-+−–])[, ]?([-+−–])\)?", name)
    short = "".join("p" if sign == "+" else "m" for sign in signs.groups()) if signs else name
    return COUNT + short if short in COINCIDENT else name


class PairColumns:
    """The positions of the two stations' settings, and of the counts or the trials' results."""

    def __init__(self, table: pd.DataFrame, request: Request) -> None:
        self.lookup = lookup = Lookup(table, request)
        self.names = [_coincidence_name(name) for name in lookup.names]
        self.sides = [self._find_side(side, getattr(request, side)) for side in SIDES]
        self.results = [] if request.results is None else lookup.find_all(request.results)
        self.single = self._find_counts(request.detector)
        self.exposure = lookup.find_exposure()
        if request.results is not None and len(self.results) != 2:
            raise InputError(f"{option('results')} takes two columns, one for each station")
        self._count_only_numbers()
        named = [
            k for k in (*self.sides, *self.results, self.single, self.exposure) if k is not None
        ]
        if len(set(named)) < len(named):
            raise InputError(f"{file_prefix(table)}one column cannot serve twice: name another")
        self.others = [k for k in lookup.other_columns(named) if not is_unnamed(lookup.headers[k])]
        self.counts = [k for k, name in enumerate(self.names) if is_count(name) and k not in named]
        self.has_four = set(FOUR) <= set(self.names) and self.single is None and not self.results

    def _find_counts(self, given: object) -> int | None:
        """The one column of coincidences. Four columns get the names of the four instead."""
        found = [] if given is None else self.lookup.find_all(given)
        if len(found) == len(FOUR) and not set(found) & set(self.sides):
            self.names = [
                f"{COUNT}unused_{k}" if x in FOUR else x for k, x in enumerate(self.names)
            ]
            for k, name in zip(found, FOUR, strict=True):
                self.names[k] = name
            return None
        if len(found) > 1:
            raise InputError(
                f"{option('detector')} takes one column of coincidences, or four other than the "
                "angles: those of ++, +-, -+ and --"
            )
        return found[0] if found else None

    def _find_side(self, side: str, given: object) -> int:
        lookup = self.lookup
        if given is not None:
            return lookup.find(given)
        bare_names = [name_and_unit(header)[0] for header in lookup.headers]
        if side in bare_names:
            return bare_names.index(side)
        examined = range(min(len(lookup.headers), _MOST_COLUMNS_EXAMINED))
        full = [k for k in examined if not lookup.table.iloc[:, k].isin(["", np.nan]).any()]
        angles = [k for k in full if 1 < lookup.table.iloc[:, k].nunique() <= len(lookup.table) / 2]
        is_bare = all(map(is_unnamed, lookup.headers)) and len(angles) < 2
        if is_bare and len(lookup.table) == len(lookup.headers):
            raise InputError(
                f"{file_prefix(lookup.table)}this looks like a matrix of coincidences without its "
                "angles: add Bob's as a first row, and Alice's as a first column"
            )
        likely: list[int | None] = [*angles] if len(angles) == 2 else [None, None]
        names = {side: name_for_user(lookup, k) for side, k in zip(SIDES, likely, strict=True)}
        call = format_call(
            lookup, **names, detector=lookup.request.detector, results=lookup.request.results
        )
        raise InputError(
            f"{file_prefix(lookup.table)}a correlation needs the columns alice and bob: the "
            f"analysers' angles. The columns are: {list_columns(lookup)}. Name them, as in:\n  "
            f"{call}"
        )

    def _count_only_numbers(self) -> None:
        """In lines such as "Alice 0 Bob 45 count 812", the columns 1, 2 and 3 mean the numbers."""
        table = self.lookup.table
        if self.single is None or self.results or not all(map(is_unnamed, self.lookup.headers)):
            return
        named = [*self.sides, self.single]
        if not all(holds_numbers(table.iloc[:, k]) for k in named):
            numeric = [
                k
                for k in range(min(table.shape[1], _MOST_COLUMNS_EXAMINED))
                if holds_numbers(table.iloc[:, k])
            ]
            if max(named) < len(numeric):
                *self.sides, self.single = (numeric[k] for k in named)

    def guess_coincidences(self) -> int:
        lookup, table = self.lookup, self.lookup.table
        others = lookup.other_columns(self.sides)[:_MOST_COLUMNS_EXAMINED]
        others = [k for k in others if k != self.exposure and not is_named_as_exposure(lookup, k)]
        numeric = [k for k in others if holds_numbers(table.iloc[:, k])]
        numeric = [k for k in numeric if k in self.others] or numeric
        for pattern in _COINCIDENCES:
            if len(found := [k for k in numeric if re.match(pattern, self.names[k])]) == 1:
                return found[0]
        if len(numeric) == 1:
            note(f"{file_prefix(table)}{lookup.headers[numeric[0]]!r} is taken as the coincidences")
            return numeric[0]
        raise InputError(
            f"{file_prefix(table)}a correlation needs the columns {', '.join(FOUR)}, or one called "
            f"coincidences. The columns are: {list_columns(lookup)}. Name the coincidences with "
            f"{option('detector', 'COLUMN')}, which also takes four columns for ++, +-, -+ and --. "
            "If each row is one trial, name its two results with "
            f"{option('results', 'COLUMN,COLUMN')}"
        )


def tidy_measured_pairs(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """With `alice` and `bob`, the four counts, and the columns that are settings."""
    columns = PairColumns(table, request)
    if columns.results:
        return _from_trials(table, columns)
    if columns.has_four:
        counts = {columns.names[k]: k for k in columns.counts}
    else:
        single = columns.guess_coincidences() if columns.single is None else columns.single
        counts = {columns.names[single]: single}
    found = _empty_like(table)
    for name, k in counts.items():
        found[name] = numbers(table, k, "count")
        found[name] = convert_column(found, name, "number", clean=False)
    for side, k in zip(SIDES, columns.sides, strict=True):
        found[side] = _degrees(table, columns, k)
        found[side] = convert_column(found, side, "number")
    settings = _find_settings(table, columns, found, row_ids(found, SIDES))
    exposure = _add_settings(found, columns, settings, counts.values())
    found = without_index(_with_blocks(found, columns))
    if columns.has_four:  # they were counted together, so the exposure cancels
        return found
    found[EXPOSURE] = 1.0 if exposure is None else _exposures_in(columns, exposure)
    return from_crossed_angles(found, next(iter(counts)), fewest=4 if request.verb == "chsh" else 1)


def _add_settings(
    found: pd.DataFrame, columns: PairColumns, settings: list[int], counts: Collection[int]
) -> int | None:
    """Copy them into `found`, except for an exposure, whose position is returned."""
    lookup, exposure, likely = columns.lookup, columns.exposure, []
    if exposure is None:
        points = [*columns.sides, *columns.results]
        likely = likely_exposures(lookup, columns.others, counts, points, settings)
    if likely and lookup.uses_exposures:
        (exposure,) = likely
        note_role(lookup.table, lookup.headers[exposure], ROLE_OF_EXPOSURE)
    for k in (k for k in settings if k not in (exposure, *likely)):
        found[columns.names[k]] = values_of(lookup.table, k, ())
    return exposure


def _exposures_in(columns: PairColumns, k: int) -> Array:
    table, header = columns.lookup.table, columns.lookup.headers[k]
    times = _empty_like(table).assign(**{header: exposures(table, k)})
    return convert_column(times, header, "number", clean=False)


def _find_settings(
    table: pd.DataFrame, columns: PairColumns, found: pd.DataFrame, point: Array
) -> list[int]:
    """Singles and times differ from row to row. A setting cannot have more values than repeats.

    Rows with the same `point` are repeats, unless a setting tells them apart.
    """
    repeats, settings = np.bincount(point).max(), []
    for k in columns.others[:_MOST_COLUMNS_EXAMINED]:
        name, column = columns.names[k], table.iloc[:, k]
        most_values = repeats if holds_numbers(column) else max(repeats, len(table) // 4)
        is_used = name in found or is_count(name)
        if not is_used and (name in _SETTINGS or column.nunique() <= most_values):
            settings.append(k)
    return settings


def _empty_like(table: pd.DataFrame) -> pd.DataFrame:
    empty = pd.DataFrame(index=table.index)
    empty.attrs = source_attrs(table)
    return empty


def _degrees(table: pd.DataFrame, columns: PairColumns, k: int) -> Array:
    turn = full_turn(name_and_unit(columns.lookup.headers[k])[1]) or 360
    return np.asarray((numbers(table, k, "angle") * (360 / turn)).round(9 if turn == 360 else 1))


def _with_blocks(found: pd.DataFrame, columns: PairColumns) -> pd.DataFrame:
    """Blocks are separate tests if they repeat the same angles, and else parts of one."""
    lookup = columns.lookup
    if lookup.block is None:
        return found
    name = lookup.headers[lookup.block]
    with_blocks = found.assign(**{name: values_of(lookup.table, lookup.block, ())})
    repeat = row_ids(with_blocks, [*SIDES, name]).max() > row_ids(found, SIDES).max()
    return with_blocks if repeat else found


def _from_trials(table: pd.DataFrame, columns: PairColumns) -> pd.DataFrame:
    """A row for each trial, or for each kind of trial with its count.

    The settings may be labels. Beside single trials, other columns are not used.
    """
    found = _empty_like(table)
    for side, k in zip(SIDES, columns.sides, strict=True):
        is_angle = holds_numbers(table.iloc[:, k])
        found[side] = _degrees(table, columns, k) if is_angle else values_of(table, k, ())
        if (gaps := (found[side].isna() | (found[side] == "")).to_numpy()).any():
            where = cell_prefix(table, int(gaps.argmax()), columns.lookup.headers[k])
            raise InputError(f"{where}a trial has no setting for {side}")
    found = _with_blocks(found, columns)
    results = np.array([numbers(table, k, "other") for k in columns.results])
    allowed = (-1, 1) if (results == -1).any() else (0, 1)
    if (wrong := ~np.isin(results, allowed)).any():
        side, row = np.argwhere(wrong)[0]
        header = columns.lookup.headers[columns.results[side]]
        raise InputError(
            f"{cell_prefix(table, row, header)}results must all be +1 and -1, or all 0 and 1, got "
            f"{results[side, row]:g}. Leave out trials without a result with {option('where')}"
        )
    minus = results == (-1 if allowed[0] else 1)  # a bit of 1 stands for -1
    outcome = 2 * minus[0] + minus[1]
    cell = 4 * row_ids(found, list(found.columns)) + outcome
    weights = exposure = None
    if columns.single is None:
        _refuse_unnamed_counts(table, columns, cell)
    else:
        header = columns.lookup.headers[columns.single]
        counted = _empty_like(table).assign(**{header: numbers(table, columns.single, "count")})
        weights = convert_column(counted, header, "weight", clean=False)
        # A column such as "++" beside the results only names them again.
        settings = _find_settings(table, columns, found, cell)
        settings = [k for k in settings if table.iloc[:, k].groupby(cell).nunique().max() > 1]
        exposure = _add_settings(found, columns, settings, [columns.single])
        cell = 4 * row_ids(found, list(found.columns)) + outcome
    if weights is None or exposure is None:
        counts = dict(zip(FOUR, in_four_columns(cell, weights).T, strict=True))
    else:
        counts = for_equal_exposures(cell, weights, _exposures_in(columns, exposure))
    return found.iloc[first_rows(cell // 4)].assign(**counts)


def _refuse_unnamed_counts(table: pd.DataFrame, columns: PairColumns, cell: Array) -> None:
    """Trials do not give every result equally often. A table of their counts lists each so."""
    repeats = np.bincount(cell)
    if len(repeats) < 2 * len(FOUR) or np.ptp(repeats[repeats > 0]):
        return
    numeric = [
        k for k in columns.others[:_MOST_COLUMNS_EXAMINED] if holds_numbers(table.iloc[:, k])
    ]
    named = [k for k in numeric if any(re.match(each, columns.names[k]) for each in _COINCIDENCES)]
    # Any other column that only numbers the runs or the rows cannot hold the counts.
    rest = [k for k in numeric if repeats.max() == 1 or _may_be_counts(table, k, repeats.max())]
    if likely := named or rest:
        raise InputError(
            f"{file_prefix(table)}each pair of results has a row of its own, so the rows are not "
            "single trials. Name the column that counts them, as in "
            f"{option('detector', columns.lookup.headers[likely[-1]])}"
        )


def _may_be_counts(table: pd.DataFrame, k: int, runs: int) -> bool:
    values = numbers(table, k, "other")
    rises = (np.diff(values) >= 0).all()
    return bool(are_whole_counts(values).all() and len(np.unique(values)) > runs and not rises)
