"""The `simd` backend: the traced step, compiled for this CPU's vector units, on all cores."""

import ctypes
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.backends.base import Columns, Place
from qe_gpu.backends.eager import run_eagerly
from qe_gpu.backends.jit import Compiled, Target, host
from qe_gpu.backends.kernels import Step, kernels_for
from qe_gpu.backends.threads import share, usable_cores
from qe_gpu.compiler.llvm_driver import driver_source
from qe_gpu.compiler.program import TABLES, Program
from qe_gpu.compiler.trace import shortcuts_of

# Below this many column-steps, waking another thread costs more than it saves.
_WORTH_SHARING = 2**16
# So many columns cost NumPy little more than one does.
_EAGER_COLUMNS = 512
_POINTER, _NUMBER = ctypes.c_void_p, ctypes.c_int64
_DRIVER = ctypes.CFUNCTYPE(_NUMBER, *[_POINTER] * 3, *[_NUMBER] * 4, *[_POINTER, _NUMBER] * 5)


@cache
def _driver(real_bytes: int, target: Target) -> tuple[Compiled, Any]:
    """A call releases the GIL."""
    code = Compiled([driver_source(real_bytes, target.vector_bytes)], target)
    return code, _DRIVER(code.address)


def lanes(program: Program, target: Target) -> int:
    return target.vector_bytes // program.real.itemsize


class SimdColumns(Columns):
    """Each vector of columns gets the steps that suit it, so a slow one holds back no other."""

    def __init__(
        self, program: Program, values: Mapping[str, Array], target: Target, threads: int
    ) -> None:
        self._target, self._threads, self._lanes = target, threads, lanes(program, target)
        super().__init__(program, values, Place(), self._lanes)
        self.plain_events = 0  # summed over the vectors: those that no estimate could do

    def prepare(self, events: int, ahead: int, record: bool) -> None:
        program, tiles = self.program, self.padded // self._lanes
        kernels = kernels_for(program, self._target, record, self.observed)
        self._eager = self.size <= _EAGER_COLUMNS and not kernels.worth_starting(events, ahead)
        if self._eager:
            return
        self._addresses = np.zeros((tiles, 2), np.uintp)
        self._steps: list[Step] = []  # held, so that their code stays in memory

        def use(step: Step | None, where: Any, role: int) -> None:
            if step:
                self._steps.append(step)
                self._addresses[where, role] = step.code.address

        for table in self.tables.values():  # a user may have changed the last column's state
            table[:, self.size :] = table[:, self.size - 1, None]
        each = shortcuts_of(program, self.values, self.size)
        common = np.bitwise_and.reduceat(each, np.arange(0, self.size, self._lanes))
        for bits in np.unique(common).tolist():
            columns = int((common == bits).sum()) * self._lanes
            use(kernels.estimate(bits, events * columns, ahead * columns), common == bits, 1)
        # Once a fading state is zero, part of the step folds away. The bits are the same.
        fading = [] if program.estimate else program.fading
        zero = frozenset(name for name in fading if not self.values[name].any())
        use(kernels.plain(zero, events * self.padded, ahead * self.padded), slice(None), 0)

    def launch(self, events: int, records: Any | None) -> None:
        if self._eager:
            run_eagerly(self, events, records, self.size)
            return
        program, tiles = self.program, len(self._addresses)
        _, driver = _driver(program.real.itemsize, self._target)
        tables = [(self.tables[table], len(program.rows[table])) for table in TABLES]
        tables.append((self.tallies, program.tallies))
        rest = [number for table, rows in tables for number in (table.ctypes.data, rows)]
        shared = (self._addresses.ctypes.data, None if records is None else records.ctypes.data)
        frame_bytes, plain = max(step.frame_bytes for step in self._steps), []

        def run(first: int, last: int) -> None:
            frame = np.zeros(frame_bytes + 64, np.uint8)
            aligned = -(-frame.ctypes.data // 64) * 64
            plain.append(driver(aligned, *shared, self.padded, events, first, last, *rest))

        threads = min(self._threads, tiles) if events * self.padded >= _WORTH_SHARING else 1
        # Many short pieces, so that a thread that is held up does not hold up the others.
        piece = tiles if threads == 1 else max(1, tiles // (32 * threads))
        share((partial(run, k, min(k + piece, tiles)) for k in range(0, tiles, piece)), threads)
        self.plain_events += sum(plain)


class SimdBackend:
    name = "simd"

    def __init__(self, threads: int | None = None, target: Target | None = None) -> None:
        self.target = target or host()
        self.threads = threads or usable_cores()

    def start(self, program: Program, values: Mapping[str, Array]) -> Columns:
        return SimdColumns(program, values, self.target, self.threads)

    def batch_limits(self, program: Program, kinds: tuple[int, ...] = (0,)) -> tuple[int, int]:
        fewest = self.threads * lanes(program, self.target)
        return fewest, max(fewest, min(2**16, 2**27 // program.bytes_per_column))
