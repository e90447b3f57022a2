import re
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import qe_gpu as qe
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.plots.view import KINDS
from tests.support.networks import unshrunk
from tests.support.tools import PHASES, ROOT, SHUTTERS, allow_status, simulated

pytestmark = allow_status("(few groups|no error bar|few points|few pairs|few counts)")


def _drawn(counts, **options):
    """The figure, after a check that everything in it lies within its edges."""
    figure = qe.plot(counts, **options)
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) >= 0
    return figure


def _legend(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


@pytest.mark.slow
def test_only_phi_gives_the_fringe_with_fit_and_theory():
    counts = simulated(1000, hwp1=20)
    figure = _drawn(counts)
    (axes,) = figure.axes
    assert axes.get_xlabel() == r"$\phi$ (degrees)"
    np.testing.assert_allclose(list(axes.containers[0][0].get_ydata()), counts.n_d0 / 1000)
    assert "wave theory" in _legend(figure)
    assert f"{qe.visibility(counts).visibility[0]:.3f}" in " ".join(_legend(figure))


@pytest.mark.parametrize(
    "axis", [{"hwp1": [0, 10, 20]}, {"qwp": [None, 0, 30]}, {"group_size": [1, 10, 1000]}]
)
@pytest.mark.slow
def test_one_more_axis_gives_a_curve_with_error_bars(axis):
    counts = simulated(1000, hwp0=20, **axis)
    ((points,),) = (axes.containers for axes in _drawn(counts).axes)
    assert points.has_yerr
    np.testing.assert_allclose(list(points[0].get_ydata()), qe.visibility(counts).visibility)


@pytest.mark.slow
def test_two_axes_give_three_maps_with_dark_points_masked():
    counts = simulated(1000, hwp0=[0, 20, 40], hwp1=[0, 15, 30, 45])
    maps = [axes.collections[0] for axes in _drawn(counts, kind="map").axes if axes.get_title()]
    table = qe.visibility(counts)
    columns = [
        table.visibility,
        table.visibility_theory,
        table.visibility - table.visibility_theory,
    ]
    for mesh, column in zip(maps, columns, strict=True):
        np.testing.assert_allclose(mesh.get_array().filled(np.nan).ravel(), column)
        assert mesh.get_array().mask.sum() == 1
    assert maps[0].get_clim() == maps[1].get_clim() == (0, 1)
    assert sum(maps[2].get_clim()) == 0


@pytest.mark.slow
def test_more_axes_give_small_multiples_or_a_request_to_pick():
    counts = simulated(100, hwp0=range(8), hwp1=range(9), xi=range(50, 57), phi=[0, 120, 240])
    titles = [axes.get_title() for axes in _drawn(counts).axes if axes.get_title()]
    assert titles == [rf"$\xi$ = {xi}°" for xi in range(50, 57)]
    with pytest.raises(InputError, match=re.escape("pick values of xi, as in where={'xi': [50]}")):
        qe.plot(counts, ax=Figure().subplots())
    with pytest.raises(InputError, match="no row has xi=3"):
        qe.plot(counts, where={"xi": 3})


@pytest.mark.slow
def test_a_clicks_file_gives_the_fringe_building_up():
    counts = qe.simulate("eraser", qe.grid(hwp1=22.5, phi=PHASES), 2000, clicks="clicks.parquet")
    dots, *stages = _drawn("clicks.parquet").axes
    early = pd.read_parquet("clicks.parquet").query("event < 100 and outcome == 'd0'")
    assert len(dots.collections[0].get_offsets()) == len(early)
    assert [bar.get_height() for bar in stages[-1].patches] == counts.n_d0.tolist()


@pytest.mark.slow
def test_each_face_of_a_coin_gets_its_own_fringe():
    assert {"D0 (open)", "D0 (closed)"} < set(_legend(_drawn(simulated(1000, "delayed-choice"))))


@pytest.mark.slow
def test_a_laboratorys_counts_are_drawn_without_theory():
    lab = pd.DataFrame({"phi": [0, 90, 180, 270], "n_d0": [5, 9, 5, 1], "price": "$5_^"})
    assert "wave theory" not in _legend(_drawn(lab))


@pytest.mark.slow
def test_no_display_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert _drawn(simulated(100)).axes


@pytest.mark.slow
def test_a_wholly_dark_curve_is_drawn_and_called_so():
    counts = simulated(1000, hwp0=0, hwp1=0, gamma=[0.9, 0.99])
    assert "D1: dark" in _legend(_drawn(counts, detector="d1"))


def test_where_must_be_a_mapping():
    with pytest.raises(InputError, match="where must map columns to values"):
        qe.plot(simulated(10), where="hwp1==10")


def _maps(figure):
    return [axes.collections[0].get_array() for axes in figure.axes if axes.get_title()]


@pytest.mark.slow
def test_a_few_values_of_a_second_parameter_give_curves():
    figure = _drawn(simulated(1000, hwp0=[10, 45], hwp1=range(0, 91, 10)))
    assert len(figure.axes[0].containers) == 2
    assert r"$\theta_\mathrm{HWP0}$ = 10°" in _legend(figure)


@pytest.mark.slow
def test_joined_runs_and_tied_parameters_stay_curves():
    joined = pd.concat(
        [simulated(1000, hwp1=range(0, 46, 5)), simulated(10**4, hwp1=range(40, 91, 5))]
    )
    tied = qe.grid(hwp0=range(0, 46, 5), phi=PHASES).eval("hwp1 = hwp0 / 2")
    for counts, points in ((joined, 21), (qe.simulate("eraser", tied, 1000, warmup="auto"), 10)):
        (axes,) = _drawn(counts).axes
        assert sum(len(series[0].get_xdata()) for series in axes.containers) == points


@pytest.mark.slow
def test_a_locally_refined_surface_is_filled_and_an_unfinished_one_is_not():
    coarse = simulated(500, hwp0=range(10, 46, 5), hwp1=range(0, 91, 10))
    fine = simulated(500, hwp0=range(11, 15), hwp1=range(31, 40))
    assert not _maps(_drawn(pd.concat([coarse, fine])))[0].mask.any()
    unfinished = _maps(_drawn(coarse.query("hwp0 < 30 or hwp1 < 45")))[0]
    assert unfinished.mask.mean() == pytest.approx(1 / 4, abs=0.02)


@pytest.mark.slow
def test_a_single_phase_gives_a_map_of_counts():
    counts = simulated(1000, phi=90, hwp0=range(6), hwp1=range(7))
    np.testing.assert_allclose(_maps(_drawn(counts))[0].ravel(), counts.n_d0 / 1000)


@pytest.mark.parametrize(
    ("axis", "scale", "label", "ticks"),
    [
        ({"group_size": [1, 10, 100, 1000]}, "log", "photons per group", {"1", "1000"}),
        ({"gamma": [0.5, 0.9, 0.99]}, "log", r"$1 - \gamma$", {"0.1", "0.01"}),
        ({"block0": [False, True]}, "linear", "block0", {"false", "true"}),
        ({"hwp1": [0, 1, 40]}, "linear", r"$\theta_\mathrm{HWP1}$ (degrees)", {"0", "1", "40"}),
    ],
)
@pytest.mark.slow
def test_axes_suit_their_values(axis, scale, label, ticks):
    (axes,) = _drawn(simulated(1000, hwp0=20, **axis)).axes
    assert (axes.get_xscale(), axes.get_xlabel()) == (scale, label)
    assert ticks <= {text.get_text() for text in axes.get_xticklabels()}


def test_long_labels_stay_apart():
    names = [f"a_label_without_a_single_space_in_all_of_its_length_{k}" for k in (1, 2)]
    lab = pd.concat(pd.DataFrame({"phi": [0, 120, 240], "n_d0": [9, 3, 2], "s": n}) for n in names)
    assert [text.get_text()[-2:] for text in _drawn(lab).axes[0].get_xticklabels()] == ["_1", "_2"]


@pytest.mark.slow
def test_a_laboratorys_own_names_and_units_are_on_the_axes(cli):
    book = ROOT / "tests/data/laboratory/workbook.xlsx"
    with pytest.warns(UserWarning, match="skipped"):
        (axes,) = _drawn(book, scan=1, detector="coincidences").axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Piezo (V)", "Coincidences")
    assert cli(f"plot '{book}' --scan piezo --detector 4 -o lab.png").status == 0


@pytest.mark.slow
def test_one_network_gives_bars_beside_theory():
    counts = simulated(1000, phi=30)
    (axes,) = _drawn(counts).axes
    assert [bar.get_height() for bar in axes.patches] == (
        counts.filter(regex="^n_").iloc[0] / 1000
    ).tolist()
    assert len(axes.collections[-1].get_segments()) == 4


def test_several_calls_share_a_users_axes():
    ax = Figure().subplots()
    for hwp0 in (10, 45):
        assert qe.plot(simulated(1000, hwp0=hwp0, hwp1=[0, 10, 20]), ax=ax) is ax.figure
    assert len({series[0].get_color() for series in ax.containers}) == 2
    assert len(ax.get_legend().get_texts()) == 3


@pytest.mark.slow
def test_tables_of_results_are_drawn_from_memory_and_from_files():
    pairs = qe.grid(window=[0.01, 0.1, 1], alice=[0, 45], bob=[22.5, 67.5])
    pairs = qe.simulate("epr-bohm", pairs, 10**4, warmup="auto")
    counts = simulated(1000, hwp1=[0, 10, 20], **SHUTTERS)
    both_open = counts.query("not block0 and not block1")
    for table, column in (
        (qe.visibility(both_open), "visibility"),
        (qe.which_way(counts), "knowledge"),
        (qe.chsh(pairs), "chsh"),
        (qe.correlation(pairs.query("window == 1")), "correlation"),
    ):
        table.to_csv("table.csv", index=False)
        for source in (table, "table.csv"):
            drawn = _drawn(source).axes[0].containers[0][0].get_ydata()
            np.testing.assert_allclose(list(drawn), table[column])
    s, kept = _drawn(pairs).axes
    assert (s.get_ylabel(), kept.get_xscale()) == ("CHSH sum $S$", "log")


@pytest.mark.slow
def test_a_gif_shows_the_pattern_building_up(cli):
    cli("run double-slit --theta -9:9 --events 6 -o c.parquet --clicks k.parquet")
    assert [cli("plot k.parquet -o k.gif").status for _ in range(2)] == [0, 0]
    with Image.open("k.gif") as film:
        assert film.n_frames == 6
    assert "needs the path of a clicks file" in cli("plot c.parquet -o c.gif").err


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_every_experiment_runs_resumes_and_plots(cli, name):
    line = f"run {name} --events 300 --warmup auto -o c.parquet"
    assert cli(line).status == 0
    assert f"{len(qe.load('c.parquet')):,} of them saved" in cli(f"{line} --seed 0,1").out
    assert _drawn("c.parquet").axes


_VALUES = {
    "phi": [0, 90, 180, 270, 45, 1],
    "hwp0": [0, 45, 10, 1, 2, 3, 4],
    "hwp1": [45, 0, 22.5, -10, 5, 6, 7],
    "qwp": [None, 0, 30],
    "gamma": [0.5, 0.9, 0.99],
    "group_size": [1, 30, 1000],
    "block0": [True, False],
    "seed": [0, 1],
}
_AXES = {
    k: st.lists(st.sampled_from(v), min_size=1, max_size=len(v), unique=True)
    for k, v in _VALUES.items()
}
_SWEEPS = st.lists(st.sampled_from(list(_AXES)), max_size=3, unique=True).flatmap(
    lambda names: st.fixed_dictionaries({name: _AXES[name] for name in ["phi", *names]})
)


@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
@unshrunk(max_examples=40)
@given(
    runs=st.lists(st.tuples(_SWEEPS, st.sampled_from([20, 200])), min_size=1, max_size=2),
    share=st.sampled_from([1, 1, 0.6]),
    kind=st.sampled_from([None, None, None, *KINDS]),
    detector=st.sampled_from([None, "d1", "blocked"]),
    fitted=st.booleans(),
)
@pytest.mark.slow
def test_any_sweep_gives_a_picture_or_a_clear_request(runs, share, kind, detector, fitted):
    table = pd.concat(simulated(events, warmup=0, **axes) for axes, events in runs)
    table = table.sample(max(1, round(share * len(table))), random_state=0)
    try:
        figure = qe.plot(qe.visibility(table) if fitted else table, detector, kind=kind)
    except InputError as error:
        request = str(error)
    else:
        request = ""
        assert figure._repr_png_()
    assert not request or re.search("pick values|needs|radians", request)
