"""What a backend is given to run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array

# A network's values live in four tables, with a row per name. Kernels take them in this order.
TABLES = ("real_constants", "word_constants", "real_state", "word_state")


class Cell(NamedTuple):
    """Where each network keeps one of its values."""

    table: str  # one of TABLES
    row: int


@dataclass(frozen=True, kw_only=True)
class StepOptions:
    """What a compiled step must give besides its tallies."""

    record: bool = False  # a word for each event, from which clicks are made
    observed: bool = False  # all of the state, even what can no longer affect a tally


@dataclass(frozen=True)
class ShortcutSet:
    """Some of a fast step's shortcuts. Bit k stands for `FastStep.shortcuts[k]`."""

    bits: int = 0

    def __len__(self) -> int:
        return self.bits.bit_count()

    def __contains__(self, k: int) -> bool:
        return bool(self.bits >> k & 1)

    def includes(self, other: "ShortcutSet") -> bool:
        return self.bits & other.bits == other.bits


NO_SHORTCUTS = ShortcutSet()
TALLIES_ONLY = StepOptions()


class FastStep(NamedTuple):
    """A cheaper step that gives the same tallies, except where it says that it is in doubt.

    `trace(loop, assumed, options)` builds it in a `trace.Loop`, with the `assumed` values fixed.
    """

    trace: Callable[[Any, dict[str, float], StepOptions], Any]
    # A shortcut is some values that make the fast step cheaper still, such as "all shutters open".
    # Once a network has a shortcut, it keeps it until its constants are changed.
    shortcuts: list[dict[str, float]]

    @property
    def every_shortcut(self) -> ShortcutSet:
        return ShortcutSet(2 ** len(self.shortcuts) - 1)

    def assumed_values(self, shortcut_set: ShortcutSet) -> dict[str, float]:
        """The values of a network that has these shortcuts."""
        taken = [values for k, values in enumerate(self.shortcuts) if k in shortcut_set]
        return {name: value for values in taken for name, value in values.items()}


@dataclass(frozen=True, eq=False)
class Program:
    """A step function, and the names of the values that it works on.

    `step(ops, values, record)` updates the state in `values`. It returns `tallies` values to be
    added up and, if `record` is set, `records` 32-bit words to be recorded. A tally is a mask,
    or a word that holds a small number with its sign.
    """

    step: Callable[[Any, dict[str, Any], bool], tuple[list[Any], Any]]
    real: np.dtype[Any]
    rows: dict[str, list[str]]  # for each of TABLES
    tallies: int
    # Real values that, once zero, stay zero, and then make the step cheaper.
    fading: list[str]
    fast_step: FastStep | None = None
    records: int = 1
    largest_addend: int = 1  # the most that one event adds to a tally, or takes from it

    @property
    def state(self) -> list[str]:
        return self.rows["real_state"] + self.rows["word_state"]

    @cached_property
    def cells(self) -> dict[str, Cell]:
        """Where each value is kept, by its name."""
        return {
            name: Cell(table, row) for table in TABLES for row, name in enumerate(self.rows[table])
        }

    def dtype(self, table: str) -> np.dtype[Any]:
        return self.real if table.startswith("real") else np.dtype(np.uint32)

    def in_its_type(self, name: str, values: Array) -> Array:
        return values.astype(self.dtype(self.cells[name].table))

    @property
    def bytes_per_network(self) -> int:
        values = sum(len(self.rows[table]) * self.dtype(table).itemsize for table in TABLES)
        return values + 8 * self.tallies


def table_rows(constants: dict[str, Array], state: dict[str, Array]) -> dict[str, list[str]]:
    """Sort example values into the four tables."""
    rows: dict[str, list[str]] = {table: [] for table in TABLES}
    for role, values in (("constants", constants), ("state", state)):
        for name, value in values.items():
            rows[f"{'real' if np.asarray(value).dtype.kind == 'f' else 'word'}_{role}"].append(name)
    return rows
