"""Giving each column of a table its role: the scan, counts, a background, or a setting."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.exposures import exposures, likely_exposures
from qe_gpu.analysis.reading.guessing import find_max_and_min, guess_scan_and_counts
from qe_gpu.analysis.reading.loading import NUMERIC, convert_text_columns
from qe_gpu.analysis.reading.lookup import Lookup, Positions
from qe_gpu.analysis.reading.request import Needs, Request, split_names
from qe_gpu.analysis.reading.tidy import BACKGROUND, EXPOSURE, NOTE
from qe_gpu.base.tables.frames import without_index
from qe_gpu.base.tables.messages import SOURCE, cell_prefix, file_prefix, source_attrs
from qe_gpu.base.tables.rows import count_groups, row_ids
from qe_gpu.errors import InputError, note, option
from qe_gpu.model.experiments.catalog import known
from qe_gpu.model.wiring.experiment import COUNT
from qe_gpu.spreadsheets.column_values import STYLE, Style, doubled, numbers, values_of
from qe_gpu.spreadsheets.headers import full_turn, is_count, name_and_unit

_MOST_NOTES = 20  # unused columns that are kept, in case they explain a misfit
_ROWS_OF_A_SETTING = 5  # with fewer, there is no fringe whose period could be fitted
# The names of a column that only numbers repeated readings.
_REPEAT = re.compile(
    r"|(trial|run|repeat|reading|measurement|no?|nr|i|index)(_?(no|nr|number))?\.?"
)


@dataclass
class Roles:
    """A table in which counts are called `n_...`, and all else but the scan is a setting."""

    table: pd.DataFrame
    axis: str = "phi"  # the scan's column; empty for readings at a maximum and a minimum
    turn: float | None = None  # the scan's period, if the unit in its header tells it
    detectors: list[str] | None = None
    labels: dict[str, str] = field(default_factory=dict)  # the file's own words for columns
    background_header: str = "background"
    exposure_header: str = "exposure"
    untitled_blocks: str = ""  # the column of blocks that may only be parts of one scan


def assign_roles(table: pd.DataFrame, request: Request) -> Roles:
    """A table with a column phi keeps all its columns. Any other keeps only those it needs."""
    lookup = Lookup(table, request)
    positions = Positions(lookup)
    if request.background is not None and positions.background is None:
        _note_if_background_is_like_a_position(lookup, positions)
    if lookup.simulated or request.needs is Needs.COUNT_COLUMNS:
        return _keep_all_columns(lookup, positions)

    if positions.scan is None and positions.detectors is None:
        others = lookup.other_columns(positions.taken())
        if extremes := find_max_and_min(lookup, others):
            positions.detectors = extremes
            if positions.by is None:
                rest = [k for k in others if k not in extremes]
                positions.by = [k for k in rest if not _REPEAT.fullmatch(lookup.names[k])]
            return _keep_named_columns(lookup, positions)

    guess_scan_and_counts(lookup, positions)
    if positions.scan == lookup.phi and request.scan is None and request.by is None:
        return _keep_all_columns(lookup, positions)
    positions.by = [*_columns_of_the_experiment(lookup, positions), *(positions.by or [])]
    return _keep_named_columns(lookup, positions)


def _columns_of_the_experiment(lookup: Lookup, positions: Positions) -> list[int]:
    """If the table names its experiment, that one's parameters tell fringes apart, unasked."""
    if not lookup.names_its_experiment:
        return []
    experiment = known(lookup.table.iloc[0, lookup.names.index("experiment")])
    own = ["experiment", "events", *experiment.parameters] if experiment else []
    found = [k for k in lookup.other_columns(positions.taken()) if lookup.names[k] in own]
    return [k for k in found if not _moves_with_the_scan(lookup, k, positions.scan, found)]


def _moves_with_the_scan(lookup: Lookup, k: int, scan: int | None, parameters: list[int]) -> bool:
    """Whether the scan is only another measure of this parameter, as the row's number is of phi."""
    if scan is None:
        return False
    table = lookup.table.set_axis([str(n) for n in range(lookup.table.shape[1])], axis=1)
    value = row_ids(table, [str(k)])
    distinct = value.max() + 1
    point = [str(column) for column in (scan, *parameters) if column != k]
    follows_the_scan = count_groups(table, point) == count_groups(table, [*point, str(k)])
    # Phi may be scanned again and again. Any other value that comes back often is a setting.
    stretches = np.count_nonzero(np.diff(value)) + 1 if k == lookup.phi else distinct
    return bool(follows_the_scan and distinct >= 3 and len(table) < _ROWS_OF_A_SETTING * stretches)


def _note_if_background_is_like_a_position(lookup: Lookup, positions: Positions) -> None:
    """Whoever gives the other columns by number may mean the background's too."""
    request = lookup.request
    level = str(request.background)
    by_number = any(str(given).isdecimal() for given in (request.scan, request.detector))
    if by_number and level in (str(k + 1) for k in lookup.other_columns(positions.taken())):
        note(
            f"{file_prefix(lookup.table)}a background of {level} is subtracted; "
            f'for the column at that position, give "column {level}"'
        )


def _fill_in_exposure(lookup: Lookup, positions: Positions, keys: list[int]) -> None:
    """`keys` are the columns that would tell fringes apart."""
    if positions.exposure is None and positions.scan is not None:
        unused = lookup.other_columns(positions.taken())
        counts = positions.detectors or lookup.counts
        likely = likely_exposures(lookup, unused, counts, [positions.scan], keys)
        if lookup.uses_exposures:
            positions.exposure = next(iter(likely), None)
        else:
            positions.ignored = likely


