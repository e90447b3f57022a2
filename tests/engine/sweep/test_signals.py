"""Real processes, really killed."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import qe_gpu as qe
from tests.support.tools import COMMAND, wait_for

pytestmark = pytest.mark.slow

OUT, PARTS = Path("counts.parquet"), Path("counts.parquet.parts")
SIGNALS = [signal.SIGINT, signal.SIGTERM, signal.SIGKILL]
WORDS = "run eraser --hwp0 0:99 --backend simd --threads 1 -o counts.parquet --events"


def _start(events, before="", command=None):
    """Batches are made short, so that a quick run has many."""
    script = f"from qe_gpu.engine.sweep import batches\nbatches.BATCH_SECONDS = 0.05\n{before}\n"
    script += "from qe_gpu.cli import main\nmain()"
    # A test runner in the background ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    return subprocess.Popen(
        [*(command or [sys.executable, "-c", script]), *WORDS.split(), str(events)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def _assert_resumes(events):
    configs = qe.grid(hwp0=range(100), phi=range(0, 360, 15))
    saved = len(qe.load(OUT))
    assert qe.simulate("eraser", configs, events, out=OUT).attrs["computed"] == 2400 - saved
    pd.testing.assert_frame_equal(pd.read_parquet(OUT), qe.simulate("eraser", configs, events))
    assert list(Path().iterdir()) == [OUT]
    return saved


def test_a_run_killed_again_and_again_resumes_to_the_unbroken_table():
    chance, saved, events = random.Random(0), 0, 600_000
    for number in SIGNALS:
        known = set(PARTS.glob("batch*"))
        with _start(events) as process:
            wait_for(lambda known=known: set(PARTS.glob("batch*")) - known)
            time.sleep(chance.uniform(0, 0.1))
            process.send_signal(number)
            error = process.communicate()[1]
        assert process.returncode == (-9 if number == signal.SIGKILL else 128 + number)
        assert number == signal.SIGKILL or "run the same again to go on" in error
        assert "Traceback" not in error
        before, saved = saved, len(qe.load(OUT))
        assert saved > before
    assert _assert_resumes(events) == saved < 2400


@pytest.mark.parametrize(
    ("number", "moment"),
    [*((number, "replace") for number in SIGNALS), (signal.SIGKILL, "unlink")],
)
def test_a_kill_in_the_final_write(number, moment):
    """Just before the new file takes the old one's place, or just after."""
    old = qe.simulate("eraser", {"hwp0": 0}, 100, out=OUT)
    trap = f"""
import os, pathlib
real = pathlib.Path.{moment}
def trapped(path, *to, **options):
    if (to[0].name == "counts.parquet") if to else path.name.startswith("batch"):
        os.kill(os.getpid(), {int(number)})
    return real(path, *to, **options)
pathlib.Path.{moment} = trapped
"""
    with _start(100, trap) as process:
        process.communicate()
    assert process.returncode in (-9, 128 + number)
    assert len(pd.read_parquet(OUT)) == (len(old) if moment == "replace" else 2400)
    assert _assert_resumes(100) == 2400


def test_ctrl_c_is_answered_in_the_middle_of_1e10_events():
    with _start("1e10", command=COMMAND) as process:
        try:
            wait_for((PARTS / "lock").exists)
            time.sleep(1.5)
            os.kill(process.pid, signal.SIGINT)
            # The batch would take many minutes. How soon the answer comes is in the benchmark.
            error = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert "run the same again to go on" in error
