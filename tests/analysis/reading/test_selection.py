"""Several tables, folders, `where`, and tables that stand in for counts."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import PHASES, ROOT, SHUTTERS, simulated


def _table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def _scan(visibility, **columns):
    phi = np.array(PHASES)
    return pd.DataFrame(
        {"phi": phi, "n_d0": 1000 + 1000 * visibility * np.cos(np.radians(phi)), **columns}
    )


@pytest.mark.slow
def test_files_of_simulated_counts_are_read_as_one(cli):
    Path("runs").mkdir()
    for name, seeds in (("a", "0"), ("b", "0,1")):
        cli(f"run eraser --hwp1 10,20 --seed {seeds} --events 1e3 --warmup auto -o runs/{name}.pq")
    whole = qe.visibility("runs/b.pq")
    assert cli("visibility runs -o runs/result.csv").status == 0
    for counts in ("runs", ["runs/a.pq", qe.load("runs/b.pq")]):
        assert_frame_equal(qe.visibility(counts), whole)
    assert_frame_equal(_table(cli("visibility runs/a.pq runs/b.pq")), whole)
    assert cli("plot runs --where hwp1=10 -o one.png").status == 0
    assert "it is also the input" in cli("visibility runs -o runs/a.pq --overwrite").err


def test_measured_files_are_never_pooled():
    Path("lab").mkdir()
    for name, visibility in (("monday", 0.2), ("tuesday", 0.9)):
        _scan(visibility).to_csv(f"lab/{name}.csv", index=False)
    table = qe.visibility("lab")
    assert [Path(name).stem for name in table.file] == ["monday", "tuesday"]
    np.testing.assert_allclose(table.visibility, [0.2, 0.9])
    told_apart = qe.visibility([_scan(0.2, hwp1=5), _scan(0.9, hwp1=20)], where={"hwp1": 20})
    assert ("file" in told_apart, told_apart.hwp1.tolist()) == (False, [20])


@pytest.mark.parametrize(
    ("counts", "said"), [([], "empty list"), (".", "holds no counts file"), ([3], "got int")]
)
def test_nothing_to_read(counts, said):
    with pytest.raises(InputError, match=said):
        qe.visibility(counts)


_ENDS = st.none() | st.integers(-1, 11).map(lambda tenths: tenths / 10)


@given(low=_ENDS, high=_ENDS)
@pytest.mark.slow
def test_an_interval_includes_both_ends(low, high):
    table = pd.concat(_scan(0.5, x=x) for x in np.arange(0, 1.05, 0.1))
    inside = [
        k / 10
        for k in range(11)
        if (low is None or low <= k / 10) and (high is None or k / 10 <= high)
    ]
    if inside:
        assert qe.visibility(table, where={"x": slice(low, high)}).x.tolist() == inside
    else:
        with pytest.raises(InputError, match="no row has x="):
            qe.visibility(table, where={"x": slice(low, high)})


@pytest.mark.parametrize(
    ("wanted", "kept", "note"),
    [
        ("4..6", [4, 4.5, 6], ""),
        ("..4,7..", [3, 4, 7], ""),
        ("4:6", [4, 6], "write 4..6"),
        ("3:7:2", [3, 7], ""),
        ("6:7", [6, 7], ""),
    ],
)
def test_intervals_and_ranges_on_the_command_line(cli, wanted, kept, note):
    pd.concat(_scan(0.5, **{"Heat (C)": x}) for x in (3, 4, 4.5, 6, 7)).to_csv(
        "lab.csv", index=False
    )
    result = cli(f"visibility lab.csv --where heat={wanted}")
    assert _table(result).iloc[:, 0].tolist() == kept
    assert note in result.err if note else not result.err


def test_where_takes_a_column_that_is_no_setting():
    counts = simulated(1000, hwp1=20, seed=range(3), **SHUTTERS)
    counts["good"] = counts.seed < 2
    wanted = {"hwp1": [20, 30], "good": True, "qwp": None, "warmup": "auto"}
    assert_frame_equal(qe.visibility(counts, where=wanted), qe.visibility(counts[counts.good]))


@pytest.mark.slow
def test_chsh_shows_the_where_that_picks_a_set(cli):
    angles = "--alice 0:90:15 --bob 0:90:7.5"
    cli(f"run epr-bohm {angles} --window 0.01 --events 2e4 --warmup auto -o grid.parquet")
    (flags,) = re.findall("as in (.*)", cli("chsh grid.parquet").err)
    assert flags == "--where alice=0,45 --where bob=22.5,67.5"
    assert _table(cli(f"chsh grid.parquet {flags}")).chsh_theory[0] == pytest.approx(2 * 2**0.5)
    with pytest.raises(
        InputError, match=re.escape("where={'alice': [0, 45], 'bob': [22.5, 67.5]}")
    ):
        qe.chsh("grid.parquet")


def test_an_angle_brings_along_the_rows_90_further_on():
    bell = ROOT / "tests/data/laboratory/bell.csv"
    expected = qe.correlation(bell).query("alice == 45").reset_index(drop=True)
    assert_frame_equal(qe.correlation(bell, where={"alice": 45}), expected)


@pytest.mark.parametrize("phi", [PHASES, [0, 120, 240]])
def test_the_visibility_of_a_theory_table(phi):
    theory = qe.theory("eraser", qe.grid(hwp0=[0, 45], hwp1=[10, 45], p_xi=1, phi=phi))
    theory.to_csv("theory.csv", index=False)
    for source, detector in ((theory, "d0"), (theory, "p_d0"), ("theory.csv", "d0")):
        table = qe.visibility(source, detector)
        np.testing.assert_allclose(table.visibility, [1, np.nan, 0.642788, 0], atol=1e-6)
        assert table.status.tolist() == ["ok", "dark", "ok", "ok"]


@pytest.mark.parametrize("keys", [["hwp1", "phi"], ["experiment", "warmup", "hwp1", "phi"]])
def test_counts_that_were_averaged_over_seeds(keys):
    counts = simulated(2000, hwp1=[10, 20], p_xi=2 / 3, seed=range(4))
    table = qe.visibility(counts.groupby(keys).mean(numeric_only=True))
    np.testing.assert_allclose(table.visibility, qe.visibility(counts).visibility)
    assert (table.status == "ok").all()
