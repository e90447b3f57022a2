"""Where a table's numbers come from. It is decided here alone, and tells what noise they have."""

from collections.abc import Iterable
from enum import Enum, auto

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import are_whole_counts
from qe_gpu.model.experiments.columns import theory_columns
from qe_gpu.model.result_kinds import RESULT_KINDS
from qe_gpu.model.wiring.experiment import COUNT, ERROR, PATH0
from qe_gpu.spreadsheets.headers import column_name


class Origin(Enum):
    SIMULATED = auto()  # from `simulate`: binomial noise, with groups and the machines' excess
    PROBABILITIES = auto()  # from `simulate` too, but far less noisy, and with bars of their own
    THEORY = auto()  # probabilities from `qe.theory`: no noise
    COUNTS = auto()  # measured whole numbers: at least Poisson's noise
    READINGS = auto()  # other measured numbers, such as rates: only the residuals tell the noise

    @property
    def is_simulated(self) -> bool:
        return self in (Origin.SIMULATED, Origin.PROBABILITIES)

    @property
    def is_measured(self) -> bool:
        return self in (Origin.COUNTS, Origin.READINGS)


def was_simulated(headers: Iterable[object]) -> bool:
    """Whether a table has columns that only `simulate` writes.

    `events` and `seed` are not among them, since a laboratory may record those too. It may also
    have a `warmup` or a `precision` of its own, so those count only beside `experiment`.
    """
    names = {column_name(str(header)) for header in headers}
    if "output_rule" in names or any(name.startswith(PATH0) for name in names):
        return True
    is_pooled = "networks" in names and any(name.endswith(ERROR) for name in names)  # by `follow`
    return "experiment" in names and (is_pooled or bool(names & {"warmup", "precision"}))


def main_result(table: pd.DataFrame, column: object = None) -> str | None:
    """`column` serves for a table of which a user has kept only some results."""
    if any(str(name).startswith(COUNT) for name in table.columns):
        return None
    choices = [kind.drawn for kind in RESULT_KINDS.values() if kind.drawn]
    if isinstance(column, str) and not theory_columns(table):
        choices.append((column,))
    return next((names[0] for names in choices if set(names) <= set(table.columns)), None)


def origin_of_clicks(headers: Iterable[str], names_its_times: bool) -> Origin:
    """Only `simulate` writes these three columns, and its clicks have no times."""
    are_ours = set(headers) >= {"network", "event", "outcome"} and not names_its_times
    return Origin.SIMULATED if are_ours else Origin.COUNTS


def measured_origin(table: pd.DataFrame) -> Origin:
    """Of a laboratory's tidy table. One that mixes counts with readings has the origin COUNTS.

    The noise model then finds the readings among its fringes, so that none depends on another.
    """
    columns = (table[name] for name in table if str(name).startswith(COUNT))
    values = (pd.to_numeric(c, errors="coerce").to_numpy(float, na_value=np.nan) for c in columns)
    finite = (each[np.isfinite(each)] for each in values)
    return Origin.COUNTS if any(are_whole_counts(v).any() for v in finite) else Origin.READINGS
