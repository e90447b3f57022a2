"""The run settings of a table of configurations, and whether its rows can be run with them."""

from typing import Any

import pandas as pd

from qe_gpu.base.tables.messages import format_value
from qe_gpu.engine.probabilities import check_request
from qe_gpu.engine.settings import RUN_SETTINGS, RunSettings
from qe_gpu.errors import InputError
from qe_gpu.model.configs import refuse_repeats
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import largest_gamma

_FLOAT32_GAMMA_LIMIT = 0.9999


def check_runnable(experiment: Experiment, configs: pd.DataFrame, settings: RunSettings) -> None:
    """What matters to a simulation, though not to theory."""
    refuse_repeats(configs)
    gamma = largest_gamma(experiment, configs).max()
    if settings.precision == "float32" and gamma > _FLOAT32_GAMMA_LIMIT:
        raise InputError(
            f"gamma above {_FLOAT32_GAMMA_LIMIT} needs precision float64, got "
            f"{format_value(gamma)}: float32 cannot hold 1 - gamma well enough"
        )
    if settings.probabilities:
        check_request(experiment, configs, settings)


def run_settings(table: pd.DataFrame, **given: Any) -> RunSettings:
    """Each setting as given, else as in the table's column of that name, else its default."""
    for name in RUN_SETTINGS:
        if name in table and given[name] is None and len(table):
            values = table[name].drop_duplicates().tolist()
            if len(values) > 1:
                raise InputError(
                    f"{name} is the same for all rows of a run, but the table has "
                    f"{format_value(values[0])} and {format_value(values[1])}: make one run for "
                    "each"
                )
            # A column that also held "auto" has its numbers as text.
            digits = name == "warmup" and str(values[0]).isdigit()
            given[name] = int(values[0]) if digits else values[0]
    return RunSettings.given(**given)
