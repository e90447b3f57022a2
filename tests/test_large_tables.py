"""The ways in which large tables save time and memory must change no result."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.analysis.checks import run_length
from qe_gpu.analysis.reading.loading import read_file
from qe_gpu.base.tables import compact
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.engine.sweep import progress
from qe_gpu.errors import InputError
from qe_gpu.model.optics.arithmetic import cos_sin

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
CONFIGS = qe.grid(hwp0=[10, 20, 30], hwp1=[0, 15], phi=range(0, 360, 60))


@pytest.fixture
def counts(monkeypatch):
    """Also saved as c.parquet, in several row groups."""
    monkeypatch.setattr(compact, "_PIECE_ROWS", 7)
    qe.simulate("eraser", CONFIGS[:20], 500, warmup="auto", out="c.parquet")
    return qe.simulate("eraser", CONFIGS, 500, warmup="auto", out="c.parquet")


@given(st.lists(st.tuples(*[st.sampled_from([0.0, -0.0, 1.0, 2.5, np.nan])] * 3), min_size=1))
def test_rows_are_numbered_in_order_of_appearance(rows):
    table = pd.DataFrame(rows, columns=list("abc"))
    ids = row_ids(table, list("abc"))
    assert ids.tolist() == table.groupby(list("abc"), sort=False, dropna=False).ngroup().tolist()
    for numbers in (ids, ids[::-1]):
        assert first_rows(numbers).tolist() == np.unique(numbers, return_index=True)[1].tolist()


@pytest.mark.slow
def test_users_get_ordinary_tables_that_they_can_change(counts):
    assert pq.ParquetFile("c.parquet").num_row_groups > 1
    for table in (counts, qe.load("c.parquet")):
        pd.testing.assert_frame_equal(table, pd.read_parquet("c.parquet"))
    for table in (counts, qe.theory("eraser", CONFIGS), qe.visibility("c.parquet")):
        table.loc[0, "gamma"] = 0.5
        assert table.gamma.tolist()[:2] == [0.5, 0.99]


def test_a_column_with_one_value_is_read_once(counts):
    table = read_file("c.parquet")
    once = {name for name in table if compact.is_stored_once(table[name])}
    assert once >= {"experiment", "gamma", "qwp", "warmup"}
    assert not once & {"hwp0", "phi", "n_d0"}


@pytest.mark.parametrize("where", [None, {"hwp0": 30}, {"hwp0": slice(15, None), "hwp1": 15}])
@pytest.mark.slow
def test_reading_part_of_a_file_gives_the_same_results(counts, where):
    expected = qe.visibility(counts, where=where)
    pd.testing.assert_frame_equal(qe.visibility("c.parquet", where=where), expected)
    with pytest.raises(InputError, match=r"c\.parquet: no row has hwp0=5"):
        qe.visibility("c.parquet", where={"hwp0": 5})


def test_repeated_angles_give_the_same_bits():
    angles = np.random.default_rng(0).uniform(-720, 720, 100)
    expected = np.repeat(cos_sin(angles), 12, axis=1)
    assert np.array(cos_sin(np.repeat(angles, 12))).tobytes() == expected.tobytes()


@pytest.mark.parametrize("events", [30, 140])
def test_three_phases_find_nearly_the_same_unsettled_fringes_as_all(monkeypatch, events):
    configs = qe.grid(hwp0=range(0, 46, 3), hwp1=range(0, 91, 4), phi=range(0, 360, 30))
    table = qe.simulate("eraser", configs, events)
    from_three = qe.visibility(table).visibility_settled
    monkeypatch.setattr(run_length, "_SHORT_RUN", 0)
    from_all = qe.visibility(table).visibility_settled
    assert from_all.nunique() == 2
    assert (from_three != from_all).mean() < 0.02


def test_progress_says_what_it_is_waiting_for(monkeypatch, capsys):
    @qe.experiment
    def not_compiled_yet(bench, phi=0):
        a, b = bench.beam_splitter(bench.phase_shifter(bench.source(), phi + 0.125))
        a, b = bench.beam_splitter(a, b)
        bench.detector(a, "left")
        bench.detector(b, "right")

    monkeypatch.setattr(progress, "_SECONDS_PER_LOG_LINE", 0)
    qe.simulate(not_compiled_yet, {"phi": 0}, 100, warmup="auto", backend="simd")
    lines = capsys.readouterr().err.splitlines()
    assert any("compiling, 50%" in line for line in lines)
    assert any("warming up" in line and "events so far" in line for line in lines)
    assert "100%" in lines[-1]
    assert "warming" not in lines[-1]
