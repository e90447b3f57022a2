import sys

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import PHASES, simulated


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


def test_only_phi_gives_the_fringe_with_fit_and_theory():
    counts = simulated(1000, hwp1=20)
    figure = _drawn(counts)
    (axes,) = figure.axes
    assert axes.get_xlabel() == r"$\phi$ (degrees)"
    np.testing.assert_allclose(list(axes.containers[0][0].get_ydata()), counts.n_d0 / 1000)
    assert "wave theory" in _legend(figure)
    assert f"{qe.visibility(counts).visibility[0]:.4f}" in " ".join(_legend(figure))


@pytest.mark.parametrize(
    "axis", [{"hwp1": [0, 10, 20]}, {"qwp": [None, 0, 30]}, {"group_size": [1, 10, 1000]}]
)
def test_one_more_axis_gives_a_curve_with_error_bars(axis):
    counts = simulated(1000, hwp0=20, **axis)
    ((points,),) = (axes.containers for axes in _drawn(counts).axes)
    assert points.has_yerr
    np.testing.assert_allclose(list(points[0].get_ydata()), qe.visibility(counts).visibility)


def test_two_axes_give_three_maps_with_dark_points_masked():
    counts = simulated(1000, hwp0=[0, 20, 40], hwp1=[0, 15, 30, 45])
    maps = [axes.collections[0] for axes in _drawn(counts).axes if axes.get_title()]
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


def test_a_few_large_differences_do_not_set_the_scale_but_are_marked():
    counts = simulated(3000, hwp0=range(0, 40, 2), hwp1=range(30, 60, 3), phi=[0, 90, 180, 270])
    table = qe.visibility(counts)
    largest = (table.visibility - table.visibility_theory).abs().max()
    mesh = [axes.collections[0] for axes in _drawn(counts).axes if axes.get_title()][2]
    assert mesh.get_clim()[1] < largest
    assert mesh.colorbar.extend == "both"
    assert f"{largest:.2g}" in mesh.colorbar.ax.get_ylabel()


def test_more_axes_give_small_multiples_or_a_request_to_pick():
    counts = simulated(100, hwp0=range(8), hwp1=range(9), xi=range(50, 57), phi=[0, 120, 240])
    with pytest.raises(InputError, match="pick values of xi, as in --where xi=50"):
        qe.plot(counts)
    titles = [axes.get_title() for axes in _drawn(counts, where={"xi": [50, 51]}).axes]
    assert sum(map(bool, titles)) == 6
    with pytest.raises(InputError, match="no row has xi=3"):
        qe.plot(counts, where={"xi": 3})


def test_a_clicks_file_gives_the_fringe_building_up():
    counts = qe.simulate("eraser", qe.grid(hwp1=22.5, phi=PHASES), 2000, clicks="clicks.parquet")
    dots, *stages = _drawn("clicks.parquet").axes
    early = pd.read_parquet("clicks.parquet").query("event < 100 and outcome == 'd0'")
    assert len(dots.collections[0].get_offsets()) == len(early)
    assert [bar.get_height() for bar in stages[-1].patches] == counts.n_d0.tolist()


def test_each_face_of_a_coin_gets_its_own_fringe():
    assert {"D0 (open)", "D0 (closed)"} < set(_legend(_drawn(simulated(1000, "delayed-choice"))))


def test_a_laboratorys_counts_are_drawn_without_theory():
    lab = pd.DataFrame({"phi": [0, 90, 180, 270], "n_d0": [5, 9, 5, 1], "price": "$5_^"})
    assert "wave theory" not in _legend(_drawn(lab))


def test_no_display_is_needed(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    assert _drawn(simulated(100)).axes


def test_a_wholly_dark_curve_is_drawn_and_called_so():
    counts = simulated(1000, hwp0=0, hwp1=0, gamma=[0.9, 0.99])
    assert "D1: dark" in _legend(_drawn(counts, detector="d1"))


def test_where_must_be_a_mapping():
    with pytest.raises(InputError, match="where must map columns to values"):
        qe.plot(simulated(10), where="hwp1==10")
