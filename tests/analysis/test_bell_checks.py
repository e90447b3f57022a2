"""One bad row must not fake a violation of Bell's inequality."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Note, Notice
from tests.support.tools import LABORATORY

quietly = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")


def _tables(s, runs, pairs=8000, wobble=0.0, seed=0):
    """The usual 16 rows, `runs` times over. Each row's brightness is off by about `wobble`."""
    table = qe.grid(run=range(runs), alice=range(0, 180, 45), bob=np.arange(22.5, 180, 45))
    rng, wave = np.random.default_rng(seed), np.cos(np.radians(2 * (table.alice - table.bob)))
    mean = pairs / 4 * (1 + s / 8**0.5 * wave) * rng.normal(1, wobble, len(table))
    return table.assign(coincidences=rng.poisson(mean))


@quietly
@pytest.mark.parametrize("factor", [0, 2], ids=["dropout", "doubled"])
def test_every_fault_of_a_single_row_is_flagged(factor):
    table = _tables(1.92, runs=16)
    table.loc[17 * np.arange(16), "coincidences"] *= factor
    assert (qe.chsh(table).status == "unequal totals").all()
    flagged = (qe.correlation(table).status != "ok").to_numpy().reshape(16, 4)
    assert (flagged.sum(axis=1) == 1).all()


@quietly
@pytest.mark.parametrize("pairs", [100, 8000, 1e6])
@pytest.mark.parametrize(("s", "wobble"), [(1.92, 0.03), (2.7, 0.03), (8**0.5, 0)])
def test_sound_tables_are_seldom_flagged(s, wobble, pairs):
    assert (qe.chsh(_tables(s, 1000, pairs, wobble)).status != "ok").mean() <= 0.02


@pytest.mark.parametrize(
    ("file", "status"),
    [("bell-dropout.csv", "unequal totals"), ("bell-negative.csv", "above 2.83")],
)
def test_tables_in_the_forms_of_public_data(file, status):
    with pytest.warns(Notice, match=status):
        assert qe.chsh(LABORATORY / file).status[0] == status


def test_a_negative_count_is_flagged():
    table = _tables(2.7, 1)
    table.loc[1, "coincidences"] = -3
    with pytest.warns(Notice, match="a count is negative"):
        assert "negative counts" in qe.chsh(table).status[0]


def test_a_missing_row_is_named():
    with pytest.raises(InputError, match=r"the row alice=90, bob=112\.5 is missing"):
        qe.chsh(_tables(2, 1).drop(10))
    four = qe.grid(alice=[0, 45], bob=[22.5, 67.5]).assign(n_pp=40, n_pm=9, n_mp=9, n_mm=40)
    with pytest.raises(InputError, match=r"The row alice=45, bob=22\.5 is missing"):
        qe.chsh(four.drop(2))


@pytest.mark.parametrize("s", [0, 2.5])
def test_the_bar_allows_for_taking_the_largest_sum(s):
    found = qe.chsh(_tables(s, 2000))
    assert 0.63 <= (abs(found.chsh - s) <= found.chsh_err).mean() <= 0.73


def test_a_row_that_was_counted_for_longer():
    with pytest.warns(Note, match="'Duration .s.' is taken as each row's exposure"):
        (row,) = qe.chsh(LABORATORY / "bell-longer-row.csv").itertuples()
    assert (row.chsh, row.chsh_err) == pytest.approx((1.915, 0.019), abs=0.001)


def test_counts_keep_their_noise_when_they_are_divided_by_exposures():
    table, rng = _tables(2.5, 2000), np.random.default_rng(1)
    seconds = rng.choice([1, 9], len(table))
    longer = sum(_tables(2.5, 2000, seed=k).coincidences for k in range(1, 10))
    table = table.assign(t=seconds, coincidences=np.where(seconds == 1, table.coincidences, longer))
    found = qe.chsh(table, exposure="t")
    assert 0.63 <= (abs(found.chsh - 2.5) <= found.chsh_err).mean() <= 0.73


def test_an_empty_outcome_still_has_an_error():
    table = pd.DataFrame({"alice": [0], "bob": 0, "n_pp": 50, "n_pm": 0, "n_mp": 0, "n_mm": 50})
    assert qe.correlation(table).correlation_err[0] == pytest.approx(0.02)


def test_pairs_that_were_counted_while_the_stations_learnt():
    with pytest.warns(Notice, match="still learning"):
        assert qe.correlation(qe.simulate("epr-bohm", {"window": 1}, 300)).status[0] == "unsettled"
