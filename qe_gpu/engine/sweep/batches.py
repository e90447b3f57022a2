"""Running rows in batches that take a couple of seconds each."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.backends.backend import Backend
from qe_gpu.backends.compiler.trace import distinct_shortcut_sets, shortcut_bits
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.base.tables.compact import take_rows
from qe_gpu.base.tables.rows import first_rows, positions_in, row_ids
from qe_gpu.engine.assembly import check_compilable, deciding_parameters, program_for
from qe_gpu.engine.blocks import BLOCKS
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.networks import MachineFailed, Networks
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.slices import ROUND_SECONDS
from qe_gpu.engine.starting import Starter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import largest_gamma

BATCH_SECONDS = 2.0
# A kill loses ten seconds at most. That includes a round of slices, which may have to be repaired.
CHECKPOINT_SECONDS = 10.0 - 3 * ROUND_SECONDS
# Fixed, so that the order of a clicks file's rows does not depend on the machine.
CLICKS_BATCH = 4096
# A batch this large is prepared, and saved, while its neighbours run.
WORTH_OVERLAPPING = 2048
# For probabilities, the host keeps each block's tallies of a whole batch.
_BYTES_FOR_BLOCKS = 2**30


class Batch(NamedTuple):
    rows: Array  # their positions in the table of configurations
    totals: Array  # a row for each of the `result_columns`
    backend: str
    next_size: int  # how many networks the same backend should be given next


class _NextBatch(NamedTuple):
    rows: Array
    values: Future[dict[str, Array]]  # worked out while the batch before it runs


@dataclass
class LocalRun:
    experiment: Experiment
    configs: pd.DataFrame
    settings: RunSettings
    backend: Backend
    tick: Callable[[int], None]
    record: Callable[[int, Array], None] | None = None  # is also told the batch's first row
    store: Store | None = None  # where the state of a long batch is kept

    def __post_init__(self) -> None:
        check_compilable(self.experiment, self.backend.name)
        self._program = program_for(self.experiment, self.settings)
        self._starter = Starter(self.experiment, self.configs, self.settings, self.backend.name)
        self._shortcut_bits = self._find_shortcut_bits()
        shortcut_sets = distinct_shortcut_sets(self._shortcut_bits)
        self.fewest, self._most = self.backend.batch_limits(self._program, shortcut_sets)
        if self.settings.probabilities:
            fitting = max(1, _BYTES_FOR_BLOCKS // (BLOCKS * 8 * self._program.tallies))
            self.fewest, self._most = min(self.fewest, fitting), min(self._most, fitting)
        self._reported = 0
        self._state_file: Path | None = None

    def batches(self) -> Iterator[Batch]:
        todo = np.ones(len(self.configs), bool)
        for found in self.store.states if self.store else []:
            rows = positions_in(self.configs, found.configs, list(self.configs.columns))
            if (rows >= 0).all() and todo[rows].all():
                self._state_file = found.path
                todo[rows] = False
                yield self._run(rows, None, found.saved)
                self._replace_state(None)
        # Neighbours share a vector or a warp, which goes at the pace of its slowest network.
        keys = largest_gamma(self.experiment, self.configs), ~self._shortcut_bits
        order = np.arange(len(todo)) if self.record else np.lexsort(keys)
        order = order[todo[order]].astype(np.int32)  # half the memory, for the whole run
        yield from self._run_new_batches(order)

    def _run_new_batches(self, waiting: Array) -> Iterator[Batch]:
        size = CLICKS_BATCH if self.record else self.fewest
        coming: _NextBatch | None = None
        with ThreadPoolExecutor(1, "qe-gpu-next") as helper:
            while len(waiting):
                rows = coming.rows if coming else waiting[:size]
                values = coming.values.result() if coming else None
                following = waiting[len(rows) :][:size]
                coming = None
                if len(following) >= WORTH_OVERLAPPING and size <= 2 * len(rows):
                    coming = _NextBatch(following, helper.submit(self._starter.values, following))
                try:
                    batch = self._run(rows, values)
                except MemoryError:
                    if len(rows) == 1 or self.record:  # written clicks cannot be taken back
                        raise
                    self.tick(-self._reported)
                    size = self._most = len(rows) // 2
                    coming = None
                    continue
                yield batch
                self._replace_state(None)
                waiting = waiting[len(rows) :]
                if not self.record:
                    size = batch.next_size

    def _find_shortcut_bits(self) -> Array:
        """Shortcuts rest on few parameters, so one row serves for all that agree in those."""
        if self._program.fast_step is None:
            return np.zeros(len(self.configs), np.uint8)
        groups = row_ids(self.configs, deciding_parameters(self.experiment, self._program))
        first = first_rows(groups)
        parts = np.split(first, range(CLICKS_BATCH, len(first), CLICKS_BATCH))
        found = [
            shortcut_bits(self._program, self._starter.values(rows), len(rows)) for rows in parts
        ]
        return np.concatenate(found)[groups]

    def _run(
        self, rows: Array, values: dict[str, Array] | None, saved: dict[str, Array] | None = None
    ) -> Batch:
        configs, values = take_rows(self.configs, rows), values or self._starter.values(rows)
        self._reported = 0
        begun = kept = perf_counter()
        networks = Networks(
            self.experiment, configs, self.settings, self.backend, values, observed=False
        )
        if saved:
            networks.resume(saved)
            self.tick(len(rows) * networks.planned_so_far)

        def keep() -> None:
            if self.store and networks.on_backend.events:
                with uninterrupted():
                    self._replace_state(self.store.keep_state(configs, networks.save_state()))

        def count(events: int) -> None:
            nonlocal kept
            self._reported += events
            self.tick(events)
            if perf_counter() - kept > CHECKPOINT_SECONDS:
                keep()
                kept = perf_counter()

        try:
            try:
                networks.warm_up(count)
                networks.count(count, partial(self.record, int(rows[0])) if self.record else None)
            except KeyboardInterrupt:
                networks.check_machines()
                keep()
                raise
            networks.check_machines()
        except MachineFailed:
            self._replace_state(None)
            raise
        fitting = len(rows) * BATCH_SECONDS / (perf_counter() - begun)
        size = max(1, int(min(fitting, 64 * len(rows))) // self.fewest) * self.fewest
        return Batch(rows, networks.totals(), self.backend.name, min(size, self._most))

    def _replace_state(self, path: Path | None) -> None:
        if self.store and self._state_file and self._state_file != path:
            self.store.drop_state(self._state_file)
        self._state_file = path
