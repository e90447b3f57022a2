"""What the analysis and the pictures make of a table that has probabilities."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import Note
from tests.support.machines import glitch, paper
from tests.support.tools import PHASES, SHUTTERS


def sharp(events=1e5, experiment="eraser", **axes):
    return qe.simulate(experiment, qe.grid(**axes, phi=PHASES), events, probabilities=True)


def counts_of(table):
    return table.drop(columns=table.filter(regex="^p_(?!xi)").columns)


@pytest.fixture(scope="module")
def table():
    return sharp(hwp1=[10, 22.5], seed=[0, 1])


@pytest.mark.long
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
    rounded = table.round(3)
    for changed, cause in (
        (thinned, "do not add up alike"),
        (mixed, "some rows have no"),
        (rounded, "rounded to 0"),
    ):
        with pytest.warns(Note, match=cause):
            found = qe.visibility(changed)
        pd.testing.assert_frame_equal(found, qe.visibility(counts_of(changed)))


def _with_swapped(table, share, first="n_d0", second="n_d1"):
    moved = (share * (table[first] - table[second])).round().astype(int)
    return table.assign(**{first: table[first] - moved, second: table[second] + moved})


@pytest.mark.parametrize(
    ("axes", "change"),
    [
        ({"hwp1": 10, "events": 2e4}, lambda table: _with_swapped(table, 0.2)),
        ({"hwp1": 10, "events": 2e4}, lambda table: table.assign(n_d0=table.n_d0 + 200)),
        ({"hwp1": 20}, lambda table: table.assign(n_d0=table.n_d0 + 90).drop(columns="n_blocked")),
        ({"hwp1": 30}, lambda table: table.assign(n_unused=table.n_unused - 1)),
        ({"hwp1": 15, "p_xi": 0.6}, lambda table: _with_swapped(table, 0.2)),
        ({"experiment": "mach-zehnder"}, lambda table: _with_swapped(table, 0.02)),
        ({"hwp1": 10}, lambda table: _with_swapped(table, 0.1).drop(columns="p_unused")),
    ],
)
def test_each_outcome_is_compared_with_its_probability(axes, change):
    changed = change(sharp(**axes))
    with pytest.warns(Note, match="as if one of them had been changed"):
        found = qe.visibility(changed)
    pd.testing.assert_frame_equal(found, qe.visibility(counts_of(changed)))


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*not ok", "ignore:.*counts give a smaller error")
@pytest.mark.parametrize(
    ("experiment", "axes"),
    [
        ("eraser", {"hwp0": [0, 3, 22.5], "hwp1": [0, 45, 90], "p_xi": [1, 0.5, 0.99]}),
        ("eraser", {"hwp1": [0, 22.5], "p_xi": 0.5, "group_size": [1, 4000], "gamma": [0.5, 0.99]}),
        (qe.vary("eraser", bs2={"machine": paper}), {"hwp1": [0, 22.5], "p_xi": [1, 0.5]}),
        ("neutron", {"absorber": [1e-4, 0.02, 1], "chopper": [1, 0.5], "hold": [1, 3000]}),
        ("switched-phase", {"hold": [1, 50], "jump": [90, 180]}),
        (glitch, {"chance": [0.001, 0.3], "hold": [1, 100, 50_000]}),
    ],
)
def test_sound_runs_are_never_taken_for_changed_ones(experiment, axes):
    table = sharp(experiment=experiment, **axes, seed=range(16))
    averaged = table.groupby([*axes, "phi"], as_index=False).mean(numeric_only=True)
    averaged = averaged.assign(experiment=table.experiment[0], output_rule="random")
    for form in (table, averaged):  # a note would be an error here
        assert len(qe.visibility(form, table.filter(regex="^n_d0").columns[0]))


def test_probabilities_that_are_plain_counts_get_the_errors_of_counts():
    table = qe.simulate(
        "mach-zehnder", qe.grid(phi=PHASES), 2e4, probabilities=True, output_rule="deterministic"
    )
    pd.testing.assert_frame_equal(qe.visibility(table), qe.visibility(counts_of(table)))


@pytest.mark.slow
@pytest.mark.parametrize("p_xi", [1, 0.7])
def test_summed_detectors_have_the_error_that_their_scatter_shows(p_xi):
    """Their own errors largely cancel. The scatter of 100 seeds is known to 7%."""
    table = sharp(hwp0=20, hwp1=30, p_xi=p_xi, seed=range(100))
    fits = qe.visibility(table, ["d0", "d1"], by="seed")
    assert 1 - 3 * 0.07 < np.sqrt((fits.visibility_err**2).mean()) / fits.visibility.std() < 2


def test_a_note_says_where_the_counts_are_sharper():
    table = sharp(hwp1=10, p_xi=[1, 0.5], group_size=50_000, hwp0=45, xi=45)
    with pytest.warns(Note, match="in 1 of 2 fringes the counts give a smaller error"):
        qe.visibility(table)


_MIXED = {"hwp0": 22.5, "hwp1": 22.5, "xi": 45, "p_xi": 0.9, "group_size": 20_000}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "axes", "true", "rounding"),
    [
        (glitch, {}, 0.978, 5e-4),
        (glitch, {"chance": 0.1, "hold": 50_000}, 0.80, 5e-3),
        ("eraser", _MIXED, 0.23, 5e-3),
    ],
)
def test_many_seeds_of_a_rare_draw_give_the_true_visibility(experiment, axes, true, rounding):
    (found,) = qe.visibility(sharp(experiment=experiment, **axes, seed=range(256))).itertuples()
    assert abs(found.visibility - true) < 3 * found.visibility_err + rounding
    assert found.status == "ok"


def test_a_target_error_reaches_the_true_value_of_a_rare_draw():
    table = qe.simulate(glitch, qe.grid(phi=PHASES), 1e5, probabilities=True, target_error=0.002)
    (found,) = qe.visibility(table).itertuples()
    assert found.visibility_err <= 0.002
    assert abs(found.visibility - 0.978) < 3 * found.visibility_err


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
