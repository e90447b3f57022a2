"""Where a table's numbers come from. It is decided here alone, and tells what noise they have."""

from collections.abc import Iterable
from enum import Enum, auto

import numpy as np
import pandas as pd

from qe_gpu.arrays import are_whole_counts
from qe_gpu.reading.cells.headers import column_name
from qe_gpu.wiring.experiment import COUNT, PATH0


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
    return "experiment" in names and bool(names & {"warmup", "precision"})


def measured_origin(table: pd.DataFrame) -> Origin:
    """Of a laboratory's tidy table. One that mixes counts with readings has the origin COUNTS.

    The noise model then finds the readings among its fringes, so that none depends on another.
    """
    columns = (table[name] for name in table if str(name).startswith(COUNT))
    values = (pd.to_numeric(c, errors="coerce").to_numpy(float, na_value=np.nan) for c in columns)
    finite = (each[np.isfinite(each)] for each in values)
    return Origin.COUNTS if any(are_whole_counts(v).any() for v in finite) else Origin.READINGS
