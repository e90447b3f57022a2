"""The contrast of the brightest fringes, over seeded random slits."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import Notice
from tests.support.slits import analysed, double_slit, single_slit
from tests.support.tools import LABORATORY

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")


def _misses(repeats, **slit):
    rng = np.random.default_rng(0)
    scans, truth = zip(*(double_slit(rng, **slit) for _ in range(repeats)), strict=True)
    found = analysed(scans)
    assert (found.status == "ok").all()
    return found.visibility - np.array(truth), found.visibility_err


@pytest.mark.long
@pytest.mark.parametrize("floor", [0, 0.5])
def test_a_double_slits_contrast_has_true_error_bars(floor):
    repeats = 100
    miss, error = _misses(repeats, peak=2000, per_fringe=15, floor=floor)
    assert abs(np.sqrt(((miss / error) ** 2).mean()) - 1) < 3.5 / np.sqrt(2 * repeats)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("peak", "per_fringe", "floor"), list(product([200, 20_000], [6, 20], [0, 0.01, 0.5]))
)
def test_the_central_contrast_is_found_above_any_floor(peak, per_fringe, floor):
    miss, error = _misses(12, peak=peak, per_fringe=per_fringe, floor=floor, visibility=0.8)
    assert (abs(miss) < np.maximum(0.05, 3.5 * error)).all()
    assert error.max() < 0.07


@pytest.mark.parametrize("flaw", [{"fading": 2}, {"speeding": 0.1}, {"visibility": 0.06}])
def test_a_contrast_that_falls_outwards_a_scan_that_speeds_up_and_a_faint_fringe(flaw):
    miss, _ = _misses(6, peak=20_000, per_fringe=10, floor=0.01, **flaw)
    assert (abs(miss) < 0.02).all()


def test_a_single_slit_has_no_fringe():
    rng = np.random.default_rng(0)
    kinds = product([100, 5000, 1e6], [0, 0.01, 0.3], range(15))
    with pytest.warns(Notice, match="no fringe"):
        found = analysed(single_slit(rng, peak, floor) for peak, floor, _ in kinds)
    assert (found.status == "no fringe").all()


def test_a_pattern_that_is_no_sinusoid_is_a_misfit():
    x = np.linspace(-4, 4, 400)
    three_slits = (1 + 2 * np.cos(2 * np.pi * x)) ** 2 * np.sinc(x / 4) ** 2
    counts = np.random.default_rng(1).poisson(200 + 300 * three_slits)
    with pytest.warns(Notice, match="does not describe the points"):
        assert "misfit" in analysed([pd.DataFrame({"x": x, "y": counts})]).status[0]


@pytest.mark.parametrize(
    ("file", "background", "contrast", "within"),
    [
        ("slit-high-floor.csv", None, 0.51, 0.04),
        ("slit-high-floor.csv", 1000, 0.80, 0.04),
        ("slit-small-floor.csv", None, 0.87, 0.03),
        ("chirp.csv", None, 0.89, 0.02),
    ],
)
def test_scans_in_the_forms_of_public_data(file, background, contrast, within):
    (row,) = qe.visibility(LABORATORY / file, envelope=True, background=background).itertuples()
    assert (row.visibility, row.status) == (pytest.approx(contrast, abs=within), "ok")


def test_an_envelope_is_advised_only_where_it_gives_a_result():
    with pytest.warns(Notice, match="try envelope=True"):
        qe.visibility(LABORATORY / "chirp.csv")
    x = np.linspace(0, 1, 16)
    drifting = 1000 * (1 + 2 * x) * (1 + 0.5 * np.cos(2 * np.pi * 2 * x))
    with pytest.warns(Notice, match="a drift or an envelope$"):
        qe.visibility(pd.DataFrame({"x": x, "y": drifting.round()}), "y", scan="x", period=0.5)


def test_a_simulated_scan_over_wide_angles_gives_the_contrast_at_its_centre():
    counts = qe.simulate("double-slit", qe.grid(theta=range(-60, 61)), 50_000, warmup="auto")
    (row,) = qe.visibility(counts, scan="theta", envelope=True).itertuples()
    floor = (1 - 0.99) / (1 + 0.99)  # of a learning detector, at a dark fringe
    assert abs(row.visibility - (1 - floor) / (1 + floor)) < 3 * row.visibility_err
