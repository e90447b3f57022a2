"""Probabilities: the same counts, a far sharper value, and a bar that can be trusted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.engine.assembly import assemble
from qe_gpu.engine.blocks import BLOCKS
from qe_gpu.engine.control_variates import MOST_VARIATES, kinds_of_variates
from qe_gpu.engine.regression import corrected_counts
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.catalog import BUILT_IN, find
from tests.release.cases_0_2 import experiment_named
from tests.release.cases_0_4 import LONG_RUNS, own_machine
from tests.release.results import assert_same_run
from tests.support.machines import glitch, mach_zehnder, paper
from tests.support.networks import CHANGING, STEADY, steps_of, unshrunk, wired
from tests.support.slices import in_order, watch_rounds, with_short_slices
from tests.support.tools import ROOT, stop_script

# The eraser's settings, the model's p_d0 in closed form, and the gain in variance to expect.
CLOSED_FORM = [
    ({"hwp0": 45, "hwp1": 10, "phi": 60}, 0.3888166, 740),
    ({"hwp0": 45, "hwp1": 10, "phi": 60, "gamma": 0.9}, 0.3853516, 90),
    ({"hwp0": 10, "hwp1": 40, "phi": 0}, 0.0700384, 1700),
    ({"hwp0": 45, "hwp1": 22.5, "phi": 270}, 0.0006305, 10),
    ({"hwp0": 22.5, "hwp1": 30, "phi": 60, "p_xi": 2 / 3}, 0.3711211, 1500),
    ({"hwp0": 45, "hwp1": 22.5, "phi": 90, "p_xi": 1 / 2}, 0.4968763, 90),
]
QUICK = qe.grid(gamma=0.5, p_xi=[1, 0.6], hwp1=10, phi=[0, 50], group_size=3)


def sharp(experiment, configs, events, **options):
    return qe.simulate(experiment, configs, events, probabilities=True, **options)


def test_the_counts_are_the_usual_ones_and_two_columns_follow_for_each_outcome():
    table, counts = sharp("eraser", QUICK, 1001), qe.simulate("eraser", QUICK, 1001, warmup="auto")
    pd.testing.assert_frame_equal(table.iloc[:, : counts.shape[1]], counts)
    chances = list(qe.theory("eraser", QUICK).columns[-4:])
    assert list(table.columns[counts.shape[1] :]) == [k + e for k in chances for e in ("", "_err")]
    assert sharp("eraser", QUICK, 1001, warmup=7).warmup.tolist() == [7] * 4


def test_a_table_of_probabilities_can_be_passed_back_in():
    table = sharp("eraser", QUICK, 1001)
    pd.testing.assert_frame_equal(qe.simulate("eraser", table), table)
    assert "p_d0" not in qe.simulate("eraser", table, probabilities=False)


@pytest.mark.slow
@pytest.mark.parametrize(("settings", "true", "gain"), CLOSED_FORM)
def test_a_thousand_seeds_show_the_gain_and_no_bias(settings, true, gain):
    table = sharp("eraser", qe.grid(**settings, seed=range(1000)), 128_000)
    assert abs(table.p_d0.mean() - true) < 3 * table.p_d0.sem() + 5e-8  # the last digit of `true`
    # Both gains are ratios of variances from samples, whose tails are heavier than a Gaussian's.
    assert (table.n_d0 / table.events).var() / table.p_d0.var() > gain / 2


def _last_values(settings):
    return {name: np.ravel(value)[-1] for name, value in settings.items()}


_FRINGE = {"hwp0": 22.5, "hwp1": 30, "phi": 60}
CALIBRATED = [
    *((name, _last_values(settings), 128_000) for name, settings in LONG_RUNS.items()),
    *((name, {}, 128_000) for name in ("switched-phase", "epr-bohm", "neutron")),
    # A rare result.
    *(("eraser", _FRINGE | {"p_xi": p}, 128_000) for p in (0.98, 0.99, 0.995, 0.999, 0.9999)),
    ("eraser", _FRINGE | {"p_xi": 0.99999, "group_size": 1}, 128_000),
    *(("neutron", {"absorber": share}, 128_000) for share in (3e-5, 1e-4, 1e-3)),
    ("neutron", {"chopper": 1e-4, "hold": 1}, 128_000),
    # Few clicks.
    *(("eraser", {"hwp0": 0, "hwp1": k, "phi": 90}, 128_000) for k in (44.5, 44.7, 44.85, 44.95)),
    *(("eraser", {"hwp1": 22.5, "phi": 270}, events) for events in (12_800, 64_000)),
    ("double-slit", {"theta": 5.7, "gamma": 0.999}, 128_000),
    # Blocks that are short beside a memory, or beside a group.
    *(("eraser", _FRINGE | {"p_xi": p}, n) for p in (1, 0.6) for n in (12_800, 32_000)),
    *(("neutron", {"phi": 40, "reflectivity": 0.01}, events) for events in (12_800, 128_000)),
    *(("eraser", _FRINGE | {"p_xi": 0.5, "group_size": n}, 128_000) for n in (5000, 50_000)),
    *(("pair-eraser", {"window": 0.1, "group_size": n}, 128_000) for n in (2000, 50_000)),
]


@pytest.mark.long
@pytest.mark.parametrize(("name", "settings", "events"), CALIBRATED, ids=str)
def test_the_bars_hold_the_truth_and_the_values_are_no_worse_than_counts(name, settings, events):
    """The truth comes from 1000 times the photons, and is itself checked against their counts."""
    experiment = own_machine if name == "own_machine" else find(experiment_named(name))
    long = sharp(experiment, qe.grid(**settings | {"seed": range(1000, 1016)}), 8e6)
    table = sharp(experiment, qe.grid(**settings | {"seed": range(400)}), events)
    for outcome in experiment.outcomes:
        true, shares = long[f"p_{outcome}"].mean(), long[f"n_{outcome}"] / 8e6
        assert abs(true - shares.mean()) < 5 * shares.sem() + 1e-7, outcome
        error = table[f"p_{outcome}"] - true
        in_bars = abs(error) / table[f"p_{outcome}_err"]
        assert (in_bars > 4).mean() <= 0.01, outcome
        assert (in_bars <= 1).mean() >= 0.55, outcome
        error_of_counts = table[f"n_{outcome}"] / events - true
        assert (error**2).mean() <= 1.2**2 * (error_of_counts**2).mean(), outcome


def test_with_few_clicks_the_error_is_at_least_that_of_counting():
    table = sharp("eraser", qe.grid(hwp0=0, hwp1=44.8, phi=90, seed=range(20)), 128_000)
    assert table.n_d0.between(1, 20).all()
    assert (table.p_d0_err * table.events >= np.sqrt(table.n_d0)).all()


def test_the_settings_alone_say_whether_a_held_draw_is_too_rare_to_be_fitted():
    table = sharp(glitch, qe.grid(chance=[0.099, 0.101], seed=range(30)), 1e5)
    assert (table.p_d0 == table.n_d0 / table.events).tolist() == [True] * 30 + [False] * 30
    # Each of the 100 groups moves the dark detector by a hundredth.
    assert (table.p_d0_err[:30] >= np.sqrt(0.099 * 0.901 / 100)).all()


@given(st.integers(0, 2**32), st.integers(0, 6), st.sampled_from([0.01, 1, 300]))
def test_the_corrected_counts_are_those_of_64_separate_fits(seed, columns, size):
    rng = np.random.default_rng(seed)
    variates = size * rng.normal(size=(BLOCKS, columns)) * (rng.random((BLOCKS, columns)) < 0.5)
    counts = variates @ rng.normal(size=(columns, 2)) + rng.normal(size=(BLOCKS, 2))
    design, expected = np.column_stack([np.ones(BLOCKS), variates]), []
    for block in range(BLOCKS):
        others = np.delete(np.arange(BLOCKS), [block - 1, block, (block + 1) % BLOCKS])
        moments = design[others].T @ design[others] + np.diag([0] + [1] * columns)
        slopes = np.linalg.solve(moments, design[others].T @ counts[others])[1:]
        expected.append(counts[block] - variates[block] @ slopes)
    np.testing.assert_allclose(
        corrected_counts(counts[None], variates[None])[0], expected, atol=1e-5
    )


def test_huge_variates_that_depend_on_each_other_are_fitted():
    luck = 1e9 * np.random.default_rng(0).normal(size=(1, BLOCKS, 2))
    variates = np.concatenate([luck, -luck.sum(axis=2, keepdims=True)], axis=2)
    assert abs(corrected_counts(luck[:, :, :1], variates)).max() < 1e-5 * abs(luck).max()


def test_without_any_random_choice_the_bar_is_that_of_counting():
    table = sharp("mach-zehnder", {"phi": 50}, 64_000, output_rule="deterministic")
    share = table.n_d0[0] / 64_000
    assert table.p_d0[0] == share
    assert table.p_d0_err[0] == pytest.approx(np.sqrt(share * (1 - share) / 64_000), rel=1e-3)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_choices_with_fixed_chances_leave_only_what_the_ridge_does(precision):
    @qe.experiment
    def filters(bench, passing=0.3, axis=None):
        light = bench.mixed_source([(1, 0, 0), (2, 50, 0), (3, 90, 0)], 5)
        bench.detector(bench.polariser(bench.attenuator(light, passing), axis), "d0")

    configs = qe.grid(passing=[0.3, 1], axis=[20, None])
    table = sharp(filters, configs, 6400, precision=precision)
    error, counting = abs(table.p_d0 - qe.theory(filters, configs).p_d0), 0.5 / np.sqrt(6400)
    assert (error < 4 * table.p_d0_err).all()
    # The ridge leaves 1 / v of a choice's luck, where v is its variance. The least v here is that
    # of the polariser for H light, 6400 x 1/6 x 0.3 x 0.10 = 33.
    assert (table.p_d0_err[:3] < counting / 33).all()


@pytest.mark.slow
def test_a_users_machine_gains_too():
    table = sharp(mach_zehnder(second={"machine": paper}), qe.grid(phi=40, seed=range(64)), 128_000)
    assert (table.n_d0 / table.events).var() > 200 * table.p_d0.var()


def test_a_run_that_is_too_short_is_refused_with_the_events_that_it_needs(cli):
    with pytest.raises(InputError, match=r"at least 128000 events at gamma 0\.999, got 100000"):
        sharp("eraser", qe.grid(gamma=[0.9, 0.999]), 1e5)
    assert len(sharp("eraser", {"gamma": 0.99}, 12_800)) == 1
    result = cli("run eraser --events 12799 --probabilities -o c.parquet")
    assert (result.status, "at least 12800 events" in result.err) == (2, True)
    with pytest.raises(InputError, match="True or False"):
        qe.simulate("eraser", {"phi": 0}, probabilities="yes")


def test_a_parameter_with_the_name_of_a_probability_is_not_overwritten():
    @qe.experiment
    def clashing(bench, p_d0=0.5):
        bench.detector(bench.attenuator(bench.source(), p_d0), "d0")

    with pytest.raises(InputError, match="a second column p_d0"):
        sharp(clashing, {"p_d0": 0.2}, 1000)


@pytest.mark.parametrize("name", [*BUILT_IN, "circuit"])
def test_there_are_never_too_many_variates_to_fit(name):
    assembly = assemble(find(experiment_named(name)), RunSettings(probabilities=True))
    assert 0 < len(kinds_of_variates(*assembly)) <= MOST_VARIATES


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["simd", "cupy", "cupy-eager"])
def test_random_networks_give_the_same_bits_on_every_backend(backend, request, every_kernel):
    if backend != "simd":
        request.getfixturevalue("card")

    @unshrunk(max_examples={"simd": 8, "cupy": 3, "cupy-eager": 1}[backend])
    @given(steps_of(STEADY + CHANGING), st.sampled_from(["float32", "float64"]))
    def check(steps, precision):
        job = wired([(2, 30, 0), (1, 80, 45)], steps), qe.grid(phi=[0, 70], gamma=0.1), 300
        tables = [sharp(*job, precision=precision, backend=k, warmup=9) for k in ("numpy", backend)]
        pd.testing.assert_frame_equal(*tables, check_exact=True)

    check()


@pytest.mark.slow
def test_a_row_depends_neither_on_the_other_rows_nor_on_slices(monkeypatch, every_kernel):
    done = watch_rounds(monkeypatch)
    with in_order():
        together = sharp("eraser", QUICK, 30_000)
    with with_short_slices(lead=1):
        alone = [sharp("eraser", QUICK[k : k + 1], 30_000, backend="simd") for k in range(4)]
    assert any(each.wrong_guesses for each in done)
    pd.testing.assert_frame_equal(pd.concat(alone, ignore_index=True), together, rtol=1e-12)


@pytest.mark.parametrize(("networks", "threads"), [(1, 2), (3, 2), (1, 64)])
def test_the_blocks_of_few_networks_run_side_by_side(monkeypatch, networks, threads):
    job, done = (
        ("eraser", qe.grid(phi=50, seed=range(networks)), 3_000_017),
        watch_rounds(monkeypatch),
    )
    sliced = sharp(*job, backend="simd", threads=threads)
    assert sum(each.events for each in done) > 0.9 * job[2]
    assert len(done) < 6
    with in_order():
        pd.testing.assert_frame_equal(sliced, sharp(*job), check_exact=True)


def test_a_launch_is_never_so_long_that_a_sum_overflows(monkeypatch):
    """The chance's low part is as large as it can be, for 2^22 photons in a block."""

    @qe.experiment
    def grey(bench, passing=0.5):
        bench.detector(bench.attenuator(bench.source(), passing), "d0")

    monkeypatch.setattr("qe_gpu.backends.backend.LAUNCH_SECONDS", 1e9)
    passing = 0.5 - 2.0**-23
    with in_order():
        assert sharp(grey, {"passing": passing}, 2**27).p_d0[0] == pytest.approx(passing, abs=2e-7)


