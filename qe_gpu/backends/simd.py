"""The `simd` backend: the traced step, compiled for this CPU's vector units, on all cores."""

import ctypes
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np

from qe_gpu.backends.backend import BackendNetworks, Device, Unavailable
from qe_gpu.backends.compiler.llvm_driver import driver_source
from qe_gpu.backends.compiler.program import NO_SHORTCUTS, TABLES, Program, ShortcutSet, StepOptions
from qe_gpu.backends.compiler.trace import distinct_shortcut_sets, shortcut_bits
from qe_gpu.backends.eager import run_eagerly
from qe_gpu.backends.kernels import (
    Compiled,
    Step,
    Target,
    gains_from_two_vectors,
    host,
    kernels_for,
)
from qe_gpu.backends.threads import share, usable_cores
from qe_gpu.base.arrays import Array
from qe_gpu.errors import warn

# Below this many network-steps, waking another thread costs more than it saves.
_WORTH_SHARING = 2**16
# So many networks cost NumPy little more than one does.
_EAGER_NETWORKS = 512
_MOST_PADDING = 1.1  # of two vectors at once, which gain at least so much
# Where the driver looks for each of a vector's two steps.
_PLAIN, _FAST_STEP = 0, 1
# No power of two, or all of a network's values would compete for the same few lines of the cache.
_MOST_NETWORKS = 2**14 + 2**6
_POINTER, _NUMBER = ctypes.c_void_p, ctypes.c_int64
_DRIVER = ctypes.CFUNCTYPE(_NUMBER, *[_POINTER] * 3, *[_NUMBER] * 4, *[_POINTER, _NUMBER] * 5)


@cache
def _driver(real_bytes: int, target: Target) -> tuple[Compiled, Any]:
    """A call releases the GIL."""
    code = Compiled([driver_source(real_bytes, target.vector_bytes)], target)
    return code, _DRIVER(code.address)


def lanes(program: Program, target: Target) -> int:
    return target.vector_bytes // program.real.itemsize


