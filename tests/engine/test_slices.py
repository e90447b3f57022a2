"""A long run of few networks is cut into slices of time, and nothing but its speed shows that."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.backends.simd import SimdNetworks
from qe_gpu.engine import rounds
from qe_gpu.engine.guesses import skip_draws
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.optics.stream import Stream
from tests.release import cases_0_4
from tests.support.card import MULTIPROCESSORS
from tests.support.machines import mach_zehnder
from tests.support.networks import CHANGING, STEADY, steps_of, unshrunk, wired
from tests.support.slices import in_order, watch_rounds, with_short_slices
from tests.support.tools import ROOT, bits, stop_script

RELEASED = json.loads((ROOT / "tests/data/release-0.4.0/long-runs.json").read_text())
ON_TWO_THREADS = {"backend": "simd", "threads": 2}


@pytest.fixture
def done(monkeypatch):
    return watch_rounds(monkeypatch)


@qe.machine(numbers={"x0": 0.5, "turn": 0}, messages=["y0", "y1"])
def stubborn(memory, message, by0, gamma):
    """Where gamma is below 0.6, it counts the photons at input 0, modulo 100."""
    memory.y0, memory.y1 = np.where(by0, message, memory.y0), np.where(by0, memory.y1, message)
    memory.x0 = gamma * memory.x0 + np.where(by0, 1 - gamma, 0)
    memory.turn = np.where(memory.turn > 98.5, 0, memory.turn + (by0 & (gamma < 0.6)))
    x0 = memory.x0 * (1 - memory.turn / 200)
    return np.sqrt(x0) * memory.y0, np.sqrt(1 - x0) * memory.y1


@given(st.lists(st.integers(0, 300), min_size=1, max_size=5), st.integers(0, 2**61))
def test_skipping_draws_gives_the_state_after_making_them(draws, far):
    words = np.random.default_rng(0).integers(0, 2**32, (4, len(draws)), np.uint32)
    stream, states = Stream(words, None, 24), []
    for _ in range(301):
        states.append(np.array(stream.words))
        stream.next_word()
    draws = np.array(draws)
    near = skip_draws(words, draws)
    np.testing.assert_array_equal(near.T, [states[n][:, k] for k, n in enumerate(draws)])
    np.testing.assert_array_equal(skip_draws(near, 0 * draws + far), skip_draws(words, draws + far))


def test_the_released_long_runs_cover_every_experiment():
    assert set(RELEASED) == {*BUILT_IN, "circuit", "own_machine"}


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_sliced_runs_give_the_released_counts_and_state(name, done):
    for run, released in zip(
        (cases_0_4.long_counts, cases_0_4.long_state), RELEASED[name], strict=True
    ):
        done.clear()
        assert run(name, **ON_TWO_THREADS) == released
        assert sum(each.events for each in done) > 0.9 * cases_0_4.LONG_EVENTS


def _all_bits(experiment, configs, precision, backend):
    """Of an ensemble, whose whole state is kept up, and of a sweep, whose state is not."""
    options = {"precision": precision, "backend": backend, "warmup": 1100}
    ensemble = qe.Ensemble(experiment, configs, **options)
    ensemble.advance(3001)
    return bits(ensemble), qe.simulate(experiment, configs, 3001, **options).to_dict("list")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["simd", "cupy"])
def test_random_networks_give_the_same_bits_with_any_lead(backend, request, every_kernel, done):
    if backend == "cupy":
        request.getfixturevalue("card").resident_blocks = 1
    wrong = {"short": [], "long": []}

    @unshrunk(max_examples=12 if backend == "simd" else 4)
    @given(steps_of(STEADY + CHANGING), st.sampled_from(["float32", "float64"]))
    def check(steps, precision):
        job = wired([(2, 30, 0), (1, 80, 45)], steps), qe.grid(phi=[0, 70], gamma=[0.5, 0.7])
        with in_order():
            expected = _all_bits(*job, precision, "simd")
        for name, lead in (("short", 0.05), ("long", 10)):
            done.clear()
            with with_short_slices(lead):
                assert _all_bits(*job, precision, backend) == expected
            assert done
            wrong[name] += [each.wrong_guesses for each in done]

    check()
    assert np.median(wrong["short"]) > 0.5 > np.median(wrong["long"])


def test_one_network_with_a_broken_join_holds_back_the_whole_round(monkeypatch):
    job, committed = ("mach-zehnder", qe.grid(phi=[30, 50, 70], gamma=0.5), 5000), []
    check_joins, commit = rounds.Round._check_joins, rounds.Round.commit

    def break_one(self):
        check_joins(self)
        if self._plan.slices > 2:
            self._is_joined[1, 2] = False
            self._tallies[:, self._plan.slices + 2] += 1  # as if that slice had gone another way

    def note_slices(self, blocks):
        committed.append((commit(self, blocks), self._plan))
        return committed[-1][0]

    with in_order():
        expected = qe.simulate(*job)
    monkeypatch.setattr(rounds.Round, "_check_joins", break_one)
    monkeypatch.setattr(rounds.Round, "commit", note_slices)
    with with_short_slices(lead=20):
        pd.testing.assert_frame_equal(qe.simulate(*job, **ON_TWO_THREADS), expected)
    events, plan = committed[0]
    assert events == plan.ends[1] < plan.ends[-1]


def test_without_the_check_of_the_joins_the_counts_would_be_wrong(monkeypatch):
    def trust_every_guess(self):
        self._is_joined = np.ones((self._networks.size, self._plan.slices), bool)

    job = "eraser", {"phi": 50, "hwp0": 10}, 20_000
    with in_order():
        expected = qe.simulate(*job, warmup="auto")
    with with_short_slices(lead=0.01):
        assert qe.simulate(*job, warmup="auto", **ON_TWO_THREADS).equals(expected)
        monkeypatch.setattr(rounds.Round, "_check_joins", trust_every_guess)
        assert not qe.simulate(*job, warmup="auto", **ON_TWO_THREADS).equals(expected)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_held_draws_and_absent_polarisers_are_guessed_rightly(precision, done):
    @qe.experiment
    def held(bench, axis=None, hold=1):
        light = bench.polariser(bench.mixed_source([(1, 20, 0), (1, 70, 0)], hold), axis)
        bench.detector(light, "d0", sorted_by=bench.coin(hold=hold + 7))

    configs = qe.grid(axis=[None, 30], hold=[1, 300, 5003, 10**6], gamma=0.9)
    ensemble = qe.Ensemble(held, configs, precision=precision, backend="simd", threads=16)
    ensemble.advance(3 * 10**6)
    assert done
    assert [each.wrong_guesses for each in done] == [0] * len(done)


def test_state_that_cannot_count_breaks_no_join(done):
    """The register behind the dark port is hardly ever written, and the source's draw is idle."""
    configs = qe.grid(hwp0=0, phi=270, p_xi=[1, 0.5])
    qe.simulate("eraser", configs, 3e6, warmup="auto", **ON_TWO_THREADS)
    assert done
    assert [each.wrong_guesses for each in done] == [0] * len(done)


