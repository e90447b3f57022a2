"""Figures that show what is significant, and that a journal would take."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import rcParams
from matplotlib.figure import Figure

import qe_gpu as qe
from tests.support.tools import allow_status, simulated

pytestmark = allow_status("(few groups|few points|few pairs|few counts)")


def _surface():
    """Noise that is larger in the first row, where it exceeds the one real difference."""
    table = qe.grid(hwp0=range(20), hwp1=range(30)).assign(visibility_theory=0.5, status="ok")
    table["visibility_err"] = np.where(table.hwp0 == 0, 0.013, 0.0002)
    table["visibility"] = np.random.default_rng(0).normal(0.5, table.visibility_err)
    return table


def _difference_panel(table):
    return [axes for axes in qe.plot(table).axes if axes.get_title()][2]


def test_the_label_names_the_largest_significant_difference_and_the_rest_is_muted():
    table = _surface()
    table.loc[100, "visibility"] = 0.497
    mesh, muting = _difference_panel(table).collections
    assert mesh.colorbar.ax.get_xlabel().endswith("largest significant:\n−0.003 (15σ)")
    assert np.flatnonzero(muting.get_array().mask).tolist() == [100]
    assert mesh.get_clim() == pytest.approx((-0.003, 0.003))


def test_a_few_large_differences_do_not_set_the_scale_but_are_marked():
    table = _surface().eval("visibility = visibility + 0.005")
    table.loc[100, "visibility"] = 0.9
    mesh = _difference_panel(table).collections[0]
    assert (mesh.get_clim()[1] < 0.01, mesh.colorbar.extend) == (True, "both")
    assert "0.4 (" in mesh.colorbar.ax.get_xlabel()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_counts_drawn_from_theory_are_said_to_agree(seed):
    counts = simulated(1, hwp0=range(1, 45, 2), hwp1=range(1, 90, 4), phi=range(0, 360, 30))
    chances = (
        qe.theory("eraser", counts[["hwp0", "hwp1", "phi"]]).filter(like="p_").drop(columns="p_xi")
    )
    drawn = np.random.default_rng(seed).multinomial(10**5, chances.div(chances.sum(axis=1), axis=0))
    counts[[f"n_{name[2:]}" for name in chances]] = drawn
    panel = _difference_panel(counts.assign(events=10**5))
    assert "agree\nwithin their errors" in panel.collections[0].colorbar.ax.get_xlabel()


@pytest.mark.parametrize("column", ["difference", "sigma", "visibility_err", "visibility_theory"])
@pytest.mark.slow
def test_each_panel_goes_into_the_users_axes(column):
    counts = simulated(1000, hwp0=[10, 20, 40], hwp1=[5, 15, 30, 35])
    table = qe.visibility(counts)
    expected = table.eval("difference = visibility - visibility_theory")
    expected = expected.eval("sigma = difference / visibility_err")[column]
    for given in (counts, table):
        left, right = Figure().subplots(1, 2)
        qe.plot(given, kind="map", column=column, ax=left)
        np.testing.assert_allclose(left.collections[0].get_array().ravel(), expected)
        qe.plot(given, where={"hwp0": 10}, column=column, ax=right)
        np.testing.assert_allclose(list(right.containers[0][0].get_ydata()), expected[:4])


_LONG = {"xi": 12.3456, "delta": 23.4567, "qwp": 34.5678, "gamma": 0.987654, "seed": [0, 1]}
_FIGURES = {
    "maps": lambda: qe.plot(simulated(100, hwp0=range(6), hwp1=range(7), **_LONG)),
    "curves": lambda: qe.plot(simulated(100, hwp0=range(4), hwp1=range(7), **_LONG)),
    "fringes": lambda: qe.plot(simulated(100, hwp1=[1, 2], **_LONG), kind="fringe"),
    "bars": lambda: qe.plot(simulated(100, phi=0, **_LONG), kind="bars"),
    "pairs": lambda: qe.plot(
        simulated(2000, "pair-eraser", idler=range(6), group_size=range(1, 8))
    ),
    "tests": lambda: qe.plot(qe.compare(simulated(1000, hwp0=range(6), hwp1=range(7)))),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
@pytest.mark.parametrize("name", _FIGURES)
def test_at_seven_inches_nothing_is_clipped(name):
    figure = _FIGURES[name]()
    width, height = figure.get_size_inches()
    figure.set_size_inches(7, height * max(7 / width, 0.8))
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) >= 0


@pytest.mark.slow
def test_a_pdf_has_truetype_fonts_and_the_title_gives_gamma_and_the_seeds():
    figure, pdf = qe.plot(simulated(1000, hwp1=20, seed=range(3))), io.BytesIO()
    figure.savefig(pdf, format="pdf")
    assert (b"/Type3" in pdf.getvalue(), b"/FontFile2" in pdf.getvalue()) == (False, True)
    assert rcParams["pdf.fonttype"] == 3
    assert "$\\gamma$ = 0.99" in figure.get_suptitle()
    assert figure.get_suptitle().endswith("3 seeds")


def test_a_users_labels_are_shown_as_they_were_meant():
    phi = np.arange(0, 360, 30)
    counts = np.random.default_rng(0).poisson(1000 + 500 * np.cos(np.radians([phi, phi])))
    table = pd.DataFrame({"_run": np.repeat(["'-in", "'tis"], 12), "phi": [*phi, *phi]})
    Path("lab.csv").write_text(table.assign(n_d0=counts.ravel()).to_csv(index=False))
    (legend,) = qe.plot("lab.csv", kind="fringe").legends
    labels = [text.get_text().lstrip("\u200b") for text in legend.get_texts()]
    assert {"_run = -in", "_run = 'tis"} <= set(labels)