def _stop_after(ticks, **options):
    calls = iter(range(ticks))

    def tick(*_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Progress, "add", tick)
        with pytest.raises(KeyboardInterrupt):
            qe.simulate("eraser", QUICK, 1000, warmup=300, out="c.parquet", **options)


@pytest.mark.slow
@pytest.mark.parametrize("ticks", [0, 2, 30])
def test_a_stopped_run_goes_on_in_the_warm_up_or_between_blocks(ticks):
    _stop_after(ticks, probabilities=True, backend="simd")
    assert list(Path("c.parquet.parts").glob("state*"))
    resumed = sharp("eraser", QUICK, 1000, warmup=300, out="c.parquet", backend="numpy")
    pd.testing.assert_frame_equal(resumed, sharp("eraser", QUICK, 1000, warmup=300))
    pd.testing.assert_frame_equal(qe.load("c.parquet"), resumed)


@pytest.mark.slow
def test_a_run_that_is_killed_within_a_block_goes_on():
    script = """import numpy as np, qe_gpu as qe
from qe_gpu.engine.sweep import batches
from qe_gpu.engine.sweep import progress
from qe_gpu.engine import slices
batches.CHECKPOINT_SECONDS, slices.ROUND_SECONDS = 0, 0.02
def tick(*_):
    time.sleep(0.02)  # a checkpoint is written in the background
    if any(np.load(path)["events"] > 5e6 for path in pathlib.Path().glob("*/state*.npz")):
        wait_for_signal()
progress.Progress.add = tick
qe.simulate("eraser", {"phi": 9, "p_xi": 0.5}, 1e8, out="c.parquet", probabilities=True)"""
    stop_script(script)
    assert 5e6 < max(np.load(path)["events"] for path in Path().glob("*/state*.npz")) < 1e8
    job = "eraser", {"phi": 9, "p_xi": 0.5}, 1e8
    pd.testing.assert_frame_equal(sharp(*job, out="c.parquet"), sharp(*job))


