"""Counts made into tidy tables, whatever pandas or a laboratory did to them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.column_roles import Roles, assign_roles
from qe_gpu.analysis.reading.followed import as_probabilities, is_from_follow, with_steps_as_repeats
from qe_gpu.analysis.reading.joining import drop_copies, join_continuing_blocks, join_tables
from qe_gpu.analysis.reading.loading import convert_text_columns
from qe_gpu.analysis.reading.opening import Counts, open_tables
from qe_gpu.analysis.reading.origin import Origin, measured_origin, was_simulated
from qe_gpu.analysis.reading.request import Request, split_names
from qe_gpu.analysis.reading.row_filter import select_rows
from qe_gpu.analysis.reading.stored_probabilities import (
    with_count_columns,
    with_probabilities,
    without_mere_counts,
)
from qe_gpu.analysis.reading.tidy import BACKGROUND, EXPOSURE, NOTE, ROLE_OF_EXPOSURE, TidyTable
from qe_gpu.base.arrays import are_whole_counts
from qe_gpu.base.tables.compact import compact, with_columns
from qe_gpu.base.tables.messages import file_prefix, format_settings, note_role
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.catalog import known
from qe_gpu.model.experiments.columns import theory_columns
from qe_gpu.model.wave_theory.theory import needed_parameters
from qe_gpu.model.wiring.experiment import COUNT, PATH0, PROBABILITY, Experiment
from qe_gpu.model.wiring.parameters import convert_column, convert_parameters, with_defaults
from qe_gpu.spreadsheets.column_values import STYLE
from qe_gpu.spreadsheets.headers import column_name


def read_counts(counts: Counts, request: Request) -> list[TidyTable]:
    """A tidy table for each experiment in `counts`."""
    return tidy_counts(open_tables(counts, request, select_rows), request)


def tidy_counts(tables: dict[str, pd.DataFrame], request: Request) -> list[TidyTable]:
    joined = join_tables({source: tidy_table(table, request) for source, table in tables.items()})
    return [without_mere_counts(data) for data in joined]


def tidy_table(table: pd.DataFrame, request: Request) -> list[TidyTable]:
    if from_steps := request.uses_probabilities and is_from_follow(table):
        table = as_probabilities(convert_text_columns(table) if STYLE in table.attrs else table)
        if not request.keeps_steps:
            table = with_steps_as_repeats(table, str(request.scan or "phi"))
    origin = Origin.SIMULATED if was_simulated(table.columns) else None
    if origin:
        table = compact(table)
    if request.uses_probabilities:
        table, request = with_count_columns(table, request)
    if probabilities := theory_columns(table):
        origin = Origin.THEORY
        table = table.rename(
            columns={name: COUNT + name.removeprefix(PROBABILITY) for name in probabilities}
        )
        names = split_names(request.detector or [])
        request = replace(
            request, detector=[name.removeprefix(PROBABILITY) for name in names] or None
        )
        request.guesses_exposure = False
    roles = assign_roles(table, request)
    if not any(str(name).startswith(COUNT) for name in roles.table):
        own = [str(name) for name in roles.table if not str(name).startswith(" ")]  # those we add
        raise InputError(
            f"{file_prefix(roles.table)}the table has no column of counts, such as n_d0. "
            f"Its columns are: {', '.join(own)}"
        )
    tables = [
        _tidy_one_experiment(experiment, rows.rename(columns=str), roles, request, origin)
        for experiment, rows in _split_by_experiment(_with_whole_seeds(roles.table))
    ]
    for data in tables:
        data.from_steps = from_steps
    if EXPOSURE in roles.table and request.exposure is None:
        if _has_only_whole_counts(roles.table):
            note_role(roles.table, roles.exposure_header, ROLE_OF_EXPOSURE)
        else:
            return [replace(data, guessed_exposure=roles.exposure_header) for data in tables]
    return tables


def _has_only_whole_counts(table: pd.DataFrame) -> bool:
    columns = (table[name] for name in table if str(name).startswith(COUNT))
    values = (pd.to_numeric(column, errors="coerce").dropna() for column in columns)
    return all(are_whole_counts(each.to_numpy(float)).all() for each in values)


def _with_whole_seeds(table: pd.DataFrame) -> pd.DataFrame:
    """Averaging counts over the seeds 0 to 3 leaves a seed of 1.5, which then only labels a row."""
    if "seed" in table and table["seed"].dtype.kind == "f":
        return table.assign(seed=np.floor(table["seed"]))
    return table


def _split_by_experiment(table: pd.DataFrame) -> Iterator[tuple[Experiment | None, pd.DataFrame]]:
    if "experiment" not in table:
        yield None, table
        return
    ids = row_ids(table, ["experiment"])
    experiments = [known(table["experiment"].iloc[first]) for first in first_rows(ids)]
    if len(experiments) == 1 or not any(experiments):
        yield experiments[0], table
        return
    for k, experiment in enumerate(experiments):
        rows = table[ids == k]
        # Concatenating gave each experiment the others' columns, empty.
        parameters = experiment.parameters if experiment else {}
        foreign = [c for c in rows.columns if c not in parameters and rows[c].isna().all()]
        yield experiment, rows.drop(columns=foreign)


def _tidy_one_experiment(
    experiment: Experiment | None,
    table: pd.DataFrame,
    roles: Roles,
    request: Request,
    origin: Origin | None,
) -> TidyTable:
    """`origin` is None for a laboratory's table, whose values decide between its two kinds."""
    axis = roles.axis
    if EXPOSURE in table:  # so that a gap is refused under the file's own header
        convert_column(
            table[EXPOSURE].to_frame(roles.exposure_header),
            roles.exposure_header,
            "number",
            clean=False,
        )
    if experiment and origin and "seed" in table:
        table = _set_notes_aside(experiment, table, roles, request)
    measured = [
        c for c in table.columns if c.startswith((COUNT, PATH0, BACKGROUND, EXPOSURE, NOTE))
    ]
    by = _columns_named_in_by(table, request)
    settings = [
        c for c in table.columns if c not in (axis, "seed", *measured) or (c == "seed" and c in by)
    ]
    data = TidyTable(
        experiment,
        _convert_settings(experiment, table, settings, axis),
        settings,
        origin or measured_origin(table),
        axis,
        envelope=request.envelope,
        asked_for=roles.detectors,
        labels=roles.labels,
        background_header=roles.background_header,
    )
    data = with_probabilities(data, request)
    if roles.untitled_blocks in settings:
        join_continuing_blocks(data, roles.untitled_blocks)
    drop_copies(data)
    _set_period(data, roles, request)
    if experiment and not _theory_knows_the_columns(experiment, roles):
        data.experiment = None
    data.has_theory = _has_what_theory_needs(data)
    return data


