"""Error bars of readings, whose noise is known only from their residuals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qe_gpu as qe
from tests.support.statistics import assert_share

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
ONE_SIGMA = stats.norm.cdf(1)


def test_a_bar_worked_out_by_hand():
    """A shallow fringe of 12 even phases, whose residuals are all +3 or -3."""
    phi = np.arange(0, 360, 30)
    y = 1e6 + 1000 * np.cos(np.radians(phi)) + 3 * (-1) ** np.arange(12) + 0.5
    (row,) = qe.visibility(pd.DataFrame({"phi": phi, "n_d0": y})).itertuples()
    variance_of_a_point = 9 / (1 - 3 / 12)
    amplitude_err = np.sqrt(2 * variance_of_a_point / 12)
    # Weights of cos^2 make the 12 points count as 8, of which the fit uses up a quarter.
    student = stats.t.ppf(ONE_SIGMA, 8 * (1 - 3 / 12))
    assert row.visibility_err == pytest.approx(amplitude_err * student / 1e6, rel=2e-3)
    assert row.phase_err == pytest.approx(np.degrees(amplitude_err * student / 1000), rel=2e-3)


def _noisy_readings(phases, visibility, repeats=4000):
    table = qe.grid(run=range(repeats), phi=np.arange(phases) * 360 / phases)
    noise = np.random.default_rng(phases).normal(0, 0.01, len(table))
    return table.assign(n_d0=1 + visibility * np.cos(np.radians(table.phi - 40)) + noise)


@pytest.mark.slow
@pytest.mark.parametrize("phases", [6, 12, 24])
def test_the_bars_hold_the_truth_68_percent_of_the_time(phases):
    found = qe.visibility(_noisy_readings(phases, 0.2))
    # Satterthwaite's rule is an approximation, which leans to caution with few points.
    assert 0.66 <= (abs(found.visibility - 0.2) <= found.visibility_err).mean() <= 0.74


@pytest.mark.slow
def test_the_bar_of_a_flat_scan_reaches_zero_68_percent_of_the_time():
    found = qe.visibility(_noisy_readings(120, 0, repeats=1500))
    assert_share(found.visibility <= found.visibility_err, 0.683)
    assert found.phase.notna().mean() < 0.03


def test_readings_at_the_extremes_get_students_t():
    high, low = np.array([[9.1, 9.4, 8.8, 9.0, 9.3], [1.2, 0.9, 1.1, 1.0, 0.7]])
    (row,) = qe.visibility(pd.DataFrame({"max": high, "min": low})).itertuples()
    level = (high + low).mean()
    moved = ((high - low) - row.visibility * (high + low)) / level
    assert row.visibility_err == pytest.approx(stats.sem(moved) * stats.t.ppf(ONE_SIGMA, 4))
