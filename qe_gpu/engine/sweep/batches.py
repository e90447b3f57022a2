"""Running rows in batches that take a couple of seconds each.

A batch goes through these steps, each a method of `LocalRun`:

    _take_next_batch   its rows are chosen; a helper has usually worked out their values already
    _start             its networks are put on the backend, from their last true state if any
    _advance           they warm up and count; now and then `_keep_state` makes a checkpoint
    _finish            their tallies are fetched; beside a GPU, a helper fits the probabilities
    _hand_in           the results go to the caller, who saves them, and the checkpoint is dropped

`_run` takes a batch through them, and starts it again if the backend changes or memory runs out.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.backends.backend import Backend, Unavailable, clock
from qe_gpu.backends.compiler.trace import distinct_shortcut_sets, shortcut_bits
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.base.tables.compact import take_rows
from qe_gpu.base.tables.rows import first_rows, positions_in, row_ids
from qe_gpu.engine.assembly import check_compilable, deciding_parameters, program_for
from qe_gpu.engine.blocks import BLOCKS
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.networks import MachineFailed, Networks
from qe_gpu.engine.pacing import Pacer
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.slices import ROUND_SECONDS
from qe_gpu.engine.starting import Starter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import largest_gamma

BATCH_SECONDS = 2.0
# A kill loses ten seconds at most. That includes a round of slices, which may have to be repaired.
CHECKPOINT_SECONDS = 10.0 - 3 * ROUND_SECONDS
# Fixed, so that the order of a clicks file's rows does not depend on the computer.
CLICKS_BATCH = 4096
# A batch this large is prepared, and saved, while its neighbours run.
WORTH_OVERLAPPING = 2048
# For probabilities, each block's tallies are kept for a whole batch.
_BYTES_FOR_BLOCKS = 2**30


class Batch(NamedTuple):
    """A finished one."""

    rows: Array  # their positions in the table of configurations
    totals: Array  # a row for each of the `result_columns`
    backend: str
    next_size: int  # how many networks the same backend should be given next


@dataclass
class _UnderWay:
    rows: Array
    values: Future[dict[str, Array]] | None = None  # worked out while the batch before it runs
    saved: dict[str, Array] | None = None  # its last true state that the host has
    checkpoint: Path | None = None
    writing: Future[None] | None = None  # of a newer checkpoint
    reported: int = 0  # events, to the progress line
    is_resumed: bool = False  # from an earlier run's checkpoint


class _Fitting(NamedTuple):
    batch: _UnderWay
    totals: Future[Array]
    backend: str


class _BackendChanged(Exception):
    """Raised where the networks are in a true state."""


@dataclass
class LocalRun:
    experiment: Experiment
    configs: pd.DataFrame
    settings: RunSettings
    pacer: Pacer
    tick: Callable[[int], None]
    deliver: Callable[[Batch], None]
    record: Callable[[int, Array], None] | None = None  # is also told the batch's first row
    store: Store | None = None  # where the state of a long batch is kept

    def __post_init__(self) -> None:
        check_compilable(self.experiment, self.pacer.backend.name)
        self._program = program_for(self.experiment, self.settings)
        self._starter = Starter(
            self.experiment, self.configs, self.settings, self.pacer.backend.name
        )
        self._shortcut_bits = self._find_shortcut_bits()
        self._sized_for: Backend | None = None
        self._waiting = np.zeros(0, np.int32)
        self._coming: _UnderWay | None = None
        self._fitting: _Fitting | None = None
        self._size = self._rows_done = self._reported = 0
        self.events_sent = 0  # those of automatic warm-ups too
        self.backends: set[str] = set()  # whose work has gone into the results

    def run(self) -> None:
        with ThreadPoolExecutor(3, "qe-gpu-helper") as self._helpers:
            try:
                is_new = np.ones(len(self.configs), bool)
                for batch in self._stopped_batches(is_new):
                    self._run(batch)
                self._waiting = self._in_running_order(is_new)
                while len(self._waiting):
                    self._run(self._take_next_batch())
            finally:
                self._hand_in_fitted(wait=True)

    def _stopped_batches(self, is_new: Array) -> Iterator[_UnderWay]:
        """Those that an earlier run left under way. Their rows are struck from `is_new`."""
        for found in self.store.states_with(self.settings) if self.store else []:
            rows = positions_in(self.configs, found.configs, list(self.configs.columns))
            if (rows >= 0).all() and is_new[rows].all():
                is_new[rows] = False
                yield _UnderWay(rows, saved=found.saved, checkpoint=found.path, is_resumed=True)

    def _in_running_order(self, is_new: Array) -> Array:
        # Neighbours share a vector or a warp, which goes at the pace of its slowest network.
        keys = largest_gamma(self.experiment, self.configs), ~self._shortcut_bits
        order = np.arange(len(is_new)) if self.record else np.lexsort(keys)
        return order[is_new[order]].astype(np.int32)  # half the memory, for the whole run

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

    def next_size(self) -> int:
        """A backend that is new to the run begins with the fewest networks that keep it busy."""
        while self._sized_for is not self.pacer.backend:
            try:
                self._find_limits(self.pacer.backend)
            except Unavailable as failure:  # a GPU compiles its kernel here
                self.pacer.take_over(failure)
        return CLICKS_BATCH if self.record else self._size

    def _find_limits(self, backend: Backend) -> None:
        shortcut_sets = distinct_shortcut_sets(self._shortcut_bits)
        wave, most = backend.batch_limits(self._program, shortcut_sets)
        if self.settings.probabilities:
            most = min(most, max(1, _BYTES_FOR_BLOCKS // (BLOCKS * 8 * self._program.tallies)))
        self._wave, self._most, self._sized_for = wave, most, backend
        self._resize(wave)

    def _resize(self, wanted: float) -> None:
        """To whole waves, unless not even one fits."""
        waves = max(1, int(min(wanted, self._most)) // self._wave)
        self._size = min(waves * self._wave, self._most)

    def _take_next_batch(self) -> _UnderWay:
        size = self.next_size()
        batch, self._coming = self._coming or _UnderWay(self._waiting[:size]), None
        self._waiting = self._waiting[len(batch.rows) :]
        following = self._waiting[:size]
        if len(following) >= WORTH_OVERLAPPING and size <= 2 * len(batch.rows):
            self._coming = _UnderWay(
                following, self._helpers.submit(self._starter.values, following)
            )
        return batch

    def _put_back(self, batch: _UnderWay) -> None:
        self._report(batch, -batch.reported)
        self._drop_checkpoint(batch)
        self._waiting, self._coming = np.concatenate([batch.rows, self._waiting]), None

    def _run(self, batch: _UnderWay) -> None:
        while True:
            begun = clock.now()
            try:
                networks = self._start(batch)
                self._advance(batch, networks)
                self._finish(batch, networks, clock.now() - begun)
                return
            except MachineFailed:
                self._drop_checkpoint(batch)
                raise
            except MemoryError as failure:
                # Written clicks cannot be taken back, and a saved state cannot be cut in two.
                if len(batch.rows) > 1 and not (self.record or batch.is_resumed):
                    self._most = len(batch.rows) // 2
                    self._resize(self._most)
                    self._put_back(batch)
                    return
                self.pacer.take_over(failure)
            except Unavailable as failure:
                self.pacer.take_over(failure)
            except _BackendChanged:
                pass
            self._coming = None  # it has the size that suited the other backend
            if batch.saved is None:
                self._put_back(batch)
                return

    def _start(self, batch: _UnderWay) -> Networks:
        values = batch.values.result() if batch.values else self._starter.values(batch.rows)
        batch.values = None  # the networks will change them
        job = self.experiment, take_rows(self.configs, batch.rows), self.settings
        networks = Networks(*job, self.pacer.backend, values, observed=False)
        if batch.saved:
            networks.resume(batch.saved)
            self._report(batch, len(batch.rows) * networks.planned_so_far - batch.reported)
        return networks

    def _advance(self, batch: _UnderWay, networks: Networks) -> None:
        begun = kept = clock.now()
        sent_before = self.events_sent

        def after_launch(events: int) -> None:
            nonlocal kept
            self._report(batch, events)
            self._hand_in_fitted(wait=False)
            earlier, self.events_sent = self.events_sent, sent_before + networks.events_sent
            if self.pacer.watch(self.events_sent - earlier, self._events_left(batch)):
                # A GPU needs far more networks than the CPU's batch has, so that is started afresh.
                is_young = batch.saved is None and clock.now() - begun < 2 * BATCH_SECONDS
                if not (is_young and self.pacer.is_on_trial and len(self._waiting)):
                    self._keep_state(batch, networks)
                raise _BackendChanged
            if clock.now() - kept > CHECKPOINT_SECONDS and (self.store or self.pacer.is_on_trial):
                self._keep_state(batch, networks)
                kept = clock.now()

        record = partial(self.record, int(batch.rows[0])) if self.record else None
        try:
            networks.warm_up(after_launch)
            networks.count(after_launch, record)
        except KeyboardInterrupt:
            if self.store:
                with suppress(Unavailable):  # then the last checkpoint stands
                    networks.check_machines()
                    self._keep_state(batch, networks)
                self._wait_for_checkpoint(batch)
            raise

    def _report(self, batch: _UnderWay, events: int) -> None:
        batch.reported += events
        self._reported += events
        self.tick(events)

    def _events_left(self, batch: _UnderWay) -> float:
        """An automatic warm-up is not planned, so the rows so far show what a row needs."""
        planned = len(self.configs) * self.settings.planned - self._reported
        for_each_row = self.events_sent / (self._rows_done + len(batch.rows))
        return max(planned, len(self._waiting) * for_each_row)

    def _keep_state(self, batch: _UnderWay, networks: Networks) -> None:
        """On the host, for another backend to go on from; and on disk, written by a helper."""
        with uninterrupted():
            try:
                batch.saved = networks.save_state() if networks.events_sent else batch.saved
            except Unavailable:
                if networks.backend is self.pacer.backend:
                    raise
                return  # the GPU has been left anyway
            self.backends |= {networks.backend.name} if networks.events_sent else set()
            if self.store and batch.saved:
                self._wait_for_checkpoint(batch)
                batch.writing = self._helpers.submit(self._write_checkpoint, batch, batch.saved)

    def _write_checkpoint(self, batch: _UnderWay, saved: dict[str, Array]) -> None:
        assert self.store is not None
        older = batch.checkpoint
        batch.checkpoint = self.store.keep_state(
            take_rows(self.configs, batch.rows), self.settings, saved
        )
        if older and older != batch.checkpoint:
            self.store.drop_state(older)

    def _wait_for_checkpoint(self, batch: _UnderWay) -> None:
        with uninterrupted():
            writing, batch.writing = batch.writing, None
            if writing:
                writing.result()

    def _drop_checkpoint(self, batch: _UnderWay) -> None:
        self._wait_for_checkpoint(batch)
        if self.store and batch.checkpoint:
            self.store.drop_state(batch.checkpoint)

    def _finish(self, batch: _UnderWay, networks: Networks, seconds: float) -> None:
        work_out_totals, backend = networks.fetch_results(), networks.backend.name
        self.next_size()  # a batch that was taken up has not needed the limits yet
        if networks.backend is self._sized_for:
            self._resize(len(batch.rows) * min(BATCH_SECONDS / max(seconds, 1e-9), 64))
        self._rows_done += len(batch.rows)
        self.backends.add(backend)
        self._hand_in_fitted(wait=True)
        if self.settings.probabilities and backend.startswith("cupy"):  # so the cores are free
            self._fitting = _Fitting(batch, self._helpers.submit(work_out_totals), backend)
        else:
            self._hand_in(batch, work_out_totals(), backend)

    def _hand_in_fitted(self, wait: bool) -> None:
        if self._fitting and (wait or self._fitting.totals.done()):
            totals = self._fitting.totals.result()
            (batch, _, backend), self._fitting = self._fitting, None
            self._hand_in(batch, totals, backend)

    def _hand_in(self, batch: _UnderWay, totals: Array, backend: str) -> None:
        self._wait_for_checkpoint(batch)  # the caller saves at once only if it knows of one
        self.deliver(Batch(batch.rows, totals, backend, self._size))
        self._drop_checkpoint(batch)
