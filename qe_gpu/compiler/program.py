"""What a backend is given to run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.arrays import Array

# A column's values live in four tables, with a row per name. Kernels take them in this order.
TABLES = ("real_constants", "word_constants", "real_state", "word_state")


class Estimate(NamedTuple):
    """A cheaper step that gives the same tallies, except where it says that it is in doubt.

    `trace(loop, assumed, record, observed)` builds it in a `trace.Loop`. Unless the state is
    `observed`, it may leave behind what can no longer affect a tally.
    """

    trace: Callable[[Any, dict[str, float], bool, bool], Any]
    # Sets of values that make it cheaper still. Once a column has one, it keeps it.
    shortcuts: list[dict[str, float]]

    def assumed(self, bits: int) -> dict[str, float]:
        """The values of a column that has these shortcuts, a bit for each."""
        taken = [values for k, values in enumerate(self.shortcuts) if bits >> k & 1]
        return {name: value for values in taken for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class Program:
    """A step function, and the names of the values that it works on.

    `step(ops, values, record)` updates the state in `values`. It returns `tallies` masks to be
    counted and, if `record` is set, a 32-bit word to be recorded.
    """

    step: Callable[[Any, dict[str, Any], bool], tuple[list[Any], Any]]
    real: np.dtype[Any]
    rows: dict[str, list[str]]  # for each of TABLES
    tallies: int
    # Real values that, once zero, stay zero, and then make the step cheaper.
    fading: list[str]
    estimate: Estimate | None = None

    @property
    def state(self) -> list[str]:
        return self.rows["real_state"] + self.rows["word_state"]

    def dtype(self, table: str) -> np.dtype[Any]:
        return self.real if table.startswith("real") else np.dtype(np.uint32)

    @property
    def bytes_per_column(self) -> int:
        values = sum(len(self.rows[table]) * self.dtype(table).itemsize for table in TABLES)
        return values + 8 * self.tallies


def table_rows(constants: dict[str, Array], state: dict[str, Array]) -> dict[str, list[str]]:
    """Sort example values into the four tables."""
    rows: dict[str, list[str]] = {table: [] for table in TABLES}
    for role, values in (("constants", constants), ("state", state)):
        for name, value in values.items():
            rows[f"{'real' if value.dtype.kind == 'f' else 'word'}_{role}"].append(name)
    return rows
