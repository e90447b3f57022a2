"""Which backend `auto` takes, with a simulated card at hand."""

import subprocess
import sys

import pytest

import qe_gpu as qe
from qe_gpu.base.activity import listening
from qe_gpu.engine.backend_choice import choose_backend, why_not_the_card
from qe_gpu.engine.costs import Work
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.engine.sweep.batches import LocalRun
from qe_gpu.model.experiments.eraser import eraser


def _work(networks, events, precision="float32", experiment=eraser):
    return Work(experiment, RunSettings(precision=precision), networks, int(events))


def _chosen(work, threads=2):
    return choose_backend(Hardware(threads=threads), work).name


def _chain(splitters):
    @qe.experiment
    def chain(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        for _ in range(splitters - 1):
            a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
        bench.detector([a, b], "d0")

    return chain


@pytest.mark.parametrize(
    ("work", "threads", "reason"),
    [
        (_work(456, 1e5), 2, "too short"),
        (_work(100_000, 1e4), 2, "too short"),
        (_work(24, 1e10), 2, "so few networks"),
        (_work(1000, 1e8), 16, "so few networks"),
        (_work(100_000, 1e6, experiment=_chain(51)), 2, "too large"),
    ],
)
def test_a_card_that_would_lose_is_not_even_started(card, work, threads, reason):
    assert reason in why_not_the_card(work, threads)
    assert (_chosen(work, threads), card.contexts) == ("simd", set())


def test_a_large_surface_goes_to_the_card_and_then_a_smaller_one_does_too(card):
    medium = _work(25_000, 1e5)
    assert [_chosen(w) for w in (medium, _work(100_000, 1e6), medium)] == ["simd", "cupy", "cupy"]


@pytest.mark.parametrize(
    ("ratio", "threads", "name"), [(32, 8, "simd"), (2, 8, "cupy"), (32, 1, "cupy")]
)
def test_in_float64_it_depends_on_the_card_and_the_cores(card, ratio, threads, name):
    import cupy

    cupy.clear_memo()  # of the card's attributes
    card.double_ratio = ratio
    assert _chosen(_work(100_000, 1e6, "float64"), threads) == name


def test_a_long_run_of_one_fringe_goes_to_the_card_if_it_can_be_sliced(card, monkeypatch):
    def stop(run):
        raise InterruptedError(run.backend.name)

    monkeypatch.setattr(LocalRun, "__post_init__", stop)
    for rule, name in (("random", "cupy"), ("deterministic", "simd")):
        with pytest.raises(InterruptedError, match=name):
            qe.simulate("eraser", qe.grid(phi=range(24)), 1e10, output_rule=rule, threads=2)


def _as(card, multiprocessors, gigahertz):
    """The simulated card has two multiprocessors, so its clock makes up for the others."""
    import cupy

    cupy.clear_memo()  # of the card's attributes
    card.kilohertz = int(multiprocessors / 2 * gigahertz * 1e6)


@pytest.mark.parametrize(
    ("size", "threads", "name"),
    [
        ((132, 1.75), 64, "cupy"),
        ((132, 1.75), 256, "simd"),
        ((40, 1.5), 16, "cupy"),
        ((40, 1.5), 64, "simd"),
    ],
)
def test_the_real_cards_multiprocessors_and_clock_decide(card, size, threads, name):
    _as(card, *size)
    assert _chosen(_work(10**6, 1e7), threads) == name
    assert bool(card.contexts) == (name == "cupy")


def test_the_size_of_the_network_enters_the_choice(card):
    """The same events take longer in a larger network, and then pay for the card's start."""
    assert [_chosen(_work(10**5, 1e4, experiment=_chain(k))) for k in (3, 30)] == ["simd", "cupy"]


def test_too_large_a_network_is_refused_before_the_card_is_touched(card):
    with pytest.raises(qe.InputError, match="121 splitters, and cupy compiles at most 120"):
        qe.simulate(_chain(121), {"phi": 0}, 10, backend="cupy")
    assert not card.contexts


def test_the_summary_says_why_and_progress_says_compiling(card, cli):
    assert "the GPU was not used, because" in cli("run eraser --events 10 -o c.parquet").out
    said = []
    with listening(said.append):
        qe.Ensemble(_chain(3), {"phi": 0}, backend="cupy").step()
    assert "compiling" in said


@pytest.mark.slow
def test_the_readmes_first_command_does_not_import_cupy():
    script = """import sys
from qe_gpu.cli import cli
line = "run eraser --hwp1 0:90:5 --events 1e5 --warmup auto -o curve.parquet --threads 1"
cli.main(line.split(), standalone_mode=False)
sys.exit("cupy" in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)
