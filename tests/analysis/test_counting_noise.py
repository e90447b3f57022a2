"""Counts are never more precise than counting allows, and a row's result is its own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from tests.support.spoiled import NOISES, SPOILS, fringe
from tests.support.tools import LABORATORY, PHASES, simulated

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
REPEATS = 6000


def _random_fringes(rng, points):
    """Each one's mean count and visibility, repeated for its points."""
    level, truth = 10 ** rng.uniform(1.3, 4, REPEATS), rng.uniform(0.05, 1, REPEATS)
    return level.repeat(points), truth.repeat(points)


def _assert_honest(found, truth, covers):
    ok = (found.status == "ok").to_numpy()
    pulls = (abs(found.visibility - truth) / found.visibility_err)[ok]
    assert ok.mean() >= 0.98
    assert (pulls > 4).mean() <= 1 / 200
    assert not covers or 0.60 <= (pulls <= 1).mean() <= 0.80


@pytest.mark.slow
@pytest.mark.parametrize("phases", [3, 4, 5, 6, 12, pytest.param(60, marks=pytest.mark.slow)])
def test_poisson_fringes_get_honest_bars(phases):
    rng = np.random.default_rng(phases)
    table = qe.grid(run=range(REPEATS), phi=np.arange(phases) * 360 / phases)
    level, truth = _random_fringes(rng, phases)
    angle = np.radians(table.phi) + rng.uniform(0, 7, REPEATS).repeat(phases)
    found = qe.visibility(table.assign(n_d0=rng.poisson(level * (1 + truth * np.cos(angle)))))
    _assert_honest(found, truth[::phases], covers=phases >= 6)


@pytest.mark.parametrize("readings", [2, 3, 8])
def test_poisson_counts_at_the_extremes_get_honest_bars(readings):
    rng = np.random.default_rng(readings)
    level, truth = _random_fringes(rng, readings)
    table = pd.DataFrame({"sample": np.arange(REPEATS).repeat(readings)})
    table["max"], table["min"] = rng.poisson([level * (1 + truth), level * (1 - truth)])
    _assert_honest(qe.visibility(table), truth[::readings], covers=readings >= 6)


@pytest.mark.slow
@pytest.mark.parametrize("phases", [3, 4])
@pytest.mark.parametrize("settings", [{"hwp1": 10}, {"hwp0": 22.5, "hwp1": 30, "p_xi": 2 / 3}])
def test_few_simulated_phases_get_honest_bars(phases, settings):
    counts = simulated(10_000, seed=range(2000), phi=np.arange(phases) * 360 / phases, **settings)
    long_run = qe.visibility(counts).visibility[0]
    _assert_honest(qe.visibility(counts, by="seed"), long_run, covers=False)


def test_four_phases_that_lie_on_the_curve():
    (row,) = qe.visibility(LABORATORY / "four-phases.csv").itertuples()
    assert (row.visibility, row.visibility_err) == pytest.approx((0.623, 0.12), abs=0.005)
    assert row.status == "ok"


def _scan(values, turns=1):
    phases = np.arange(len(values)) * 360 / len(values)
    return pd.DataFrame({"phi": np.tile(phases, turns), "n_d0": np.tile(values, turns)})


@pytest.mark.parametrize(
    ("table", "status"),
    [
        (_scan([1000] * 12), "stuck"),
        (_scan([3.3] * 12), "stuck"),
        (_scan([480, 350, 120], turns=2), "ok"),
        (_scan([4.8, 3.5, 1.2], turns=2), "few points"),
        (_scan([4.8, 3.5, 1.2]), "no error bar"),
        (_scan([4.8, 3.5, 1.2, 2.5]), "few points"),
        (_scan([1] + [0] * 11), "few counts"),
        (_scan(np.rint(1000 + 1100 * np.cos(np.radians(PHASES))) + 0.5), "below zero"),
        (pd.DataFrame({"phi": [0, 30, 60, 90, 120], "n_d0": [9e4, 8e4, 7e4, 5e4, 3e4]}), "few p"),
        (pd.DataFrame({"max": [50, 60, 55], "min": 0}), "ok"),
        (pd.DataFrame({"max": [5.1, 6.2], "min": [1.1, 1.2]}), "few points"),
        (pd.DataFrame({"max": [101, 122], "min": [503, 604]}), "swapped"),
    ],
    ids=range(12),
)
def test_no_result_is_ok_with_a_bar_of_zero(table, status):
    (row,) = qe.visibility(table).itertuples()
    assert row.status.startswith(status)
    assert status != "ok" or row.visibility_err > 0.01


def test_counts_per_second_from_short_gates_are_no_misfit():
    mean = 20 * (1 + 0.5 * np.cos(np.radians(np.arange(48) * 7.5)))
    assert qe.visibility(_scan(10 * np.random.default_rng(0).poisson(mean))).status[0] == "ok"


@pytest.mark.slow
def test_the_noise_of_a_lost_background_is_in_the_dark_points_too():
    rng, table = np.random.default_rng(0), qe.grid(run=range(4000), phi=range(0, 360, 45))
    light = 100 * (1 + np.cos(np.radians(table.phi)))
    found = qe.visibility(table.assign(n_d0=rng.poisson(light + 400) - 400))
    has_negative = (found.visibility > 1).to_numpy()
    assert 0.60 <= (found.visibility - 1 <= found.visibility_err)[has_negative].mean() <= 0.76


def _measured(k, seed, spoil, noise):
    return fringe(seed, spoil, noise)[0].assign(run=k)


SOUND = pd.concat(_measured(-1 - seed, seed, None, "counts") for seed in range(100))
RESULTS = ["visibility", "visibility_err", "status"]


@given(st.integers(0, 999), st.sampled_from([None, *SPOILS]), st.sampled_from(NOISES))
@pytest.mark.long
def test_a_measured_fringe_is_the_same_alone_and_in_a_table(seed, spoil, noise):
    own, options = _measured(0, seed, spoil, noise), {"scan": "x", "by": "run", "period": 360}
    among_others = qe.visibility(pd.concat([own, SOUND]), "y", **options)[RESULTS][:1]
    pd.testing.assert_frame_equal(qe.visibility(own, "y", **options)[RESULTS], among_others)


@pytest.mark.parametrize("events", [30, 140, 1e4])
@pytest.mark.slow
def test_a_simulated_fringe_is_the_same_alone_and_in_a_table(events):
    counts = simulated(events, warmup=0, hwp0=range(0, 46, 3), hwp1=range(0, 91, 3))
    whole = qe.visibility(counts)[RESULTS]
    assert whole.status.nunique() > 1
    for k in np.random.default_rng(0).choice(len(whole), 12):
        alone = qe.visibility(counts[12 * k : 12 * k + 12])[RESULTS]
        pd.testing.assert_frame_equal(alone, whole[k : k + 1].reset_index(drop=True))
