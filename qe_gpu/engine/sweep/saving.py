"""Saving finished batches beside the file that a run is to write."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from time import perf_counter
from typing import Self

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.sweep.batches import BATCH_SECONDS, WORTH_OVERLAPPING, Batch

_MOST_ROWS_HELD = 2**18


class Saver:
    """Large batches that come quickly are joined into one part, and written while the next runs.

    None is held back for longer than a batch should take. `table_of` gives the counts of some rows.
    """

    def __init__(self, store: Store | None, table_of: Callable[[Array], pd.DataFrame]) -> None:
        self._store, self._table_of = store, table_of
        self._held: list[Array] = []
        self._backend, self._held_since = "", 0.0
        self._disk = ThreadPoolExecutor(1, "qe-gpu-disk")
        self._writing: Future[None] | None = None

    def add(self, batch: Batch) -> None:
        if self._store is None:
            return
        if batch.backend != self._backend:
            self._save(in_background=True)
        if not self._held:
            self._backend, self._held_since = batch.backend, perf_counter()
        self._held.append(batch.rows)
        # A saved state is dropped when the next batch starts, so then its counts cannot wait.
        if len(batch.rows) < WORTH_OVERLAPPING or self._store.has_state:
            self._save(in_background=False)
        elif sum(map(len, self._held)) >= _MOST_ROWS_HELD:
            self._save(in_background=True)

    def save_if_due(self) -> None:
        if self._held and perf_counter() - self._held_since > BATCH_SECONDS:
            self._save(in_background=True)

    def _save(self, in_background: bool) -> None:
        with uninterrupted():
            writing, self._writing = self._writing, None
            if writing:
                writing.result()
            if self._held:
                rows, self._held = np.concatenate(self._held), []
                if in_background:
                    self._writing = self._disk.submit(self._write, rows, self._backend)
                else:
                    self._write(rows, self._backend)

    def _write(self, rows: Array, backend: str) -> None:
        assert self._store is not None
        self._store.add(self._table_of(rows), backend)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._disk:
            self._save(in_background=False)
