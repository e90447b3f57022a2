"""A long batch is saved as it goes, and taken up again on any backend."""

import signal
from pathlib import Path

import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.errors import InputError, Notice
from tests.support.tools import stop_script

PARTS = Path("c.parquet.parts")
CONFIGS = qe.grid(p_xi=0.5, gamma=[0.5, 0.7, 0.9, 0.95], hwp1=[10, 20])


def _stopped(launches, events=600, **options):
    """The message of a run that is interrupted after so many launches."""
    calls = iter(range(launches - 1))

    def tick(*_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Progress, "add", tick)
        patch.setattr("qe_gpu.backends.backend.LAUNCH_SECONDS", 1e9)  # so they grow by a fixed rule
        with pytest.raises(KeyboardInterrupt) as stopped:
            qe.simulate("eraser", CONFIGS, events, out="c.parquet", **options)
    return stopped.value.__notes__[0]


@pytest.mark.parametrize("warmup", [0, 100, "auto"])
@pytest.mark.parametrize(("launches", "backend"), [(1, "numpy"), (2, "cupy")])
@pytest.mark.slow
def test_a_resumed_batch_equals_an_unbroken_one(card, every_kernel, warmup, launches, backend):
    assert "8 networks under way" in _stopped(launches, warmup=warmup, backend="numpy")
    assert "8 networks under way" in _stopped(2, warmup=warmup, backend="simd")
    resumed = qe.simulate("eraser", CONFIGS, 600, warmup=warmup, backend=backend, out="c.parquet")
    pd.testing.assert_frame_equal(resumed, qe.simulate("eraser", CONFIGS, 600, warmup=warmup))
    assert not PARTS.exists()


def test_the_saved_events_are_not_run_again(monkeypatch):
    _stopped(2, backend="numpy")
    ticks = []
    monkeypatch.setattr(Progress, "add", lambda _, events: ticks.append(events))
    qe.simulate("eraser", CONFIGS, 600, out="c.parquet")
    assert (ticks[0], sum(ticks)) == (8 * (64 + 256), 8 * 600)


@pytest.mark.slow
def test_a_saved_state_is_not_lost_to_another_run():
    _stopped(2, backend="numpy")
    with pytest.raises(InputError, match=r"unfinished run .* events 600, not 700"):
        qe.simulate("eraser", CONFIGS, 700, out="c.parquet")
    qe.simulate("eraser", CONFIGS[:1], 600, out="c.parquet")
    assert len(list(PARTS.glob("state*"))) == 1
    qe.simulate("eraser", CONFIGS, 700, out="c.parquet", overwrite=True)
    assert not PARTS.exists()


@pytest.mark.slow
def test_a_damaged_state_is_computed_again():
    _stopped(2, backend="numpy")
    (state,) = PARTS.glob("state*")
    state.write_bytes(state.read_bytes()[:-1])
    with pytest.warns(Notice, match="damaged: its rows are computed again"):
        resumed = qe.simulate("eraser", CONFIGS, 600, out="c.parquet")
    pd.testing.assert_frame_equal(resumed, qe.simulate("eraser", CONFIGS, 600))


def test_where_nothing_is_saved_the_message_says_so():
    assert _stopped(1, clicks="k.parquet") == "Nothing is saved for c.parquet yet."


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.slow
def test_a_script_that_is_killed_has_its_state_saved(number):
    script = f"""import qe_gpu as qe
from qe_gpu.engine.sweep import batches, progress
can_be_caught = {number != signal.SIGKILL}
batches.CHECKPOINT_SECONDS = 1e9 if can_be_caught else 0
def tick(*_):
    if can_be_caught or any(pathlib.Path().glob("*/state*.npz")):
        wait_for_signal()
progress.Progress.add = tick
qe.simulate("eraser", dict(phi=[0, 9]), 5e7, out="c.parquet")"""
    stop_script(script, number)
    assert list(PARTS.glob("state*"))
    job = ("eraser", {"phi": [0, 9]}, 5e7)
    pd.testing.assert_frame_equal(qe.simulate(*job, out="c.parquet"), qe.simulate(*job))
