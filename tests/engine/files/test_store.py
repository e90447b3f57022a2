import errno
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import qe_gpu as qe
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.engine.sweep import batches
from qe_gpu.errors import InputError, Notice

OUT, PARTS = Path("counts.parquet"), Path("counts.parquet.parts")
CONFIGS = qe.grid(hwp0=[10, 20], qwp=[None, 0], phi=range(50))


def _run(configs=CONFIGS, events=100, experiment="eraser", **options):
    return qe.simulate(experiment, configs, events, out=OUT, backend="simd", threads=1, **options)


def _stop_after(batches_saved, **options):
    add = Store.add

    def add_then_stop(*arguments):
        add(*arguments)
        if len(list(PARTS.glob("batch*"))) == batches_saved:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(batches, "BATCH_SECONDS", 0)
        patch.setattr(Store, "add", add_then_stop)
        with pytest.raises(KeyboardInterrupt, match="run the same again"):
            _run(**options)


def _edit_header(**changes):
    table = pq.read_table(OUT)
    header = json.loads(table.schema.metadata[b"qe_gpu"]) | changes
    pq.write_table(table.replace_schema_metadata({"qe_gpu": json.dumps(header)}), OUT)


def test_a_finished_run_is_one_ordinary_file():
    counts = _run()
    assert list(Path().iterdir()) == [OUT]
    assert_frame_equal(pd.read_parquet(OUT), counts)
    assert_frame_equal(qe.load(OUT), counts)
    header = json.loads(pq.read_schema(OUT).metadata[b"qe_gpu"])
    assert {"format_version", "model_version", "package_version", "time"} < set(header)
    assert header["backend"] == "simd"


def test_the_same_run_again_computes_and_writes_nothing():
    counts, written = _run(), OUT.stat().st_mtime_ns
    again = _run()
    assert_frame_equal(again, counts)
    assert (again.attrs["computed"], OUT.stat().st_mtime_ns) == (0, written)


def test_a_changed_grid_computes_only_what_is_new_and_keeps_the_rest():
    _run(qe.grid(hwp0=np.arange(0, 1.05, 0.1), phi=[0, 90]))
    finer = qe.grid(seed=[1, 0], phi=[90, 180], hwp0=np.linspace(0, 1, 21, dtype="float32"))
    counts = _run(finer)
    assert counts.attrs["computed"] == 84 - 11
    assert_frame_equal(counts, qe.simulate("eraser", finer, 100))
    stored = qe.load(OUT)
    assert len(stored) == 84 + 11
    assert_frame_equal(stored, qe.simulate("eraser", stored))


def test_an_unfinished_run_is_readable_and_resumes():
    _stop_after(3)
    whole, so_far = qe.simulate("eraser", CONFIGS, 100), qe.load(OUT)
    assert 0 < len(so_far) == len(so_far.merge(whole)) < len(whole)
    assert _run().attrs["computed"] == len(whole) - len(so_far)
    assert_frame_equal(pd.read_parquet(OUT), whole)
    assert not PARTS.exists()


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"events": 200}, "events 100, not 200"),
        ({"warmup": 5}, "warmup 0, not 5"),
        ({"precision": "float64"}, "precision float32, not float64"),
        ({"output_rule": "deterministic"}, "output_rule random, not deterministic"),
        ({"experiment": "mach-zehnder", "configs": {"phi": 0}}, "eraser, not mach-zehnder"),
    ],
)
@pytest.mark.slow
def test_another_run_is_refused_unless_it_overwrites(finished, change, named):
    _run() if finished else _stop_after(1)
    before = qe.load(OUT)
    with pytest.raises(InputError, match=f"{named}.*overwrite=True"):
        _run(**change)
    assert_frame_equal(qe.load(OUT), before)
    assert_frame_equal(_run(overwrite=True, **change), qe.load(OUT))


@pytest.mark.parametrize(
    ("spoil", "named"),
    [
        (lambda: _edit_header(model_version=0), "model version 0, not 1"),
        (lambda: _edit_header(format_version=99), "format version 99, newer"),
        (lambda: pd.DataFrame({"a": [1]}).to_parquet(OUT), "not a counts file written by qe_gpu"),
        (lambda: OUT.write_text("my thesis"), "not a readable Parquet file"),
        (lambda: OUT.write_bytes(OUT.read_bytes()[:-50]), "not a readable Parquet file"),
    ],
)
def test_a_file_that_cannot_be_continued_is_left_alone(spoil, named):
    _run()
    spoil()
    before = OUT.read_bytes()
    with pytest.raises(InputError, match=named):
        _run()
    assert OUT.read_bytes() == before
    assert_frame_equal(_run(overwrite=True), qe.load(OUT))


def test_an_overwriting_run_leaves_the_old_file_until_it_is_done():
    old = _run()
    _stop_after(2, events=300, overwrite=True)
    assert_frame_equal(pd.read_parquet(OUT), old)
    assert 0 < _run(events=300, overwrite=True).attrs["computed"] < len(CONFIGS)


@pytest.mark.parametrize("damage", [lambda b: b[:-9], lambda b: b[:40] + b"?" + b[41:]])
def test_a_damaged_batch_is_computed_again(damage):
    _stop_after(3)
    part = next(PARTS.glob("batch*"))
    part.write_bytes(damage(part.read_bytes()))
    with pytest.warns(Notice, match="damaged"):
        assert_frame_equal(_run(), qe.simulate("eraser", CONFIGS, 100))


def test_a_file_that_another_run_is_writing_is_refused():
    with Workspace(OUT):
        for _ in range(2):  # a refused run must not take the lock away
            with pytest.raises(InputError, match="another run is writing"):
                _run()
    assert len(_run()) == len(CONFIGS)


@pytest.mark.parametrize("room_for_batches", [False, True])
def test_a_full_disk_harms_nothing(monkeypatch, room_for_batches):
    old, fsync = _run(CONFIGS[:190]), os.fsync

    def fill_up(descriptor):
        if not room_for_batches or os.fstat(descriptor).st_size >= OUT.stat().st_size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        with pytest.raises(OSError, match="No space left"):
            _run()
    assert_frame_equal(pd.read_parquet(OUT), old)
    assert not list(Path().rglob("*.tmp"))
    assert _run().attrs["computed"] == (0 if room_for_batches else 10)
    assert_frame_equal(qe.load(OUT), qe.simulate("eraser", CONFIGS, 100))


def test_a_failure_to_save_a_large_batch_in_the_background_is_not_lost(monkeypatch):
    add = Store.add

    def fail_on_large(store, rows, backend):
        if len(rows) >= batches.WORTH_OVERLAPPING:
            raise OSError(errno.ENOSPC, "No space left")
        add(store, rows, backend)

    monkeypatch.setattr(Store, "add", fail_on_large)
    with pytest.raises(OSError, match="No space left"):
        _run(qe.grid(phi=range(30_000)), events=1)
    assert not OUT.exists()


def test_analysing_an_unfinished_run_says_how_far_it_has_come(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Store, "finish", interrupt)
    with pytest.raises(KeyboardInterrupt):
        qe.simulate("eraser", qe.grid(phi=range(0, 360, 30)), 1e4, warmup="auto", out="c.parquet")
    with pytest.warns(Notice, match="c.parquet: the run is unfinished: 12 of its 12 rows"):
        qe.visibility("c.parquet")
