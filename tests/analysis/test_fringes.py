import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.statistics import seldom_flagged
from tests.support.tools import PHASES, simulated

UNEVEN = [0, 20, 35, 80, 100, 150, 170, 200, 215, 260, 300, 340]


@pytest.mark.filterwarnings('ignore:.*status.. "(no error bar|few points)"')
@given(
    phi=st.lists(st.integers(0, 71), min_size=3, max_size=20, unique=True),
    visibility=st.floats(0.01, 1),
    phase=st.floats(1, 359),
)
@pytest.mark.slow
def test_a_sinusoid_is_recovered_from_any_three_or_more_phases(phi, visibility, phase):
    phi = 5 * np.array(phi)
    counts = 1000 * (1 + visibility * np.cos(np.radians(phi - phase))) + 1e-9
    (row,) = qe.visibility(pd.DataFrame({"phi": phi, "n_d0": counts})).itertuples()
    assert row.visibility == pytest.approx(visibility, abs=1e-6)
    assert row.phase == pytest.approx(phase, abs=1e-3)
    assert row.visibility_minmax == pytest.approx(np.ptp(counts) / (counts.max() + counts.min()))
    assert row.mean_count == pytest.approx(counts.mean())


@pytest.mark.parametrize("seeds", [1, 4])
@pytest.mark.parametrize(
    "settings",
    [
        {"hwp0": 45, "hwp1": 10, "phi": range(0, 360, 15)},
        {"hwp0": 45, "hwp1": 22.5, "phi": PHASES},
        {"hwp0": 10, "hwp1": 30, "phi": UNEVEN},
        {"hwp0": 22.5, "hwp1": 0, "p_xi": 2 / 3, "phi": range(0, 360, 15)},
        {"hwp0": 22.5, "hwp1": 30, "p_xi": 2 / 3, "phi": PHASES},
    ],
    ids=["pure", "pure, V near 1", "pure, uneven", "mixed, noisiest", "mixed"],
)
@pytest.mark.slow
def test_the_error_bar_holds_the_long_run_value_68_percent_of_the_time(settings, seeds):
    repeats = 800  # so the share is known to 1.6%
    counts = simulated(10_000, seed=range(repeats * seeds), **settings)
    long_run = qe.visibility(counts).visibility[0]
    table = seldom_flagged(qe.visibility, counts.assign(run=counts.seed // seeds), by="run")
    assert len(table) == repeats
    held = (abs(table.visibility - long_run) <= table.visibility_err).mean()
    assert 0.60 <= held <= 0.80


@pytest.mark.parametrize("phi", [[0], [0, 90], [0, 180, 360, -180]])
def test_too_few_phases(phi):
    with pytest.raises(InputError, match="at least 3 distinct phases"):
        qe.visibility(simulated(100, phi=phi))


def test_one_setting_with_too_few_phases_does_not_spoil_the_others():
    counts = pd.concat([simulated(1000, hwp1=20), simulated(1000, hwp1=30, phi=[0, 90])])
    with pytest.warns(Notice, match="hwp1=30: .* has 2"):
        assert qe.visibility(counts).visibility.isna().tolist() == [False, True]


def test_a_dark_detector_gives_nan():
    counts = simulated(1000, hwp0=0, hwp1=[45, 44], warmup=0)
    assert counts.n_d0[:12].any()  # stray photons while the machines learn
    with pytest.warns(Notice, match="in 1 of 2 settings.*still learning"):
        table = qe.visibility(counts).filter(like="visibility").iloc[:, :4]
    assert table.isna().to_numpy().tolist() == [[True] * 4, [False] * 4]
    assert np.isnan(qe.visibility(pd.DataFrame({"phi": PHASES, "n_d0": 0})).visibility[0])


def test_detectors_are_summed_and_checked():
    counts = simulated(1000, hwp0=20, hwp1=10)
    summed = qe.visibility(counts.assign(n_d0=counts.n_d0 + counts.n_d1))
    both = qe.visibility(counts, ["d0", "d1"])
    assert both.visibility[0] == summed.visibility[0]
    assert both.visibility_theory[0] == pytest.approx(np.cos(np.radians(40)))
    with pytest.raises(InputError, match="unknown detector 'd2'"):
        qe.visibility(counts, "d2")
