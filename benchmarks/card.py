"""Prove the GPU path on a real GPU, and measure it: python -m benchmarks.card [PART ...]

It runs from a plain copy of the tree, in under eight minutes, and needs no optional package but
CuPy, pytest and Hypothesis. Each part has a process and a time limit of its own, so that one which
fails stops no other. `--simulated` runs it at a tiny size on the tests' stand-in for a GPU.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import qe_gpu as qe
from benchmarks.timing import print_table
from qe_gpu.backends.backend import Unavailable
from qe_gpu.backends.gpu import Gpu, has_driver
from qe_gpu.backends.threads import usable_cores
from qe_gpu.engine.backend_choice import choose_backend
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.machines import mach_zehnder, paper

ROOT = Path(__file__).parents[1]
IS_SIMULATED = "--simulated" in sys.argv
FAILED = "FAILED"
_BACKENDS = ("cupy", "simd")
_TIMED = (*_BACKENDS, "auto")
# Networks, and their events: a fringe, the paper's figures, the README's surface, a large sweep.
_SIZES = {12: 10**9, 3108: 10**6, 6000: 2 * 10**6, 10**6: 10**5}
_TINY_SIZES = {12: 2000, 120: 200}

Rows = Iterator[list[str]]


def _tests() -> Rows:
    """The shared suite of the backends."""
    chosen = ["-k", "simulated and totals"] if IS_SIMULATED else ["-m", "gpu"]
    command = [sys.executable, "-m", "pytest", "-q", "tests/backends/test_every_backend.py"]
    done = subprocess.run([*command, *chosen], cwd=ROOT, capture_output=True, text=True)
    summary = (done.stdout or done.stderr).strip().splitlines()[-1]
    has_passed = done.returncode == 0 and "skipped" not in summary
    print("" if has_passed else done.stdout + done.stderr, file=sys.stderr)
    yield ["the backends' shared tests", summary if has_passed else f"{FAILED}: {summary}"]


def _counts() -> Rows:
    """The GPU must give the CPU's table."""
    events, long = (300, 400_000) if IS_SIMULATED else (10**5, 10**8)
    seeds = qe.grid(seed=range(40))
    fringe = qe.grid(hwp1=10, p_xi=[1, 0.6], phi=[0, 50, 180])
    built_in = list(BUILT_IN)[:2] if IS_SIMULATED else BUILT_IN
    kinds = {
        "every built-in experiment": [(name, seeds, events, {}) for name in built_in],
        "a user's machine": [(mach_zehnder(second={"machine": paper}), seeds, events, {})],
        "slices of time": [("eraser", fringe, long, {"warmup": "auto"})],
        "probabilities": [("eraser", fringe, max(events, 12_800), {"probabilities": True})],
    }
    for kind, jobs in kinds.items():
        differing = [
            str(experiment)
            for experiment, *job, options in jobs
            if not pd.DataFrame.equals(
                *(_simulate(experiment, *job, backend=name, **options) for name in _BACKENDS)
            )
        ]
        yield [f"the CPU's counts: {kind}", f"{FAILED}: {differing}" if differing else "the same"]


def _simulate(*job: object, **options: object) -> pd.DataFrame:
    return qe.simulate(*job, progress=False, **options)


def _seconds(job: Callable[[], object]) -> float:
    begun = perf_counter()
    job()
    return perf_counter() - begun


