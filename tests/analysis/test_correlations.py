"""A laboratory's pairs, and angles that make no CHSH set."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import ROOT

BELL = ROOT / "tests/data/laboratory/bell.csv"


def test_one_column_of_coincidences():
    (row,) = qe.chsh(BELL).itertuples()
    assert (round(row.chsh, 3), round(row.chsh_err, 3)) == (2.475, 0.035)
    assert np.isnan(row.kept)  # a laboratory does not know how many pairs were emitted


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.rename(columns={"alice": "Alice (deg)", "coincidences": "Counts"}),
        lambda t: t.assign(singles=t.index * 7 + 9000, accidentals=t.index % 5),
        lambda t: t.assign(alice=t.alice.replace(135, -45), bob=t.bob + 180).sample(
            frac=1, random_state=0
        ),
        lambda t: pd.concat([t, t[:1]]),
    ],
)
def test_other_ways_to_write_it(change):
    assert qe.chsh(change(pd.read_csv(BELL))).chsh[0] == pytest.approx(qe.chsh(BELL).chsh[0])


def test_four_columns_and_their_errors():
    rng, e = np.random.default_rng(0), 0.6
    counts = rng.poisson(500 * (1 + e * np.array([1, -1, -1, 1])), (2000, 4))
    table = pd.DataFrame(counts, columns=["N_pp", "N_pm", "N_mp", "N_mm"])
    found = qe.correlation(table.assign(alice=0, bob=table.index / 100))
    held = (abs(found.correlation - e) <= found.correlation_err).mean()
    assert abs(held - 0.683) < 3.5 * np.sqrt(0.683 * 0.317 / 2000)


@pytest.mark.parametrize("alice", [[0], [0, 90], [0, 20, 45]])
def test_angles_that_make_no_chsh_set(alice):
    counts = qe.simulate("epr-bohm", qe.grid(alice=alice, bob=[10, 30]), 99, warmup="auto")
    with pytest.raises(InputError, match="make no CHSH set"):
        qe.chsh(counts)


def test_what_is_missing_is_named():
    table = pd.read_csv(BELL)
    with pytest.warns(Notice, match="alice=0, bob=22.5 lacks some"):
        assert len(qe.correlation(table[1:])) == 3
    with pytest.raises(InputError, match="needs the columns alice and bob"):
        qe.chsh(qe.simulate("eraser", {"phi": 0}, 9))
