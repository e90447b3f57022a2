"""Maps over many parameters, maps with holes, and curves in a user's axes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import qe_gpu as qe
from tests.support.tools import run_command


def _results(**axes):
    table = qe.grid(experiment="eraser", **axes)
    value = np.random.default_rng(0).uniform(0.2, 0.8, len(table))
    return table.assign(visibility=value, visibility_err=1e-3, visibility_theory=0.5, status="ok")


def _panels(figure):
    return [axes for axes in figure.axes if axes.get_title()]


FOUR = _results(hwp0=range(5), hwp1=range(6), xi=[90, 45], qwp=[45, None, 0])


def test_each_facet_shows_its_own_rows_on_one_scale():
    table = FOUR.eval("mine = visibility * xi").assign(label="text")
    panels = _panels(qe.plot(table.sample(frac=1, random_state=0), column="mine", facets="xi,qwp"))
    assert panels[0].get_subplotspec().get_geometry()[:2] == (2, 3)
    assert len({axes.collections[0].get_clim() for axes in panels}) == 1
    expected = qe.to_xarray(table).mine.transpose("xi", "qwp", "hwp0", "hwp1")
    shown = [axes.collections[0].get_array() for axes in panels]
    np.testing.assert_array_equal(shown, expected.roll(qwp=1).to_numpy().reshape(6, 5, 6))
    assert all(part in panels[3].get_title() for part in ("90°", "none"))


@pytest.mark.slow
@pytest.mark.parametrize("is_cut", [False, True])
def test_a_panel_that_reaches_less_far_gets_the_key_for_grey(is_cut):
    table = _results(hwp0=range(5), hwp1=range(6), xi=[90, 45])
    figure = qe.plot(table.query("xi == 90 or hwp1 < 4") if is_cut else table, facets="xi")
    keys = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    assert any(key.startswith("no value") for key in keys) == is_cut


def test_a_map_without_a_bar_has_nothing_beside_it():
    ax = Figure().subplots()
    qe.plot(FOUR, where={"xi": 45, "qwp": 0}, column="sigma", clim=(-1, 4), colorbar=False, ax=ax)
    assert (ax.figure.axes, ax.get_legend()) == ([ax], None)
    mesh = ax.collections[0]
    assert mesh.get_clim() == (-1, 4)
    assert min(mesh.to_rgba(0.0)) > 0.95  # no difference is white


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"facets": "qpw"}, "unknown parameter 'qpw'; did you mean 'qwp'"),
        ({"facets": ["xi", "qwp", "hwp0"]}, "one or two parameters"),
        ({"clim": (1, 0)}, "the lower one first"),
        ({"clim": (0, 1), "kind": "curves"}, "are for maps"),
        ({"column": "status"}, "unknown result 'status'"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(qe.InputError, match=message):
        qe.plot(FOUR, **options)


@pytest.mark.slow
def test_the_command_takes_facets_and_a_scale(tmp_path):
    FOUR.to_parquet("four.parquet")
    run_command("plot", "four.parquet", "--facets", "qwp,xi", "--clim", "-1,1", "-o", "four.png")
    assert (tmp_path / "four.png").stat().st_size > 10_000


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("hwp0", [range(0, 50, 5), [0, 5, 10, 20, 30, 35, 45, 50]])
def test_cells_that_a_grid_lacks_are_grey_in_every_panel(hwp0, seed):
    whole = _results(hwp0=hwp0, hwp1=range(0, 120, 10))
    table = whole.sample(frac=0.85, random_state=seed)
    for axes in _panels(qe.plot(table)):
        is_grey = axes.collections[0].get_array().mask
        np.testing.assert_array_equal(is_grey.ravel(), ~whole.index.isin(table.index))


def test_a_hole_stays_grey_beside_a_refinement():
    coarse = _results(hwp0=range(0, 50, 5), hwp1=range(0, 120, 10)).query(
        "hwp0 != 35 or hwp1 != 80"
    )
    table = pd.concat([coarse, _results(hwp0=range(11, 15), hwp1=range(31, 40))])
    is_grey = _panels(qe.plot(table))[0].collections[0].get_array().mask
    assert is_grey.mean() == pytest.approx(1 / 120)


@qe.experiment
def _with_misleading_names(bench, phi=0, window=0):
    left, right = bench.beam_splitter(bench.source())
    d0, d1 = bench.beam_splitter(bench.phase_shifter(left, phi), bench.phase_shifter(right, window))
    bench.detector(d0, "d0")
    bench.detector(d1, "d1")


def test_what_theory_depends_on_comes_from_the_wiring():
    counts = qe.simulate(_with_misleading_names, qe.grid(phi=[0, 180], window=[0, 90]), 1000)
    lines = [line for line in qe.plot(counts).axes[0].lines if len(line.get_xdata()) > 100]
    assert len({line.get_ydata()[0].round(6) for line in lines}) == 2


def test_a_difference_against_gamma_shows_its_power_law_and_a_short_legend():
    ax = Figure().subplots()
    for hwp0 in (10, 20):
        table = _results(gamma=[0.5, 0.9, 0.99], hwp0=hwp0, hwp1=30)
        qe.plot(table.eval("visibility = 0.5 - (1 - gamma) / 4"), column="difference", ax=ax)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert ax.get_ylabel() == "theory − simulation"
    x, y = ax.containers[0][0].get_data()
    np.testing.assert_allclose(y.astype(float), x.astype(float) / 4)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == [rf"$\theta_\mathrm{{HWP0}}$ = {hwp0}°" for hwp0 in (10, 20)]


def test_a_visibility_that_is_zero_within_its_error_gets_no_logarithmic_axis():
    configs = qe.grid(hwp1=22.5, p_xi=0.5, group_size=[1, 10, 100], phi=range(0, 360, 30))
    (ax,) = qe.plot(qe.simulate("eraser", configs, 1e5, warmup="auto")).axes
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