def _speed() -> Rows:
    for networks, events in (_TINY_SIZES if IS_SIMULATED else _SIZES).items():
        angles = np.linspace(0, 90, -(-networks // 12))
        configs = qe.grid(hwp1=angles, phi=range(0, 360, 30))[:networks]
        rates = {
            "": [_rate_when_ready(configs, events, name) for name in _BACKENDS],
            ", with the host's work": [_rate_in_all(configs, events, name) for name in _TIMED],
        }
        for label, of_each in rates.items():
            yield [f"{networks:,} networks{label}", *(f"{r:.2g} events/s" for r in of_each)]


def _probabilities() -> Rows:
    steps, events = (2, 12_800) if IS_SIMULATED else (64, 10**5)
    angles = {"hwp0": np.linspace(0, 45, steps), "hwp1": np.linspace(0, 90, steps)}
    configs = qe.grid(**angles, phi=range(0, 360, 30))
    rates = [_rate_in_all(configs, events, name, probabilities=True) for name in _TIMED]
    yield [f"{len(configs):,} networks with probabilities", *(f"{r:.2g} events/s" for r in rates)]


def _rate_when_ready(configs: pd.DataFrame, events: int, name: str) -> float:
    """Of networks that are on their backend already."""
    eraser, settings = BUILT_IN["eraser"], RunSettings(events, "auto")
    backend = choose_backend(Hardware(name), eraser, settings.precision)
    ready = Networks(eraser, check_configs(eraser, configs), settings, backend, observed=False)
    ready.warm_up()
    ready.advance(events // 10)  # which compiles all that is needed
    return len(configs) * events / _seconds(lambda: ready.advance(events))


def _rate_in_all(configs: pd.DataFrame, events: int, name: str, **options: object) -> float:
    """Of a whole `simulate` into a file."""
    with tempfile.TemporaryDirectory() as folder:
        options |= {"warmup": "auto", "backend": name, "out": Path(folder, "counts.parquet")}
        seconds = _seconds(lambda: _simulate("eraser", configs, events, **options))
    return len(configs) * events / seconds


def _surface() -> Rows:
    """In a new process, so with the imports and the compiling."""
    step, events = (45, 12_800) if IS_SIMULATED else (3, 4e5)
    script = f"""import sys
if {IS_SIMULATED}:
    from tests.support import card
    card.install(), card.card.reset()
import qe_gpu as qe
configs = qe.grid(hwp0=range(0, 46, {step}), hwp1=range(0, 91, {step}), phi=range(0, 360, 30))
options = dict(probabilities=True, backend=sys.argv[1], out=sys.argv[2] + ".parquet")
qe.plot(qe.simulate("eraser", configs, {events}, **options)).savefig(sys.argv[2] + ".png")"""
    with tempfile.TemporaryDirectory() as folder:
        commands = ([sys.executable, "-c", script, k, str(Path(folder, k))] for k in _TIMED)
        seconds = [_seconds(partial(subprocess.run, c, cwd=ROOT, check=True)) for c in commands]
    yield ["the README's surface, from start to picture", *(f"{s:.1f} s" for s in seconds)]


# With the seconds that each may take.
PARTS = {
    "tests": (_tests, 180),
    "counts": (_counts, 80),
    "speed": (_speed, 130),
    "probabilities": (_probabilities, 40),
    "surface": (_surface, 40),
}


def _run_part(name: str) -> list[list[str]]:
    """The rows that it has finished, and one more if it has failed."""
    command = [sys.executable, "-m", "benchmarks.card", "--part", name]
    command += ["--simulated"] if IS_SIMULATED else []
    limit = PARTS[name][1]
    with tempfile.TemporaryFile("w+") as output:
        with subprocess.Popen(command, cwd=ROOT, stdout=output, start_new_session=True) as process:
            try:
                problem = f"exit status {status}" if (status := process.wait(limit)) else ""
            except subprocess.TimeoutExpired:
                problem = f"not done in {limit} s"
            finally:
                if process.poll() is None:
                    _kill_with_its_children(process)
        output.seek(0)
        rows = [json.loads(line) for line in output if line.startswith("[")]
    return [*rows, [name, f"{FAILED}: {problem}"]] if problem else rows


def _kill_with_its_children(process: subprocess.Popen) -> None:
    if hasattr(os, "killpg"):
        os.killpg(process.pid, signal.SIGKILL)
    else:
        process.kill()


def main(*words: str) -> int:
    if IS_SIMULATED:
        from tests.support import card

        card.install()
        card.card.reset()
    names = [word for word in words if not word.startswith("--")]
    if unknown := set(names) - set(PARTS):
        raise SystemExit(f"unknown part {unknown.pop()}: the parts are {', '.join(PARTS)}")
    if "--part" in words:
        warnings.simplefilter("ignore", qe.Notice)
        for row in PARTS[names[0]][0]():
            print(json.dumps(row), flush=True)
        return 0
    try:
        title = Gpu(None).name
    except Unavailable as error:
        if has_driver():
            print(f"{FAILED}: there is an NVIDIA driver, but {error}.")
            return 1
        print(f"There is no GPU to try: {error}.")
        return 0
    rows = [row for name in names or PARTS for row in _run_part(name)]
    header = ["", "the GPU", f"{usable_cores()} cores", "`auto`"]
    print_table(title, header, [[*row, "", ""][:4] for row in rows])
    return int(any(row[1].startswith(FAILED) for row in rows))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
