"""Checking a table of configurations, and bringing it into one form."""

from collections.abc import Callable, Mapping
from functools import reduce, wraps
from inspect import signature
from operator import or_
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.messages import file_prefix, format_settings
from qe_gpu.base.tables.product import as_product
from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids
from qe_gpu.errors import InputError, closest, note, unknown
from qe_gpu.model.wiring import RUN_SETTINGS
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.formula import names_in
from qe_gpu.model.wiring.parameters import (
    DOMAINS,
    converted_columns,
    fill_defaults,
    holds_remarks,
)

Configs: TypeAlias = pd.DataFrame | Mapping[str, Any]

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_CHECKED_AT_ONCE = 2**17


def parameters_belong_in_configs(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Answers a call such as `simulate("eraser", configs, gamma=0.9)` with where gamma goes."""
    known = list(signature(function).parameters)

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        for name in keywords:
            if name not in known:
                hint = f"Did you mean {like}? " if (like := closest(name, known)) else ""
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}. {hint}"
                    f"An experiment's parameter goes into configs, as in qe.grid({name}=...)"
                )
        return function(*arguments, **keywords)

    return checked


def check_configs(experiment: Experiment, configs: Configs) -> pd.DataFrame:
    """A column per parameter, in range and of its own dtype. A counts table also serves."""
    table = drop_remarks(experiment, as_table(configs))
    check_names(experiment, table)
    if not len(table):
        raise InputError("configs has no rows")
    parameters = fill_defaults(experiment, converted_columns(experiment, table), len(table))
    check_settings_of_parts(experiment, parameters)
    return pd.DataFrame(parameters, copy=False)


def _columns_of_a_run(experiment: Experiment) -> list[str]:
    return ["experiment", *RUN_SETTINGS, *experiment.count_columns, *experiment.probability_columns]


def has_probabilities(experiment: Experiment, table: pd.DataFrame) -> bool:
    errors = experiment.probability_columns[1::2]
    return any(name in table and name not in experiment.parameters for name in errors)


def drop_remarks(experiment: Experiment, table: pd.DataFrame) -> pd.DataFrame:
    """Leave out columns of text. One that could be a misspelt parameter stays, to be refused."""
    known = [*experiment.parameters, *_columns_of_a_run(experiment)]
    unknown_names = [name for name in table.columns if not (name in known or closest(name, known))]
    remarks = [name for name in unknown_names if holds_remarks(table[name])]
    for name in remarks:
        note(f"{file_prefix(table)}the column {name} holds no parameter, and is left out")
    return table.drop(columns=remarks) if remarks else table


def check_names(experiment: Experiment, table: pd.DataFrame) -> None:
    results = _columns_of_a_run(experiment)
    for name in table.columns:
        if name not in experiment.parameters and name not in results:
            error = unknown("parameter", name, experiment.parameters)
            raise InputError(f"{file_prefix(table)}{error}")
    if "experiment" in table and (others := set(table["experiment"]) - {experiment.name}):
        raise InputError(
            f"the table's experiment column says {others.pop()}, not {experiment.name}: "
            "drop that column to use its rows here"
        )


def check_settings_of_parts(experiment: Experiment, parameters: Mapping[str, Array]) -> None:
    """Parameters in range can still give a part a setting that is not."""
    for _, piece in as_product(parameters, len(parameters["seed"])).pieces(_CHECKED_AT_ONCE):
        _check_settings(experiment, piece)


def _check_settings(experiment: Experiment, parameters: dict[str, Array]) -> None:
    for part in experiment.parts:
        element, settings = part.element(), part.values(parameters)
        for name, (formula, domain) in part.settings.items():
            values, used = settings[name], names_in(formula)
            bad = ~DOMAINS[domain].contains(values)
            if domain == "optional" and used:  # only a parameter that is none removes a plate
                bad |= np.isnan(values) & ~reduce(or_, (np.isnan(parameters[k]) for k in used))
            if bad.any():
                given = {k: np.broadcast_to(parameters[k], bad.shape)[bad][:1] for k in used}
                cause = f" from {format_settings(pd.DataFrame(given), 0, used)}" if used else ""
                raise InputError(
                    f"a {element.label}'s {name.rstrip('0123456789')} must be "
                    f"{DOMAINS[domain].must_be}, got {values[bad][0]:g}{cause}"
                )
        element.check(settings)


def refuse_repeats(table: pd.DataFrame) -> None:
    if len(table) > 1 and count_groups(table, list(table.columns)) < len(table):
        ids = row_ids(table, list(table.columns))
        first = first_rows(ids)[ids]
        second = int((first != np.arange(len(ids))).argmax())
        raise InputError(
            f"{file_prefix(table)}rows {table.index[first[second]]} and {table.index[second]} are "
            f"identical ({format_settings(table, second, list(table.columns))}). Pooling them "
            "would fake precision: drop one, or give it another seed"
        )
