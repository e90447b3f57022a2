"""The run settings of a table of configurations, and whether its rows can be run with them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import take_rows
from qe_gpu.base.tables.messages import format_value
from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids, rows_by_id, varying_columns
from qe_gpu.engine.probabilities import check_request
from qe_gpu.engine.settings import RUN_SETTINGS, RunSettings
from qe_gpu.errors import InputError, option
from qe_gpu.model.configs import refuse_repeats
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import largest_gamma

_FLOAT32_GAMMA_LIMIT = 0.9999


def check_runnable(experiment: Experiment, configs: pd.DataFrame, settings: RunSettings) -> None:
    """What matters to a simulation, though not to theory."""
    refuse_repeats(configs)
    check_precision(largest_gamma(experiment, configs), settings)
    if settings.probabilities:
        check_request(experiment, configs, settings)


def check_precision(gammas: Array, settings: RunSettings) -> None:
    gamma = gammas.max()
    if settings.precision == "float32" and gamma > _FLOAT32_GAMMA_LIMIT:
        raise InputError(
            f"gamma above {_FLOAT32_GAMMA_LIMIT} needs precision float64, got "
            f"{format_value(gamma)}: float32 cannot hold 1 - gamma well enough"
        )


def run_settings(table: pd.DataFrame, **given: Any) -> RunSettings:
    """For networks that advance together, and so share their settings."""
    settings, axes = settings_and_axes(table, **given)
    for name, column in axes.items():
        first, second = map(format_value, pd.unique(column)[:2])
        raise InputError(
            f"{name} is the same for all rows here, but the table has {first} and {second}: "
            "only simulate takes several"
        )
    return settings


def settings_and_axes(table: pd.DataFrame, **given: Any) -> tuple[RunSettings, dict[str, Array]]:
    """The first row's settings, and a column for each setting that has several values.

    A setting is as given, else as in the table's column of that name, else its default.
    """
    axes = {}
    for name in RUN_SETTINGS:
        if name in table and given[name] is None and len(table):
            ids = row_ids(table, [name])
            found = table[name].iloc[first_rows(ids)].tolist()
            if found == [None]:
                continue
            values = [_checked(name, value) for value in found]
            given[name] = values[0]
            if len(set(values)) > 1:
                has_text = any(isinstance(value, str) for value in values)
                axes[name] = (
                    np.array([*map(str, values)], object)[ids]
                    if has_text
                    else np.array(values)[ids]
                )
    return RunSettings.given(**given), axes


def _checked(name: str, value: Any) -> Any:
    """A column that also holds "auto" has its numbers as text."""
    if name == "warmup" and isinstance(value, str):
        with suppress(ValueError):
            value = int(value) if value.isdecimal() else float(value)
    given: dict[str, Any] = {name: value}
    return getattr(RunSettings(**given), name)


def refuse_merged_rows(table: pd.DataFrame, configs: pd.DataFrame, given: dict[str, Any]) -> None:
    """A `given` setting overrides its column in the `table`, from which the `configs` come."""
    overridden = [name for name in RUN_SETTINGS if name in table and given[name] is not None]
    for name in varying_columns(table, overridden):
        if count_groups(configs, list(configs.columns)) < len(configs):
            raise InputError(
                f"{option(name)} overrides the column {name}, which makes some rows identical: "
                "leave out one of the two"
            )


class Group(NamedTuple):
    """The rows of a table that have the same run settings."""

    settings: RunSettings
    rows: Array | slice  # a slice stands for all
    configs: pd.DataFrame  # their parameters

    def in_table(self, own_rows: Array) -> Array:
        return own_rows if isinstance(self.rows, slice) else self.rows[own_rows]


def group_by_settings(configs: pd.DataFrame, settings: RunSettings) -> list[Group]:
    """`configs` has a column for each run setting that is an axis. `settings` gives the others."""
    axes = [name for name in RUN_SETTINGS if name in configs]
    if not axes:
        return [Group(settings, slice(None), configs)]
    parameters = configs.drop(columns=axes)
    return [
        Group(
            replace(settings, **{k: _checked(k, configs[k].iloc[rows[0]]) for k in axes}),
            rows,
            take_rows(parameters, rows),
        )
        for rows in rows_by_id(row_ids(configs, axes))
    ]
