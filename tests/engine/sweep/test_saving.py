"""Quick batches share a part of the file, and none waits long for that."""

import numpy as np
import pytest

from qe_gpu.engine.sweep import saving
from qe_gpu.engine.sweep.batches import BATCH_SECONDS, WORTH_OVERLAPPING, Batch


class Parts(list):
    has_state = False

    def add(self, rows, backend):
        self.append((len(rows) // WORTH_OVERLAPPING, backend))


def _batch(backend="simd"):
    return Batch(np.arange(WORTH_OVERLAPPING), None, backend, 0)


def test_batches_are_held_no_longer_than_one_should_take(monkeypatch):
    parts, now = Parts(), [0]
    monkeypatch.setattr(saving, "perf_counter", lambda: now[0])
    with saving.Saver(parts, lambda rows: rows) as saver:
        for now[0] in BATCH_SECONDS * np.array([0, 0.4, 0.8, 1.2, 1.6]):
            saver.save_if_due()
            saver.add(_batch())
        saver.add(_batch("cupy"))
    assert parts == [(3, "simd"), (2, "simd"), (1, "cupy")]


def test_what_is_held_is_saved_at_ctrl_c():
    parts = Parts()
    with pytest.raises(KeyboardInterrupt), saving.Saver(parts, lambda rows: rows) as saver:  # noqa: PT012
        saver.add(_batch())
        raise KeyboardInterrupt
    assert parts == [(1, "simd")]


def test_a_batch_whose_state_is_about_to_be_dropped_is_saved_at_once():
    parts = Parts()
    parts.has_state = True
    with saving.Saver(parts, lambda rows: rows) as saver:
        saver.add(_batch())
        assert parts == [(1, "simd")]