def _keep_named_columns(lookup: Lookup, positions: Positions) -> Roles:
    source = lookup.table
    positions.detectors = positions.detectors or lookup.counts[:1]
    if len(set(positions.taken())) < len(positions.taken()):
        raise InputError(f"{file_prefix(source)}one column cannot serve twice: name another")

    if lookup.block is not None and lookup.block not in positions.taken():
        positions.by = [lookup.block, *(positions.by or [])]
    _fill_in_exposure(lookup, positions, keys=positions.by or [])
    names = lookup.names if SOURCE in source.attrs else lookup.headers
    columns = {names[k]: values_of(source, k, ()) for k in positions.by or []}
    columns |= {lookup.count_name(k): numbers(source, k, "count") for k in positions.detectors}
    needed = {lookup.count_name(k): k for k in positions.detectors}
    if positions.scan is not None:
        name = lookup.scan_name(positions.scan)
        columns[name] = numbers(source, positions.scan, "angle" if name == "phi" else "other")
        needed[name] = positions.scan
    if positions.background is not None:
        needed[BACKGROUND] = positions.background
    if positions.exposure is not None:
        needed[EXPOSURE] = positions.exposure
    for k in lookup.other_columns(positions.taken())[:_MOST_NOTES]:
        columns[NOTE + lookup.headers[k]] = source.iloc[:, k].array
    table = pd.DataFrame(columns, source.index)
    table.attrs = source_attrs(source)

    roles = _describe_roles(lookup, positions, table)
    if positions.scan is None:
        roles.axis = ""
    roles.table = _drop_rows_with_gaps(table, {n: lookup.headers[k] for n, k in needed.items()})
    return roles


def _keep_all_columns(lookup: Lookup, positions: Positions) -> Roles:
    source = lookup.table
    if lookup.request.guesses_exposure and not lookup.simulated:
        unused = lookup.other_columns(positions.taken())
        settings = [k for k in unused if k not in lookup.counts and lookup.names[k] != "seed"]
        _fill_in_exposure(lookup, positions, keys=settings)
    renamed = {k: lookup.count_name(k) for k in positions.detectors or []}
    # Beside counts that are spelt n_..., a column such as N_total is the user's own.
    if not any(str(header).startswith(COUNT) for header in source.columns):
        renamed |= {k: lookup.names[k] for k in lookup.counts}
    renamed |= {k: n for k, n in enumerate(lookup.names) if n in NUMERIC and n not in source}
    if positions.scan is not None:
        renamed[positions.scan] = lookup.scan_name(positions.scan)

    table = source.set_axis([renamed.get(k, h) for k, h in enumerate(source.columns)], axis=1)
    set_aside = (positions.background, positions.exposure, *positions.ignored)
    table = table.iloc[:, [k for k in range(table.shape[1]) if k not in set_aside]]
    table = convert_text_columns(table) if SOURCE in table.attrs else without_index(table)
    if table.columns.has_duplicates:
        raise doubled(table, table.columns[table.columns.duplicated()][0])
    return _describe_roles(lookup, positions, table)


def _describe_roles(lookup: Lookup, positions: Positions, table: pd.DataFrame) -> Roles:
    """`table` has the columns that are kept. The background and the exposure are added to it."""
    request, roles = lookup.request, Roles(table)
    style = lookup.table.attrs.get(STYLE, Style())
    if not style.blocks_are_titled and style.block not in split_names(request.by or []):
        roles.untitled_blocks = style.block
    if positions.background is not None:
        table[BACKGROUND] = numbers(lookup.table, positions.background, "count")
        roles.background_header = lookup.headers[positions.background]
    elif request.background is not None:
        table[BACKGROUND] = _parse_level(request.background)
    if positions.exposure is not None:
        table[EXPOSURE] = exposures(lookup.table, positions.exposure)
        roles.exposure_header = lookup.headers[positions.exposure]

    if positions.detectors is not None:
        roles.detectors = [lookup.count_name(k).removeprefix(COUNT) for k in positions.detectors]
        renamed = [k for k in positions.detectors if not is_count(lookup.names[k])]
        roles.labels = {lookup.count_name(k): lookup.headers[k] for k in renamed}

    if positions.scan is not None:
        header = lookup.headers[positions.scan]
        name, unit = name_and_unit(header)
        roles.axis = lookup.scan_name(positions.scan)
        roles.turn = full_turn(unit) if name in ("phi", "phase") else None
        if name == "phi" and unit and roles.turn is None and request.period is None:
            advice = f"give {option('period')}, or {option('period', 'auto')}"
            raise InputError(f"{file_prefix(table)}phi is in {unit}: {advice}")
        if lookup.names[positions.scan] != "phi":
            roles.labels[roles.axis] = header
    return roles


def _parse_level(background: object) -> float:
    try:
        if not isinstance(background, bool) and np.isfinite(level := float(str(background))):
            return level
    except ValueError:
        pass
    raise InputError(f"background must be a number or a column, got {background!r}")


def _drop_rows_with_gaps(table: pd.DataFrame, needed: dict[str, str]) -> pd.DataFrame:
    """`needed` gives the file's own header for each column that must hold a number."""
    gaps = ~np.isfinite(table[list(needed)].to_numpy(float))
    has_gap = gaps.any(axis=1)
    if has_gap.all():
        raise InputError(f"{file_prefix(table)}no row has a number in each of the columns needed")
    if has_gap.any():
        row = int(has_gap.argmax())
        header = list(needed.values())[gaps[row].argmax()]
        note(
            f"{cell_prefix(table, row, header)}no value; "
            f"{has_gap.sum()} row(s) with such a gap are skipped"
        )
    whole: pd.DataFrame = table[~has_gap]
    return whole
