"""What the analysis and the pictures make of a table that has probabilities."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import Note
from tests.support.tools import PHASES, SHUTTERS


def sharp(events=1e5, experiment="eraser", **axes):
    return qe.simulate(experiment, qe.grid(**axes, phi=PHASES), events, probabilities=True)


def counts_of(table):
    return table.drop(columns=table.filter(regex="^p_(?!xi)").columns)


@pytest.fixture(scope="module")
def table():
    return sharp(hwp1=[10, 22.5], seed=[0, 1])


@pytest.mark.slow
@pytest.mark.parametrize("p_xi", [1, 2 / 3])
def test_a_surface_is_fifteen_times_as_sharp_and_its_bars_hold(p_xi):
    surface = {"hwp0": np.linspace(0, 45, 5), "hwp1": np.linspace(0, 90, 7), "p_xi": p_xi}
    true = qe.visibility(sharp(2e6, **surface, seed=9)).visibility
    tables = [sharp(**surface, seed=seed) for seed in range(4)]
    found = pd.concat(qe.visibility(each) for each in tables)
    error = found.visibility - true[found.index]
    error_of_counts = pd.concat(qe.visibility(counts_of(each)).visibility - true for each in tables)
    assert (error_of_counts**2).mean() > 15**2 * (error**2).mean()
    in_bars = (abs(error) / found.visibility_err).dropna()
    assert (in_bars <= 1).mean() >= 0.55
    assert (in_bars > 4).mean() <= 0.01
    assert set(found.status) <= {"ok", "dark"}


@pytest.mark.slow
def test_the_deficit_of_a_very_long_memory_is_measured():
    (found,) = qe.visibility(sharp(1.3e7, hwp1=22.5, gamma=0.9999)).itertuples()
    deficit = (1 - 0.9999) / (2 * (1 + 0.9999))
    assert 1 - found.visibility == pytest.approx(deficit, rel=0.05)
    assert found.visibility_err < 0.05 * deficit


def test_the_visibility_is_the_models(table):
    found = qe.visibility(table)
    assert (abs(found.visibility - [0.64117, 0.99748]) < 3 * found.visibility_err + 5e-6).all()
    assert (found.visibility_err < qe.visibility(counts_of(table)).visibility_err / 5).all()
    assert list(found) == list(qe.visibility(counts_of(table)))


def test_every_form_of_the_table_gives_the_same(table):
    expected = qe.visibility(table)
    table.to_csv("table.csv", index=False)
    without_counts = table.drop(columns=table.filter(regex="^(n|path0)_").columns)
    only_d0 = counts_of(table).join(table[["p_d0", "p_d0_err"]])
    for form in ("table.csv", without_counts, only_d0, table.assign(note=table.p_d0)):
        pd.testing.assert_frame_equal(qe.visibility(form), expected, check_dtype=False)
    pd.testing.assert_frame_equal(qe.visibility(table, "p_d0"), expected)
    unknown = qe.visibility(table.assign(experiment="nobody's"))
    np.testing.assert_allclose(unknown.visibility, expected.visibility)
    pd.testing.assert_frame_equal(*(qe.visibility(k, "d1") for k in (only_d0, counts_of(table))))


def test_a_value_without_its_error_is_not_used(table):
    bare = table.drop(columns="p_d0_err")
    pd.testing.assert_frame_equal(qe.visibility(bare), qe.visibility(counts_of(table)))


def test_counts_that_were_changed_or_mixed_in_are_used_and_that_is_said(table):
    thinned = table.assign(n_d0=np.random.default_rng(0).binomial(table.n_d0, 0.9))
    mixed = pd.concat([table, counts_of(table).assign(seed=table.seed + 2)])
    for changed, cause in ((thinned, "do not add up alike"), (mixed, "some rows have no")):
        with pytest.warns(Note, match=cause):
            found = qe.visibility(changed)
        pd.testing.assert_frame_equal(found, qe.visibility(counts_of(changed)))


@pytest.mark.filterwarnings("ignore:.*not ok")  # the statuses are compared too
def test_what_a_laboratory_would_see_comes_from_the_counts():
    single = sharp(2e4, hwp1=[0, 22.5], **SHUTTERS)
    bell = qe.grid(alice=[0, 45], bob=[22.5, 67.5], window=0.1)
    pairs = qe.simulate("epr-bohm", bell, 2e4, probabilities=True)
    cases = [
        (qe.compare, single),
        (qe.which_way, single),
        (qe.correlation, pairs),
        (qe.chsh, pairs),
    ]
    for analyse, table in cases:
        pd.testing.assert_frame_equal(analyse(table), analyse(counts_of(table)))


def test_a_target_error_is_reached_with_fewer_seeds():
    job = "eraser", qe.grid(hwp1=10, phi=PHASES), 2e4
    table = qe.simulate(*job, probabilities=True, target_error=4e-4)
    assert 1 < table.seed.nunique() < 20
    assert qe.visibility(table).visibility_err[0] <= 4e-4
    assert qe.visibility(counts_of(table)).visibility_err[0] > 1e-3


def test_a_picture_shows_them_with_their_bars_and_says_so(table):
    one = table.query("hwp1 == 10 and seed == 0")
    figure = qe.plot(one)
    points, _, (bars,) = figure.axes[0].containers[0]
    np.testing.assert_allclose(list(points.get_ydata()), one.p_d0)
    np.testing.assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], one.p_d0_err)
    for shown in (one, table):
        assert "probabilities" in qe.plot(shown).get_suptitle()
        assert "probabilities" not in qe.plot(counts_of(shown)).get_suptitle()
