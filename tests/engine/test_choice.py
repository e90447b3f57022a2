"""What `auto` does, with a simulated GPU at hand."""

import multiprocessing
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.backends import gpu
from qe_gpu.base.activity import listening
from qe_gpu.engine import pacing
from qe_gpu.engine.sweep import batches
from qe_gpu.engine.sweep.progress import Progress
from tests.support.tools import PHASES
from tests.support.virtual_clock import H100, T4, Computer


def _chain(splitters):
    @qe.experiment
    def chain(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        for _ in range(splitters - 1):
            a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
        bench.detector([a, b], "d0")

    return chain


def _surface(networks):
    return qe.grid(hwp1=np.linspace(0, 90, networks // 12), phi=PHASES)


DARK = {"hwp0": 0, "phi": 270}
# The rows, their events, other options, and the event from which their slices of time join.
JOBS = {
    "a fringe with probabilities": (_surface(12), 1e7, {"probabilities": True}, 0),
    "a dark port": (DARK, 1e9, {}, 3e6),
    "a dark port with a long memory": (DARK | {"gamma": 0.999}, 2e8, {}, 3e8),
    "a dark port for hours of a core": (DARK, 1e12, {}, 3e7),
    "1e12 events": (_surface(10**5), 1e7, {}, 0),
    "float64": (_surface(10**5), 1e6, {"precision": "float64"}, 0),
    "a deterministic fringe": (_surface(12), 1e9, {"output_rule": "deterministic"}, 0),
    "a deterministic surface": (_surface(10**4), 1e7, {"output_rule": "deterministic"}, 0),
    "a million networks": (_surface(10**6), 1e5, {}, 0),
}


def _modelled_run(card, size, job, **hardware):
    configs, events, options, forgets_from = JOBS[job]
    with pytest.MonkeyPatch.context() as patch:
        computer = Computer(patch, card, size, forgets_from)
        counts = qe.simulate("eraser", configs, events, warmup=0, **options, **hardware)
    return computer.seconds, counts.attrs


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    "size", [pytest.param(H100, marks=pytest.mark.long), T4], ids=["H100", "T4"]
)
def test_auto_takes_little_longer_than_the_better_backend(card, size, job):
    on_gpu, _ = _modelled_run(card, size, job, backend="cupy")
    for threads in (2, 20):
        on_cpu, _ = _modelled_run(card, size, job, backend="simd", threads=threads)
        seconds, attrs = _modelled_run(card, size, job, threads=threads)
        assert seconds <= 1.3 * min(on_gpu, on_cpu) + 4, threads
        assert "cupy" in attrs["backend"] or attrs["card_unused"]


def test_the_attrs_say_why_a_gpu_was_left(card):
    _, attrs = _modelled_run(card, T4, "a deterministic fringe", threads=2)
    assert (attrs["backend"], attrs["card_unused"]) == ("cupy,simd", "the CPU was faster")


@pytest.fixture
def eager_for_a_gpu(card, monkeypatch):
    """`auto` then moves at its first chance, and keeps a state after every launch."""
    for name in ("TIMING_SECONDS", "GPU_START_SECONDS", "GPU_RESTART_SECONDS"):
        monkeypatch.setattr(pacing, name, 0)
    monkeypatch.setattr(pacing, "MOST_SECONDS_BEHIND", 1e9)
    monkeypatch.setattr(batches, "CHECKPOINT_SECONDS", 0)
    qe.simulate(*JOB[:2], 10, backend="cupy")  # its trial run
    card.launches.clear()


JOB = "eraser", qe.grid(p_xi=[1, 0.6], hwp1=10, gamma=0.5, phi=range(0, 360, 5)), 3000
SETTINGS = [{"warmup": "auto"}, {"probabilities": True}]


def _lose_the_context(card, monkeypatch, after_launches):
    from cupy.cuda.runtime import CUDARuntimeError

    launch = gpu.FusedNetworks.launch

    def launch_and_fail(self, events, records):
        launch(self, events, records)
        if len(card.launches) == after_launches:
            card.faults["setDevice"] = CUDARuntimeError(719)
            raise card.faults["setDevice"]

    monkeypatch.setattr(gpu.FusedNetworks, "launch", launch_and_fail)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("launches", [1, 3])
def test_a_launch_that_fails_gives_the_right_counts_and_one_warning(
    card, eager_for_a_gpu, monkeypatch, settings, launches
):
    ticks = []
    monkeypatch.setattr(Progress, "add", lambda _, events: ticks.append(events))
    _lose_the_context(card, monkeypatch, launches)
    with pytest.warns(qe.Notice, match="goes on with the CPU") as warned:
        counts = qe.simulate(*JOB, **settings, out="c.parquet")
    assert (len(warned), len(card.launches), sum(ticks)) == (1, launches, len(counts) * JOB[2])
    assert "CuPy failed" in counts.attrs["card_unused"]
    pd.testing.assert_frame_equal(counts, qe.simulate(*JOB, **settings))  # with no second warning
    assert not Path("c.parquet.parts").exists()


def test_a_backend_that_was_asked_for_never_moves(card, eager_for_a_gpu, monkeypatch):
    monkeypatch.setattr(pacing, "MOST_SECONDS_BEHIND", 0)
    for name in ("simd", "cupy"):
        assert qe.simulate(*JOB, backend=name).attrs == {"backend": name, "computed": 144}
    _lose_the_context(card, monkeypatch, len(card.launches) + 2)
    with pytest.raises(qe.InputError, match="CuPy failed"):
        qe.simulate(*JOB, backend="cupy")


def _run_and_send(queue):
    with warnings.catch_warnings(record=True, action="always") as warned:
        counts = qe.simulate(*JOB)
    queue.put((counts, [str(each.message) for each in warned]))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_of_a_process_that_used_the_gpu_goes_on_with_the_cpu(card, eager_for_a_gpu):
    expected, context = qe.simulate(*JOB), multiprocessing.get_context("fork")
    assert "cupy" in expected.attrs["backend"]
    queue = context.Queue()
    child = context.Process(target=_run_and_send, args=[queue])
    child.start()
    counts, (warning,) = queue.get(timeout=60)
    child.join()
    pd.testing.assert_frame_equal(counts, expected)
    assert "fork" in warning
    assert (counts.attrs["backend"], "fork" in counts.attrs["card_unused"]) == ("simd", True)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_ctrl_c_and_resuming_work_across_a_hand_over(card, eager_for_a_gpu, monkeypatch, settings):
    def stop_once_back(self, _):
        if card.launches and self._label.endswith("simd"):
            raise KeyboardInterrupt

    expected = qe.simulate(*JOB, **settings, backend="simd")
    with monkeypatch.context() as patch:
        patch.setattr(pacing, "MOST_SECONDS_BEHIND", -1e9)
        patch.setattr(Progress, "add", stop_once_back)
        with pytest.raises(KeyboardInterrupt, match="networks under way"):
            qe.simulate(*JOB, **settings, out="c.parquet")
    resumed = qe.simulate(*JOB, **settings, out="c.parquet")
    assert "cupy" in resumed.attrs["backend"]
    pd.testing.assert_frame_equal(resumed, expected)


def test_a_gpu_sends_back_only_what_the_fit_needs(card):
    configs = qe.grid(gamma=0.5, phi=range(2000))
    qe.simulate("eraser", configs[:1], 256, probabilities=True, backend="cupy")
    card.bytes_to_host = 0
    qe.simulate("eraser", configs, 256, probabilities=True, backend="cupy", warmup=0)
    four_counts_and_three_variates = 4 * 4 + 3 * 8
    assert 1 <= card.bytes_to_host / (2000 * 64 * four_counts_and_three_variates) < 1.1


def test_an_ensemble_takes_a_gpu_for_many_networks_that_are_not_too_large(card):
    assert qe.Ensemble("eraser", qe.grid(phi=range(9999))).backend == "simd"
    assert qe.Ensemble(_chain(51), qe.grid(phi=range(10_000))).backend == "simd"
    assert not card.contexts
    assert qe.Ensemble("eraser", qe.grid(phi=range(10_000))).backend == "cupy"


def test_too_large_a_network_is_refused_before_the_card_is_touched(card):
    with pytest.raises(qe.InputError, match="121 splitters, and cupy compiles at most 120"):
        qe.simulate(_chain(121), {"phi": 0}, 10, backend="cupy")
    assert not card.contexts


def test_the_summary_says_why_and_progress_says_compiling(card, cli):
    said = []
    with listening(said.append):
        qe.Ensemble(_chain(3), {"phi": 0}, backend="cupy").step()
    assert "compiling" in said
    assert "the GPU was not used, because" in cli("run eraser --events 10 -o c.parquet").out


@pytest.mark.slow
def test_the_readmes_first_command_does_not_import_cupy():
    script = """import sys
from qe_gpu.cli import cli
line = "run eraser --hwp1 0:90:5 --events 1e5 --warmup auto -o curve.parquet --threads 1"
cli.main(line.split(), standalone_mode=False)
sys.exit("cupy" in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)
