"""Small helpers that many tests share."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.model.experiments.catalog import BUILT_IN

ROOT = Path(__file__).parents[2]
LABORATORY = ROOT / "tests/data/laboratory"
COMMAND = [sys.executable, "-m", "qe_gpu"]
PHASES = range(0, 360, 30)
SHUTTERS = {"block0": [False, True], "block1": [False, True]}
_KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, that cannot be caught either


def need(present, what):
    """Skip without a tool, except in CI, where a skip would hide that nothing was checked."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def run_command(*words):
    command = [*COMMAND, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def stop_script(script, number=_KILL):
    """Run a script until it calls `wait_for_signal()`, and then send that signal.

    The script stands still meanwhile, so that a fast computer cannot finish it first.
    """
    preamble = """import pathlib, time
def wait_for_signal():
    pathlib.Path("waiting").touch()
    time.sleep(100)
"""
    with subprocess.Popen([sys.executable, "-c", preamble + script]) as process:
        wait_for(lambda: Path("waiting").exists() or process.poll() is not None)
        process.send_signal(number)
    assert process.returncode == (1 if sys.platform == "win32" else -number)


def simulated(events, experiment="eraser", warmup="auto", output_rule=None, **axes):
    axes.setdefault("phi", PHASES)
    return qe.simulate(experiment, qe.grid(**axes), events, warmup=warmup, output_rule=output_rule)


def host_state(ensemble):
    cupy = sys.modules["cupy"] if ensemble.backend.startswith("cupy") else None
    return {k: cupy.asnumpy(v) if cupy else np.array(v) for k, v in ensemble.state.items()}


def bits(ensemble):
    """Everything that an ensemble holds, in a form in which 0.0 and -0.0 differ."""
    counts = ensemble.counts().filter(regex="^(n|path0)_").to_dict("list")
    return counts | {name: value.tobytes() for name, value in host_state(ensemble).items()}


def swept(experiment, values, **axes):
    """A grid over the first parameter of a built-in experiment that is an angle."""
    name = next(k for k, p in BUILT_IN[experiment].parameters.items() if p.domain == "number")
    return qe.grid(**{name: values}, **axes)


def allow_status(word):
    """Lets pass a warning about this status, and no warning that names another status too."""
    return pytest.mark.filterwarnings(f'ignore:.*status.. "{word}"(?!.*[.] "(?!{word}"))')