class SimdNetworks(BackendNetworks):
    """Each vector of networks gets the steps that suit it, so a slow one holds back no other."""

    def __init__(
        self, program: Program, values: Mapping[str, Array], backend: "SimdBackend"
    ) -> None:
        self._backend = backend
        self._target = backend.target_for(program, len(values[program.state[0]]))
        self._threads = backend.threads
        self._lanes = lanes(program, self._target)
        super().__init__(program, values, Device(), self._lanes)
        # Every launch copies all state in and out, so a short run should need only one.
        self._per_launch = max(1, min(128, 2**28 // (self.padded * len(program.state))))
        self.plain_events = 0  # summed over the vectors: those that no fast step could do
        self._fast_events = 0

    @property
    def has_used_fast_step(self) -> bool:
        return self._fast_events > 0

    @property
    def width(self) -> int:
        return 1 if self._backend.has_failed else self._backend.batch_limits(self.program)[0]

    def prepare(self, events: int, events_to_come: int, record: bool) -> None:
        self._eager = self._backend.has_failed
        if not self._eager:
            try:
                self._choose_steps(events, events_to_come, record)
            except Unavailable as error:
                self._backend.fall_back(error)
                self._eager = True

    def _choose_steps(self, events: int, events_to_come: int, record: bool) -> None:
        program = self.program
        vector_count = self.padded // self._lanes
        options = StepOptions(record=record, observed=self.observed)
        kernels = kernels_for(program, self._target, options)
        self._eager = self.size <= _EAGER_NETWORKS and not kernels.worth_starting(
            events, events_to_come
        )
        if self._eager:
            return
        self._addresses = np.zeros((vector_count, 2), np.uintp)
        self._steps: list[Step] = []  # held, so that their code stays in memory

        def use(step: Step | None, where: Any, role: int) -> None:
            if step:
                self._steps.append(step)
                self._addresses[where, role] = step.code.address

        for table in self.tables.values():  # a user may have changed the last network's state
            table[:, self.size :] = table[:, self.size - 1, None]
        if program.fast_step:
            each = shortcut_bits(program, self.values, self.size)
            common = np.bitwise_and.reduceat(each, np.arange(0, self.size, self._lanes))
            for shortcut_set in distinct_shortcut_sets(common):
                vectors = common == shortcut_set.bits
                networks = int(vectors.sum()) * self._lanes
                work = events * networks, events_to_come * networks
                use(kernels.fast_step(shortcut_set, *work), vectors, _FAST_STEP)
        # Once a fading state is zero, part of the step folds away. The bits are the same.
        fading = [] if program.fast_step else program.fading
        zero = frozenset(name for name in fading if not self.values[name].any())
        plain = kernels.plain(zero, events * self.padded, events_to_come * self.padded)
        use(plain, slice(None), _PLAIN)

    def launch(self, events: int, records: Any | None) -> None:
        if self._eager:
            run_eagerly(self, events, records, self.size)
            return
        program = self.program
        vector_count = len(self._addresses)
        _, driver = _driver(program.real.itemsize, self._target)
        tables = [(self.tables[table], len(program.rows[table])) for table in TABLES]
        tables.append((self.tallies, program.tallies))
        rest = [number for table, rows in tables for number in (table.ctypes.data, rows)]
        shared = (self._addresses.ctypes.data, None if records is None else records.ctypes.data)
        frame_bytes = max(step.frame_bytes for step in self._steps)
        plain: list[int] = []

        def run(first: int, last: int) -> None:
            frame = np.zeros(frame_bytes + 64, np.uint8)
            aligned = -(-frame.ctypes.data // 64) * 64
            plain.append(driver(aligned, *shared, self.padded, events, first, last, *rest))

        threads = min(self._threads, vector_count) if events * self.padded >= _WORTH_SHARING else 1
        # Many short pieces, so that a thread that is held up does not hold up the others.
        piece = vector_count if threads == 1 else max(1, vector_count // (32 * threads))
        share(
            (partial(run, k, min(k + piece, vector_count)) for k in range(0, vector_count, piece)),
            threads,
        )
        self.plain_events += sum(plain)
        self._fast_events += events * vector_count - sum(plain)


class SimdBackend:
    name = "simd"

    def __init__(self, threads: int | None = None, target: Target | None = None) -> None:
        self.target = target or host()
        self.threads = threads or usable_cores()
        self.may_fall_back = False  # to NumPy's step, which gives the same bits
        self.has_failed = False

    def target_for(self, program: Program, networks: int) -> Target:
        """Two vectors at once, unless that idles a thread or fills many lanes with padding."""
        single, double = self.target, self.target._replace(vectors=2)
        if single.vector_bytes != 64:
            return single

        def lanes_per_thread(target: Target) -> int:
            width = lanes(program, target)
            return -(-networks // (width * self.threads)) * width

        fits = lanes_per_thread(double) <= _MOST_PADDING * lanes_per_thread(single)
        return double if fits and gains_from_two_vectors(program) else single

    def check_compiler(self, precision: str) -> None:
        """Compile the loop that every run needs, to find a broken llvmlite before any work."""
        _driver(np.dtype(precision).itemsize, self.target)

    def fall_back(self, error: Unavailable) -> None:
        if not self.may_fall_back:
            raise Unavailable(f"the backend simd cannot be used: {error}") from error
        warn(f"the run goes on with numpy, which is far slower, because {error}")
        self.has_failed = True

    def start(self, program: Program, values: Mapping[str, Array]) -> BackendNetworks:
        return SimdNetworks(program, values, self)

    def batch_limits(
        self, program: Program, shortcut_sets: tuple[ShortcutSet, ...] = (NO_SHORTCUTS,)
    ) -> tuple[int, int]:
        fewest = self.threads * lanes(program, self.target_for(program, _MOST_NETWORKS))
        return fewest, max(fewest, min(_MOST_NETWORKS, 2**27 // program.bytes_per_network))
