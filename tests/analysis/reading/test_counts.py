"""Tables that have been through pandas."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import simulated


@pytest.fixture
def counts():
    return simulated(1000, hwp1=[10, 20.1], qwp=[None, 0], p_xi=2 / 3, seed=[0, 1])


def _same(table, counts):
    ours, expected = (
        qe.visibility(t).sort_values(["hwp1", "qwp"], ignore_index=True).filter(regex="^vis|^hwp")
        for t in (table, counts)
    )
    pd.testing.assert_frame_equal(ours, expected, check_like=True)


def test_rows_with_a_null_qwp_are_kept(counts):
    assert qe.visibility(counts).qwp.isna().tolist() == [True, False, True, False]


@pytest.mark.slow
def test_read_filtered_concatenated_and_rewritten(counts):
    qe.simulate("eraser", counts, out="counts.parquet")
    read = pd.read_parquet("counts.parquet")
    shuffled = pd.concat([read[read.hwp1 > 15], read[read.hwp1 < 15]]).sample(
        frac=1, random_state=0
    )
    shuffled.to_parquet("again.parquet")
    shuffled.to_csv("again.csv")
    for table in (shuffled, "again.parquet", "again.csv", pd.read_csv("again.csv")):
        _same(table, counts)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: pd.concat([t, t]),
        lambda t: pd.concat([t, t.iloc[5:30]], ignore_index=True),
        lambda t: t.reset_index(),
        lambda t: t.set_index(["hwp1", "phi"]),
        lambda t: t.convert_dtypes(),
        lambda t: t.astype({"experiment": "category", "hwp1": "float32", "p_xi": "float32"}),
        lambda t: t.assign(rate=t.n_d0 / t.events),
    ],
    ids=["twice", "overlap", "index", "indexed", "nullable", "narrow", "own column"],
)
def test_changes_that_change_nothing(counts, change):
    _same(change(counts), counts)


def test_a_dropped_setting_is_noticed(counts):
    with pytest.raises(InputError, match="is a column missing"):
        qe.visibility(counts.drop(columns="hwp1"))


def test_runs_of_other_lengths_and_experiments_are_not_pooled():
    runs = [simulated(100), simulated(200), simulated(100, "mach-zehnder")]
    table = qe.visibility(pd.concat(runs))
    assert table.visibility.tolist() == [qe.visibility(run).visibility[0] for run in runs]


def test_a_dropped_constant_is_not_taken_for_its_default():
    counts = simulated(1000, hwp0=10, hwp1=30)
    with pytest.warns(Notice, match="no column hwp0, so wave theory is not known"):
        table = qe.visibility(counts.drop(columns="hwp0"))
    assert np.isnan(table.visibility_theory[0])
    assert table.visibility[0] == qe.visibility(counts).visibility[0]
    with pytest.warns(Notice, match="wave theory assumes hwp0=45"):
        qe.visibility(counts[["experiment", "hwp1", "phi", "n_d0"]])


@pytest.mark.parametrize("turns", [2, 6])
@pytest.mark.parametrize("scan", ["row", "time", "piezo"])
def test_a_parameter_that_the_scan_only_restates_is_no_setting(scan, turns):
    table = qe.grid(hwp1=[10, 15], step=range(18 * turns)).assign(experiment="eraser")
    table["phi"] = 20 * table.step % 360
    table["n_d0"] = np.rint(1000 + 40 * table.hwp1 * np.cos(np.radians(table.phi)))
    table = table.assign(time=0.5 * table.index, piezo=0.1 * table.pop("step"))
    found = qe.visibility(table, scan=scan)
    assert found.hwp1.tolist() == [10, 15]
    assert found.visibility.tolist() == pytest.approx([0.4, 0.6], abs=0.001)


@pytest.mark.parametrize("setting", ["phi", "hwp1"])
@pytest.mark.parametrize("takes_turns", [False, True])
def test_a_parameter_with_a_scan_for_each_value_is_a_setting(setting, takes_turns):
    axes = [(setting, range(0, 60, 10)), ("piezo", range(20))]
    table = qe.grid(**dict(axes[::-1] if takes_turns else axes)).assign(experiment="eraser")
    table["n_d0"] = np.rint(1000 + 500 * np.cos(0.6 * table.piezo))
    assert qe.visibility(table, scan="piezo")[setting].tolist() == list(range(0, 60, 10))