def _columns_named_in_by(table: pd.DataFrame, request: Request) -> list[str]:
    named = [column_name(name) for name in split_names(request.by or [])]
    return [c for c in table.columns if column_name(c) in named]


def _set_notes_aside(
    experiment: Experiment, table: pd.DataFrame, roles: Roles, request: Request
) -> pd.DataFrame:
    """A simulation's own columns say all about a row, so any other column is a note."""
    keep = {"experiment", *experiment.parameters, *RUN_SETTINGS, *experiment.count_columns}
    keep |= {roles.axis, BACKGROUND, EXPOSURE, *_columns_named_in_by(table, request)}
    keep |= {COUNT + name for name in roles.detectors or []}
    if roles.axis in table and roles.axis not in experiment.parameters:
        keep.discard("phi")  # the axis is the user's own measure of the phase
    return table.rename(
        columns={c: NOTE + c for c in table.columns if c not in keep and not c.startswith(NOTE)}
    )


def _convert_settings(
    experiment: Experiment | None, table: pd.DataFrame, settings: list[str], axis: str
) -> pd.DataFrame:
    """So that 0.3 and 0.1 + 0.2 are one setting, and a value out of range is refused."""
    parameters = experiment.parameters if experiment else {}
    if experiment:
        table = convert_parameters(experiment, table)
    converted = {
        name: remove_rounding_errors(table[name].to_numpy(float, na_value=np.nan))
        for name in settings
        if name not in parameters and table[name].dtype.kind == "f"
    }
    if axis in table:
        converted[axis] = convert_column(table, axis, "number", clean=axis == "phi")
    return with_columns(table, converted)


def _set_period(data: TidyTable, roles: Roles, request: Request) -> None:
    is_phi = data.axis == "phi"
    parameter = data.experiment.parameters.get("phi") if data.experiment and is_phi else None
    turn = 2 * np.pi if parameter and parameter.domain == "radians" else roles.turn
    period = request.period or turn or (360.0 if is_phi else None)
    data.period = None if isinstance(period, str) else period
    chosen_by_user = request.scan is not None or request.period is not None
    data.reports_period = chosen_by_user or not is_phi or turn not in (None, 360)
    data.degrees_are_assumed = is_phi and turn is None and request.period is None


def _theory_knows_the_columns(experiment: Experiment, roles: Roles) -> bool:
    """It knows only the experiment's own columns, in their own units."""
    return (
        set(roles.labels) <= set(experiment.parameters)
        and set(roles.detectors or []) <= set(experiment.outcomes)
        and roles.turn in (None, 360)
    )


def _has_what_theory_needs(data: TidyTable) -> bool:
    """A simulation's table had every parameter, so one that is gone may have had any value."""
    if not data.experiment:
        return False
    missing = [name for name in needed_parameters(data.experiment) if name not in data.table]
    lack = f"{file_prefix(data.table)}the table has no column {', '.join(missing)}"
    if missing and not data.origin.is_measured:
        data.caveats["no theory"] = f"{lack}, so wave theory is not known, and is given as NaN"
        return False
    if missing:
        values = format_settings(with_defaults(data.experiment, data.table[:1]), 0, missing)
        data.caveats["theory assumes defaults"] = f"{lack}, so wave theory assumes {values}"
    return True
