"""What the CuPy backends do besides computing: launches, memory, devices and the trial run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.backends import backend, gpu
from qe_gpu.engine import trial
from qe_gpu.engine.sweep import batches
from qe_gpu.errors import InputError, Notice
from tests.support.card import MULTIPROCESSORS
from tests.support.fast_steps import random_rows
from tests.support.tools import ROOT

CONFIGS = qe.grid(phi=range(3000))


@pytest.fixture
def pool(card):
    import cupy

    memory = cupy.get_default_memory_pool()
    memory.free_all_blocks()
    yield memory
    memory.set_limit(0)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_fast_step_gives_the_cpus_counts_through_many_close_calls(card, precision):
    job = ("eraser", random_rows(90, 5), 10**5)
    counts = [qe.simulate(*job, precision=precision, backend=name) for name in ("cupy", "simd")]
    pd.testing.assert_frame_equal(*counts)


def test_the_trial_runs_once_in_a_process(card):
    qe.Ensemble("eraser", CONFIGS, backend="cupy")
    trial = len(card.launches)
    qe.Ensemble("mach-zehnder", CONFIGS, backend="cupy")
    assert len(card.launches) == trial > 0


def test_a_card_with_other_bits_is_named_and_not_used(card, cli, monkeypatch, request):
    monkeypatch.setattr(gpu, "OPTIONS", ())  # the compiler then fuses products and sums
    gpu._compile_kernel.cache_clear()
    request.addfinalizer(gpu._compile_kernel.cache_clear)
    with pytest.warns(Notice, match="bits differ"):
        assert qe.Ensemble("eraser", qe.grid(phi=range(10_000))).backend == "simd"
    # A second warning would be an error.
    assert qe.Ensemble("eraser", qe.grid(phi=range(10_000))).backend == "simd"
    with pytest.raises(InputError, match="bits differ"):
        qe.Ensemble("eraser", CONFIGS, backend="cupy")
    monkeypatch.setattr("qe_gpu.engine.trial.events_per_second", lambda *_: 1.0)
    result = cli("check")
    assert result.status == 1
    assert [line.split()[0] for line in result.out.splitlines() if "DISAGREES" in line] == ["cupy"]


@pytest.mark.parametrize("seconds_per_event", [1e-5, 1e-3, 2e-2])
def test_launches_are_sized_by_time(card, monkeypatch, seconds_per_event):
    """The clock here is one that moves only with the events launched."""
    networks = qe.Ensemble("eraser", {"phi": 0}, backend="cupy")._on_backend
    sizes, launch = [], networks.launch
    monkeypatch.setattr(backend, "perf_counter", lambda: sum(sizes) * seconds_per_event)
    monkeypatch.setattr(networks, "launch", lambda n, to: (sizes.append(n), launch(n, to)))
    networks.advance(round(5 / seconds_per_event))
    seconds = np.array(sizes) * seconds_per_event
    assert seconds[0] < 2  # a display's watchdog
    assert 0.02 < np.median(seconds) <= seconds[1:].max() < 0.1


def test_the_state_stays_on_the_card_between_launches(card):
    ensemble = qe.Ensemble("eraser", CONFIGS, backend="cupy")
    copies, launches = card.copies, len(card.launches)
    ensemble.advance(500)
    assert len(card.launches) > launches + 1
    assert card.copies == copies


@pytest.mark.parametrize("blocks", [3, 5])
def test_batches_are_whole_waves(card, monkeypatch, blocks):
    card.resident_blocks, wave = blocks, blocks * 128 * MULTIPROCESSORS
    sizes, run = [], batches.LocalRun._start
    monkeypatch.setattr(
        batches.LocalRun, "_start", lambda *a: sizes.append(len(a[1].rows)) or run(*a)
    )
    monkeypatch.setattr(gpu, "_MOST_NETWORKS", 4000)
    qe.simulate("eraser", qe.grid(phi=range(9000)), 3, backend="cupy")
    assert sizes[0] == wave
    assert {size % wave for size in sizes[:-1]} == {0}


@pytest.mark.parametrize("backend", ["cupy", "cupy-eager"])
@pytest.mark.parametrize("reported_free", [200_000, 2**33])
def test_batches_fit_the_card_or_shrink_until_they_do(
    card, pool, backend, reported_free, monkeypatch
):
    refused, run = [], batches.LocalRun._start

    def run_and_watch(self, batch):
        try:
            return run(self, batch)
        except MemoryError:
            refused.append(len(batch.rows))
            raise

    monkeypatch.setattr(batches.LocalRun, "_start", run_and_watch)
    pool.set_limit(200_000)
    card.free_bytes = reported_free
    counts = qe.simulate("eraser", CONFIGS, 2, backend=backend)
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", CONFIGS, 2, backend="simd"))
    assert bool(refused) == (reported_free > 200_000)


def test_a_full_card_is_named(pool):
    pool.set_limit(100)
    with pytest.raises(InputError, match="memory is full"):
        qe.simulate("eraser", CONFIGS, 5, backend="cupy")


@pytest.mark.parametrize("backend", ["auto", "cupy-eager"])
def test_the_chosen_device_is_the_only_one_touched(card, backend):
    ensemble = qe.Ensemble("eraser", CONFIGS, backend=backend, device=1)
    ensemble.advance(3)
    ensemble.state["bs2.x0"] = 0.5
    assert len(ensemble.counts()) == len(CONFIGS)
    assert {array.device.id for array in ensemble.state.values()} == card.contexts == {1}
    with pytest.raises(InputError, match="no GPU 2"):
        qe.Ensemble("eraser", CONFIGS, backend=backend, device=2)


def test_a_device_that_the_user_works_on_stays_the_current_one(card):
    card.setDevice(0)
    qe.simulate("eraser", CONFIGS, 3, device=1)
    assert ({launch.device for launch in card.launches}, card.device) == ({1}, 0)


def test_a_fault_in_mid_run_is_reported_and_not_counted(card, monkeypatch):
    from cupy.cuda.runtime import CUDARuntimeError

    def fail():
        raise CUDARuntimeError(700)

    ensemble = qe.Ensemble("eraser", CONFIGS, backend="cupy")
    monkeypatch.setattr(ensemble._on_backend.device, "wait", fail)
    with pytest.raises(InputError, match=r"illegal memory access.*new process"):
        ensemble.advance(10)
    assert ensemble._on_backend.events == 0


def test_no_warp_holds_networks_with_different_shortcuts(card):
    configs = qe.grid(phi=range(50), p_xi=[1, 0.5], block0=[False, True])[:-3]
    ensemble = qe.Ensemble("eraser", configs, backend="cupy", warmup="auto")
    ensemble.advance(200)
    networks = ensemble._on_backend._of_threads.get()
    assert sorted(networks[networks >= 0]) == list(range(len(configs)))
    for warp in networks.reshape(-1, 32):
        assert len(configs.iloc[warp[warp >= 0]][["p_xi", "block0"]].drop_duplicates()) == 1
    assert card.launches[-1].blocks * card.launches[-1].threads == len(networks)
    expected = qe.simulate("eraser", configs, 200, warmup="auto")
    pd.testing.assert_frame_equal(ensemble.counts(), expected)


def test_padding_does_not_push_a_batch_into_another_wave(card):
    qe.simulate("eraser", qe.grid(phi=range(700), p_xi=[1, 0.5]), 3, backend="cupy")
    assert 900 < max(launch.blocks * launch.threads for launch in card.launches) <= 1024


def test_check_times_the_kernel_that_a_sweep_uses(card, monkeypatch):
    used, compile_kernel = [], gpu._compile_kernel
    monkeypatch.setattr(gpu, "_compile_kernel", lambda *a: used.append(a) or compile_kernel(*a))
    assert trial.events_per_second(gpu.CupyBackend()) > 0
    timed = set(used)
    qe.simulate("eraser", qe.grid(hwp1=10, phi=[0, 90]), 10, warmup="auto", backend="cupy")
    assert timed == {used[-1]}


def test_slices_of_one_card_have_names_of_their_own(card, monkeypatch):
    assert sorted(gpu.visible_gpus().values()) == [0, 1]
    names = set(gpu.visible_gpus())
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,7")  # another job's numbers for the same two
    assert set(gpu.visible_gpus()) == names


_SLOW_COMPILER = """import os, signal, sys, time
from tests.support import card
card.install(), card.card.reset()
import cupy
from qe_gpu.cli import main
import qe_gpu as qe

