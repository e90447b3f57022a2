"""`compare` with an ordinary apparatus must make no discovery."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.apparatus import ALL_THREE, measured
from tests.support.statistics import assert_cautious, assert_share
from tests.support.tools import PHASES, allow_status, simulated

quietly = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")


@pytest.mark.parametrize(
    ("flaw", "sigma", "column", "value", "within"),
    [
        ({"hwp1": 20, "dark": 1000}, 26, "background_d0", 1000, 200),
        ({"hwp1": 15, "offset": 1}, 28, "phase_offset", 1, 0.15),
        ({"hwp1": 15, "ratio": 1.02}, 17, "efficiency_d1", 1.02, 0.008),
    ],
)
def test_an_imperfection_is_named_and_then_fitted(flaw, sigma, column, value, within):
    table = measured(np.random.default_rng(0), **flaw)
    with pytest.warns(Notice, match=f'add allow="{ALL_THREE}"'):
        (plain,) = qe.compare(table).itertuples()
    assert abs(plain.sigma - sigma) < 3.5 * 2**0.5  # the reference is one draw too
    assert plain.status.startswith("imperfections (try allow=")
    fitted = qe.compare(table, allow=ALL_THREE).iloc[0]
    assert (fitted.sigma < 3, fitted.status) == (True, "ok")
    assert fitted[column] == pytest.approx(value, abs=within)


@allow_status("apparatus or theory")
def test_the_model_shows_only_against_a_known_background():
    table = measured(np.random.default_rng(0), gamma=0.99, dark=1000, offset=1, ratio=1.02)
    known = qe.compare(table, background=1000, allow=["efficiency", "phase"])
    assert abs(known.sigma[0] - 13) < 3.5 * 2**0.5
    assert known.status[0] == "apparatus or theory"
    assert qe.compare(table.assign(dark=1000), background="dark", allow="efficiency,phase").equals(
        known
    )
    assert qe.compare(table, allow=ALL_THREE).sigma[0] < 3


@quietly
@pytest.mark.long
@pytest.mark.parametrize("most_dark", [0, 3000])
def test_quantum_counts_with_random_imperfections_are_rejected_one_time_in_twenty(most_dark):
    rng = np.random.default_rng(1)
    scans = [
        measured(
            rng,
            hwp1=rng.uniform(5, 22),
            dark=rng.uniform(0, most_dark, 2),
            offset=rng.uniform(-180, 180),
            ratio=rng.uniform(0.7, 1.3),
        )
        for _ in range(600)
    ]
    p_values = qe.compare(pd.concat(scans), allow=ALL_THREE).p_value
    assert_share(p_values < 0.05, 0.05)
    assert_cautious(p_values)


def test_a_single_detector_among_the_emitted_photons():
    table = measured(np.random.default_rng(0), dark=500, offset=-40).assign(events=1e7)
    (row,) = qe.compare(table, "d0", allow=ALL_THREE).itertuples()
    assert (row.dof, row.sigma < 3) == (9, True)
    assert (row.efficiency_d0, row.phase_offset) == pytest.approx((0.1, -40), rel=0.005)


def test_forbidden_clicks_beyond_the_background_get_a_status_and_show_on_the_map():
    dark_counts = measured(np.random.default_rng(0), hwp1=22.5, dark=1000)
    assert qe.compare(dark_counts, background=1000).status[0] == "ok"
    with pytest.warns(Notice, match="clicks where quantum theory allows none"):
        assert "forbidden clicks" in qe.compare(dark_counts, background=800).status[0]
    counts = simulated(1e4, gamma=0.9, hwp0=[25, 35, 45], hwp1=[12.5, 17.5, 22.5])
    with pytest.warns(Notice, match="forbidden clicks"):
        table = qe.compare(counts, "d0,d1")
    for column in ("sigma", "events_needed"):
        painted = qe.plot(table, column=column, kind="map").axes[0].collections[-1].get_array()
        assert painted.count() == (table.forbidden > 0).sum() > 0


@quietly
@pytest.mark.slow
def test_groups_of_pairs_are_allowed_for():
    counts = simulated(1e5, "pair-eraser", idler=0, seed=range(100), phi=range(0, 360, 60))
    each = counts.assign(window=counts.window * (1 + counts.seed / 1e4))  # so none is pooled
    assert_cautious(qe.compare(each, "pp,pm,mp,mm").p_value)
    assert 0.3 < qe.compare(counts, "pp,pm,mp,mm").scatter[0] < 1.2


@pytest.mark.long
@allow_status("few counts")
@pytest.mark.parametrize(
    ("hwp1", "reference"), [(15, None), (21, None), (22, 33_000), (22.25, 15_500)]
)
def test_a_run_of_the_events_needed_reaches_5_sigma_half_of_the_time(hwp1, reference):
    needed = qe.compare(simulated(1e8, hwp1=hwp1), "d0").events_needed[0]
    assert reference is None or needed == pytest.approx(reference, rel=0.25)
    counts = simulated(round(needed), hwp1=hwp1, seed=range(200))
    each = counts.assign(gamma=0.5 + counts.seed / 1000)  # so that the seeds are not pooled
    assert 0.35 <= (qe.compare(each, "d0").sigma >= 5).mean() <= 0.65


def test_mistakes_and_the_command_line(cli):
    table = measured(np.random.default_rng(0), dark=100, offset=3)
    with pytest.raises(InputError, match="did you mean 'efficiency'"):
        qe.compare(table, allow="eficiency")
    with pytest.raises(InputError, match="cannot be negative"):
        qe.compare(table, background=-1)
    table.assign(exposure=np.where(np.array(PHASES) < 100, 1, 2)).to_csv("lab.csv", index=False)
    for _ in range(2):  # the second run replaces the first one's result
        assert cli("compare lab.csv --background 100 --allow phase -o r.csv").status == 0
    assert pd.read_csv("r.csv").phase_offset.tolist() == [pytest.approx(3, abs=0.1)]