def test_a_long_warm_up_is_sliced(done):
    job = "mach-zehnder", {"phi": 50}, 1000
    sliced = qe.simulate(*job, warmup=2e6, **ON_TWO_THREADS)
    assert sum(each.events for each in done) > 1.9e6
    with in_order():
        pd.testing.assert_frame_equal(sliced, qe.simulate(*job, warmup=2e6))


@pytest.mark.parametrize(
    ("configs", "events", "options"),
    [
        ({"phi": 0}, 1000, {}),
        ({"phi": 0}, 2e6, {"output_rule": "deterministic"}),
        ({"phi": 0, "gamma": 0.9999}, 5e5, {}),
        (qe.grid(phi=range(128)), 5e5, {}),
    ],
)
def test_no_slice_is_tried_where_it_cannot_pay(done, configs, events, options):
    qe.simulate("eraser", configs, events, **ON_TWO_THREADS, **options)
    assert not done


@pytest.mark.slow
def test_a_network_that_never_forgets_costs_its_batch_hardly_any_work(done, monkeypatch):
    job = mach_zehnder(second={"machine": stubborn}), qe.grid(phi=50, gamma=[0.5, 0.8, 0.9]), 4e7
    launched, launch = [], SimdNetworks.launch

    def count_and_launch(self, events, records):
        launched.append(events * -(-self.size // self.width))
        launch(self, events, records)

    with in_order():
        expected = qe.simulate(*job)
    monkeypatch.setattr(SimdNetworks, "launch", count_and_launch)
    pd.testing.assert_frame_equal(qe.simulate(*job, **ON_TWO_THREADS), expected)
    assert done
    assert 4e7 <= sum(launched) < 1.02 * 4e7


def test_slices_begin_once_a_dark_port_has_faded(done):
    qe.simulate("eraser", {"hwp0": 0, "phi": 270}, 5e7, **ON_TWO_THREADS)
    assert done[0].wrong_guesses > 0.5
    assert sum(each.events for each in done) > 3e7


def test_a_run_goes_on_in_order_if_its_copies_do_not_fit(monkeypatch):
    def refuse(*_):
        raise MemoryError

    expected = qe.simulate("eraser", {"phi": 0}, 1e6)
    monkeypatch.setattr(rounds.Round, "repair", refuse)
    pd.testing.assert_frame_equal(qe.simulate("eraser", {"phi": 0}, 1e6), expected)


def test_six_networks_fill_a_card(card):
    job = "eraser", qe.grid(phi=range(0, 360, 60)), 1e6
    pd.testing.assert_frame_equal(qe.simulate(*job, backend="cupy"), qe.simulate(*job))
    wave = card.resident_blocks * 128 * MULTIPROCESSORS
    assert max(launch.blocks * launch.threads for launch in card.launches) >= wave


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["simd", "numpy"])
def test_a_run_that_is_stopped_within_a_round_goes_on_from_a_true_state(done, backend):
    job, ticks = ("eraser", qe.grid(phi=50, gamma=0.5, p_xi=[1, 0.5]), 3000), []

    def stop_in_the_second_round(_, events):
        ticks.append(events)
        if done and not events:
            raise KeyboardInterrupt

    with with_short_slices(lead=2), pytest.MonkeyPatch.context() as patch:
        patch.setattr(Progress, "add", stop_in_the_second_round)
        with pytest.raises(KeyboardInterrupt):
            qe.simulate(*job, out="c.parquet", backend="simd", threads=1)
    (state,) = Path("c.parquet.parts").glob("state*")
    assert 2 * np.load(state)["events"] == sum(ticks) < 2 * 3000
    resumed = qe.simulate(*job, out="c.parquet", backend=backend)
    pd.testing.assert_frame_equal(resumed, qe.simulate(*job))


@pytest.mark.slow
def test_a_sliced_run_that_is_killed_and_resumed_equals_an_unbroken_one():
    script = """import numpy as np, qe_gpu as qe
from qe_gpu.engine import slices
from qe_gpu.engine.sweep import batches
from qe_gpu.engine.sweep import progress
batches.CHECKPOINT_SECONDS, slices.ROUND_SECONDS = 0, 0.02
def mark(_, events):
    if not events:  # in mid-round
        time.sleep(0.02)  # a checkpoint is written in the background
        if any(np.load(path)["events"] > 1e7 for path in pathlib.Path().glob("*/state*.npz")):
            wait_for_signal()
progress.Progress.add = mark
qe.simulate("eraser", {"phi": 9, "p_xi": 0.5}, 3e8, out="c.parquet", threads=2)"""
    stop_script(script)
    assert max(np.load(path)["events"] for path in Path().glob("*/state*")) > 1e7
    job = "eraser", {"phi": 9, "p_xi": 0.5}, 3e8
    pd.testing.assert_frame_equal(qe.simulate(*job, out="c.parquet"), qe.simulate(*job))