class Kernel(cupy.RawKernel):
    def compile(self):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep({seconds})
        print("compiled", flush=True)

cupy.RawKernel = Kernel
sys.argv = "qe-gpu run eraser --backend cupy -o c.parquet".split()
{run}"""


@pytest.mark.parametrize(
    ("run", "seconds", "status", "output"),
    [
        ("main()", 100, 130, ""),
        ("qe.simulate('eraser', {'phi': 0}, backend='cupy')", 2, -signal.SIGINT, "compiled\n"),
    ],
)
def test_python_never_ends_under_the_compiler(card, run, seconds, status, output):
    """The command leaves at once without Python's clean-up, and a script waits."""
    script = _SLOW_COMPILER.format(run=run, seconds=seconds)
    options = {"capture_output": True, "text": True, "env": os.environ | {"PYTHONPATH": str(ROOT)}}
    done = subprocess.run([sys.executable, "-c", script], timeout=60, **options)
    assert (done.returncode, done.stdout) == (status, output), done.stderr


def _check_of_a_card(*words, without="nothing"):
    """Packages that a machine with a card may lack cannot be imported."""
    lacking = "python_calamine distributed dask qiskit polars playwright xdist openpyxl nbformat"
    for name in (*lacking.split(), without):
        Path(f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")
    variables = {"PYTHONPATH": os.getcwd(), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    options = {"capture_output": True, "text": True, "env": os.environ | variables, "cwd": ROOT}
    return subprocess.run([sys.executable, "-m", *words], **options)


def test_the_check_of_a_card_runs_without_the_optional_packages(card):
    done = _check_of_a_card("benchmarks.card", "--simulated")
    assert done.returncode == 0, done.stdout + done.stderr
    assert [done.stdout.count(text) for text in ("passed", "the same", "events/s")] == [1, 4, 13]
    assert "from start to picture" in done.stdout
    collected = _check_of_a_card("pytest", "-m", "gpu", "--collect-only", "-q")
    assert (collected.returncode, "on a card" in collected.stdout) == (0, True)


def test_a_part_of_that_check_that_fails_stops_no_other_and_no_card_is_one_line(card):
    done = _check_of_a_card(
        "benchmarks.card", "--simulated", "tests", "speed", without="hypothesis"
    )
    assert (done.returncode, done.stdout.count("FAILED"), "events/s" in done.stdout) == (1, 1, True)
    assert _check_of_a_card("benchmarks.card").stdout.startswith("There is no GPU to try: ")


def test_that_check_fails_if_there_is_a_driver_and_cupy_does_not_work(card, monkeypatch):
    Path("nvidia-smi").touch(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    done = _check_of_a_card("benchmarks.card")
    assert (done.returncode, "FAILED: there is an NVIDIA driver" in done.stdout) == (1, True)
