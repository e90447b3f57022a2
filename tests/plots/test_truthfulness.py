"""Pictures tell the same truth as the tables."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import qe_gpu as qe
from qe_gpu.plots import style
from tests.support.tools import PHASES, SHUTTERS, simulated

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")


def _legend(figure):
    return " | ".join(text.get_text() for legend in figure.legends for text in legend.get_texts())


def _marked(axes):
    """Crosses on a map, and rings on a curve."""
    marks = [line for line in axes.lines if line.get_color() == style.DOUBT_MARK["color"]]
    return sum(len(line.get_xdata()) for line in marks)


@pytest.mark.parametrize("hwp0", [10, range(0, 46, 5)], ids=["curve", "map"])
@pytest.mark.parametrize("as_results", [False, True])
@pytest.mark.slow
def test_values_that_are_not_ok_are_marked(hwp0, as_results):
    counts = simulated(5000, warmup=0, hwp0=hwp0, hwp1=range(1, 90, 6))
    table = qe.visibility(counts)
    figure = qe.plot(table if as_results else counts)
    assert 0 < _marked(figure.axes[0]) == (table.status != "ok").sum() < len(table)
    assert "not ok: unsettled" in _legend(figure)


def test_a_fit_that_is_not_ok_says_so():
    x = np.arange(60)
    scan = pd.DataFrame({"phi": 15 * x, "n_d0": (100 + 50 * np.cos(np.radians(15 * x))) * (x > 9)})
    assert "not ok: misfit" in _legend(qe.plot(scan))


def _theory_line(axes):
    return max(axes.lines, key=lambda line: len(line.get_xdata())).get_data()


@pytest.mark.slow
def test_theory_is_a_smooth_curve_in_plots_of_results():
    counts = simulated(1000, hwp1=[0, 15, 30, 45], **SHUTTERS)
    both_open = {"block0": False, "block1": False}
    x, y = _theory_line(qe.plot(qe.visibility(counts, where=both_open)).axes[0])
    assert len(x) > 100
    np.testing.assert_allclose(y, abs(np.sin(np.radians(4 * x))), atol=1e-9)
    x, y = _theory_line(qe.plot(qe.which_way(counts)).axes[0])
    assert len(x) > 100
    np.testing.assert_allclose(y, abs(np.cos(np.radians(4 * x))), atol=1e-9)
    pairs = qe.simulate("epr-bohm", qe.grid(bob=[0, 30, 60, 90]), 1e4, warmup="auto")
    x, y = _theory_line(qe.plot(qe.correlation(pairs)).axes[0])
    assert len(x) > 100
    np.testing.assert_allclose(y, -np.cos(np.radians(2 * x)), atol=1e-9)


def test_theory_that_cannot_be_worked_out_between_the_points_is_not_joined():
    table = qe.visibility(simulated(1000, hwp1=[0, 15, 30, 45])).drop(columns="experiment")
    drawn = [line for line in qe.plot(table).axes[0].lines if len(line.get_xdata())]
    assert {line.get_linestyle() for line in drawn} == {"None"}


def test_joined_tables_of_two_detectors_are_two_curves():
    counts = simulated(1000, hwp0=20, hwp1=[0, 20])
    tables = [qe.visibility(counts, detector) for detector in ("d0", "d1")]
    figure = qe.plot(pd.concat(tables))
    for series, table in zip(figure.axes[0].containers, tables, strict=True):
        np.testing.assert_allclose(list(series[0].get_ydata()), table.visibility)
    assert _legend(figure).startswith("D0 | D1")


@pytest.mark.slow
def test_coincidences_and_their_theory_share_one_scale():
    pairs = qe.simulate("epr-bohm", qe.grid(bob=range(0, 180, 15)), 1e6, warmup="auto")
    axes = qe.plot(pairs, "pp").axes[0]
    x, y = (np.array(values, float) for values in axes.containers[0][0].get_data())
    # The model's correlation is within 0.06 of theory's at this window, and noise adds 0.02.
    np.testing.assert_allclose(y, np.interp(x, *_theory_line(axes)), atol=0.035)
    bars = qe.plot(pairs[2:3], kind="bars").axes[0]
    assert sum(bar.get_height() for bar in bars.patches) == pytest.approx(1)


@pytest.mark.slow
def test_the_error_bar_of_a_single_count_allows_for_groups():
    counts = simulated(1e5, "neutron", phi=0, chopper=0.8, seed=range(400))
    bar = qe.plot(counts[:1], "d0", kind="bars").axes[0].containers[0]
    (low, high), scatter = bar[2][0].get_segments()[0][:, 1], (counts.n_d0 / 1e5).std()
    # Of 400 runs, 80 +- 8 have the chopper shut, which fixes their scatter to 4%.
    assert (high - low) / 2 == pytest.approx(scatter, rel=3.5 * 0.04)


@pytest.mark.slow
def test_randomly_sampled_angles_make_a_map():
    angles = pd.DataFrame(
        np.random.default_rng(0).uniform(0, 45, (80, 2)), columns=["hwp0", "hwp1"]
    )
    counts = qe.simulate(
        "eraser", angles.merge(qe.grid(phi=PHASES), how="cross"), 500, warmup="auto"
    )
    assert "difference" in " ".join(axes.get_title() for axes in qe.plot(counts).axes)


@pytest.mark.slow
def test_a_map_names_the_outcomes_that_it_leaves_out():
    @qe.experiment
    def three_ways(bench, first=0.5, second=0.5):
        a, rest = bench.beam_splitter(bench.source(), None, first)
        for name, beam in zip("abc", (a, *bench.beam_splitter(rest, None, second)), strict=True):
            bench.detector(beam, name)

    shares = np.linspace(0.1, 0.9, 7)
    counts = qe.simulate(three_ways, qe.grid(first=shares, second=shares), 100, warmup="auto")
    assert "not shown: c" in qe.plot(counts).get_suptitle()
    ax = Figure().subplots()
    qe.plot(counts, ax=ax)
    assert "not shown: b, c" in ax.get_title()