@pytest.mark.parametrize("first", [False, True])
def test_probabilities_hold_for_a_whole_file(first):
    options = {"warmup": 300, "out": "c.parquet"}
    _stop_after(2, probabilities=first)
    difference = f"probabilities {first}, not {not first}".lower()
    with pytest.raises(InputError, match=f"unfinished run .* {difference}"):
        qe.simulate("eraser", QUICK, 1000, probabilities=not first, **options)
    qe.simulate("eraser", QUICK[:2], 1000, probabilities=first, **options)
    with pytest.raises(InputError, match=f"c.parquet has {difference}"):
        qe.simulate("eraser", QUICK, 1000, probabilities=not first, **options)
    whole = qe.simulate("eraser", QUICK, 1000, probabilities=first, **options)
    assert whole.attrs["computed"] == 2
    expected = qe.simulate("eraser", QUICK, 1000, warmup=300, probabilities=first)
    pd.testing.assert_frame_equal(whole, expected)


def test_clicks_can_be_recorded_beside_them():
    expected = sharp("eraser", QUICK, 1000)
    for _ in range(2):  # the second run finds the clicks already there
        pd.testing.assert_frame_equal(sharp("eraser", QUICK, 1000, clicks="k.parquet"), expected)
    assert qe.load("k.parquet").n_d0.tolist() == expected.n_d0.tolist()


def test_a_stored_file_of_probabilities_is_made_again_within_its_errors():
    stored = qe.load(ROOT / "tests/data/format-1/probabilities.parquet")
    assert_same_run(qe.simulate("eraser", stored), stored)
