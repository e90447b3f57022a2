"""The `simd` backend: the traced step, compiled for this CPU's vector units, on all cores."""

import ctypes
import sys
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from qe_gpu.backends.backend import BackendNetworks, Device, Examine, Unavailable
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
# Records that are only examined are made in pieces that fit the cache, and have long rows.
_EXAMINED_WORDS, _LEAST_EXAMINED_NETWORKS = 2**18, 2**11
_POINTER, _NUMBER = ctypes.c_void_p, ctypes.c_int64
_DRIVER = ctypes.CFUNCTYPE(_NUMBER, *[_POINTER] * 3, *[_NUMBER] * 5, *[_POINTER, _NUMBER] * 5)
# Runs some vectors for so many events, into their records. Gives the events that plain steps did.
_Run = Callable[[range, int, Array | None], int]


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
        return 1 if self._backend.has_failed else self._compiled_width

    @cached_property
    def _compiled_width(self) -> int:
        return self._backend.batch_limits(self.program)[0]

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

        def run_piece(run: _Run, vectors: range) -> int:
            own = None if records is None else records[:, vectors.start * self._lanes :]
            return run(vectors, events, own)

        # Many short pieces, so that a thread that is held up does not hold up the others.
        self._share_vectors(events, run_piece, pieces_per_thread=32)

    def launch_and_examine(self, events: int, examine: Examine) -> None:
        if self._eager:
            super().launch_and_examine(events, examine)
            return
        words = self.program.records

        def run_piece(run: _Run, vectors: range) -> int:
            first, networks = vectors.start * self._lanes, len(vectors) * self._lanes
            at_once = max(1, min(events, _EXAMINED_WORDS // (words * networks)))
            records, plain = np.empty((at_once * words, networks), np.uint32), 0
            for done in range(0, events, at_once):
                now = min(at_once, events - done)
                plain += run(vectors, now, records)
                examine(records[: now * words, : self.size - first], self.events + done, first)
            return plain

        widest = max(_LEAST_EXAMINED_NETWORKS, _EXAMINED_WORDS >> (events * words).bit_length())
        self._share_vectors(events, run_piece, pieces_per_thread=1, largest=widest // self._lanes)

    def _share_vectors(
        self,
        events: int,
        run_piece: Callable[[_Run, range], int],
        pieces_per_thread: int,
        largest: int = sys.maxsize,
    ) -> None:
        """Cut the vectors into pieces, and let the threads take them one by one."""
        vectors, run, plain = range(len(self._addresses)), self._bind_driver(), []
        threads = min(self._threads, len(vectors)) if events * self.padded >= _WORTH_SHARING else 1
        pieces = 1 if threads == 1 else pieces_per_thread * threads
        size = min(-(-len(vectors) // pieces), largest)

        def job(first: int) -> None:
            plain.append(run_piece(run, vectors[first : first + size]))

        share((partial(job, first) for first in vectors[::size]), threads)
        self.plain_events += sum(plain)
        self._fast_events += events * len(vectors) - sum(plain)

    def _bind_driver(self) -> _Run:
        program, steps = self.program, self._addresses.ctypes.data
        _, driver = _driver(program.real.itemsize, self._target)
        tables = [(self.tables[table], len(program.rows[table])) for table in TABLES]
        tables.append((self.tallies, program.tallies))
        rest = [number for table, rows in tables for number in (table.ctypes.data, rows)]
        frame_bytes = max(step.frame_bytes for step in self._steps)

        def run(vectors: range, events: int, records: Array | None) -> int:
            frame = np.zeros(frame_bytes + 64, np.uint8)
            aligned = -(-frame.ctypes.data // 64) * 64
            into = (None, 0) if records is None else (records.ctypes.data, records.strides[0] // 4)
            span = vectors.start, vectors.stop
            return int(driver(aligned, steps, *into, self.padded, events, *span, *rest))

        return run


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
