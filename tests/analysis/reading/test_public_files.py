"""Files in the forms of public data. The right values come from unweighted SciPy fits."""

import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from odf import opendocument
from odf import table as ods

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import ROOT


@pytest.fixture(autouse=True)
def _files(tmp_path):
    shutil.copytree(ROOT / "tests/data/laboratory", tmp_path, dirs_exist_ok=True)


def _table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


def _suggested(result):
    return shlex.join(shlex.split(result.err.splitlines()[-1])[1:])


BLOCKED = "blocked-rows.tsv --scan seconds --detector pairs"


@pytest.mark.parametrize(
    ("words", "visibilities", "within", "period"),
    [
        ("blocks-max-min.csv", [0.099, 0.602, 0.951], 0.001, None),
        ("blocks-scan.csv --period 8", [0.05, 0.89], 0.005, 8),
        (f"{BLOCKED} --where 'singles A=1..'", [0.850], 0.003, 120),
        ("double-slit.csv --envelope", [0.59], 0.02, 0.60),
        ("no-scan.tsv --scan row --detector pairs", [0.725], 0.02, 11.0),
        ("clock-time.csv --scan 1 --detector 2", [0.802], 0.001, 4.00),
        ("clock-time.csv", [0.802], 0.001, 4.00),
        ("plus-minus.csv --scan 1 --detector 2", [0.877], 0.01, 180),
    ],
)
def test_the_right_visibility(cli, words, visibilities, within, period):
    result = cli(f"visibility {words}")
    table = _table(result)
    np.testing.assert_allclose(table.visibility, visibilities, atol=within)
    assert set(table.status) == {"ok"}
    assert "skipped" not in result.err
    assert period is None or table.period[0] == pytest.approx(period, rel=0.01)
    assert cli(f"plot {words} -o picture.png").status == 0


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (BLOCKED, "misfit"),
        ("double-slit.csv --period 0.6", "envelope: try --envelope"),
        ("single-slit.csv", "one fringe"),
        ("single-slit.csv --envelope", "no fringe"),
        ("near-period.csv", "^ok$|try --period 3(49|50)"),
    ],
)
def test_the_status_tells_what_is_wrong(cli, words, status):
    (row,) = _table(cli(f"visibility {words}")).itertuples()
    assert re.search(status, row.status), row.status
    assert np.isnan(row.visibility) == (status == "no fringe")
    assert "near" not in words or row.visibility == pytest.approx(0.90, abs=0.005)


def test_blocks_are_named_by_their_titles(cli):
    titles = ["0 degrees", "20 degrees", "45 degrees"]
    assert qe.visibility("blocks-max-min.csv").block.tolist() == titles
    (axes,) = qe.plot("blocks-max-min.csv").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == titles
    np.testing.assert_allclose(
        list(axes.containers[0][0].get_ydata()), [0.099, 0.602, 0.951], atol=1e-3
    )
    assert len(_table(cli("visibility blocks-scan.csv --period 8 --where 'block=marker in'"))) == 1


def _scan(visibility, start=0, form="{x},{y}\n"):
    x = np.arange(start, start + 16)
    y = np.rint(1000 + 1000 * visibility * np.cos(np.pi * x / 4))
    return "".join(form.format(x=x, y=int(y)) for x, y in zip(x, y, strict=True))


@pytest.mark.parametrize(
    ("text", "blocks"),
    [
        (f"x,y\n{_scan(0.2)}x,y\n{_scan(0.9)}", [1, 2]),
        (f"x,y\n{_scan(0.2)}X,Y\n{_scan(0.9)}", [1, 2]),
        (f"x,y\n{_scan(0.2)}\n{_scan(0.9)}", [1, 2]),
        (f"x,y\nshut\n{_scan(0.2)}open\n{_scan(0.9, 16)}", ["shut", "open"]),
        (f"# shut\n{_scan(0.2)}\n\n# open\n{_scan(0.9)}".replace(",", " "), ["shut", "open"]),
        (
            f"Lab 4\nT,20\nx,y\n{_scan(0.2)}mean,1\n\nLab 4\nT,30\nx,y\n{_scan(0.9, 16)}",
            ["T 20", "T 30"],
        ),
        (
            f"A\nx;y\nV;1/s\n{_scan(0.2)};\nB\nx;y\nV;1/s\n{_scan(0.9)}".replace(",", ";"),
            ["A", "B"],
        ),
    ],
    ids=range(7),
)
@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")
def test_other_blocks(text, blocks):
    Path("lab.txt").write_text(text)
    table = qe.visibility("lab.txt", 2, scan=1, period=8)
    assert table.block.tolist() == blocks
    np.testing.assert_allclose(table.visibility, [0.2, 0.9], atol=0.001)


@pytest.mark.parametrize("gap", ["x,y\n", "\n", "lamp checked\n", "# lamp checked\n"])
@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")
def test_a_scan_that_goes_on_after_a_gap_is_one_scan(gap):
    Path("lab.csv").write_text(f"Monday\nx,y\n{_scan(0.5)}{gap}{_scan(0.5, 16)}")
    assert "block" not in qe.visibility("lab.csv", "y", scan="x")


@pytest.mark.parametrize(
    "form",
    [
        "%H:%M:%S,{y}",
        "%I:%M:%S %p;{y}",
        "%Y-%m-%d %H:%M:%S\t{y}",
        "%d.%m.%Y %H:%M:%S;{y} ± 30",
        "%m/%d/%y %H:%M:%S,{y}+-3",
        "%Y-%m-%dT%H:%M:%S.000Z,{y}",
        "%H:%M:%S {y} +/- 30",
    ],
)
@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")
def test_times_past_midnight_and_values_with_error_bars(form):
    times = pd.date_range("2025-03-04 23:58:00", periods=40, freq="7s")
    y = np.rint(800 + 400 * np.cos(2 * np.pi * np.arange(40) / 10)).astype(int)
    Path("lab.txt").write_text(
        "".join(f"{t.strftime(form).format(y=n)}\n" for t, n in zip(times, y, strict=True))
    )
    for source in ("lab.txt", pd.DataFrame({"t": times, "y": y})):
        (row,) = qe.visibility(source, 2, scan=1).itertuples()
        assert (row.visibility, row.period) == pytest.approx((0.5, 70), rel=0.002)


@pytest.mark.slow
def test_the_suggested_command_makes_sense_and_works(cli):
    for file, visibility in (("error-column.csv", 0.899), ("no-scan.tsv", 0.725)):
        table = _table(cli(_suggested(cli(f"visibility {file}"))))
        assert table.visibility[0] == pytest.approx(visibility, abs=0.005)
    frame = pd.read_csv("error-column.csv")
    with pd.ExcelWriter("book.xlsx") as book:
        for name in ("day one", "day two"):
            frame.to_excel(book, sheet_name=name, index=False)
    command = _suggested(cli("plot book.xlsx --sheet 'day two' --period 180 -o a.png"))
    assert "--detector signal --period 180 --sheet 'day two'" in command
    assert cli(command).status == 0
    pd.DataFrame(np.random.default_rng(0).poisson(99, (30, 3)), columns=[*"abc"]).to_csv(
        "noise.csv", index=False
    )
    assert cli("visibility noise.csv").err.endswith("--scan COLUMN --detector COLUMN\n")


@pytest.mark.parametrize(
    ("words", "s", "error"),
    [
        ("bell-names.csv --alice alpha --bob beta", 2.577, 0.024),
        ("bell-matrix.csv", 2.577, 0.024),
        ("bell-protocol.txt --alice 1 --bob 2 --detector 3", 2.577, 0.024),
        ("bell-protocol.txt --alice A --bob B", 2.577, 0.024),
        ("bell-trials.csv --results x,y", 2.671, 0.12),
    ],
)
def test_the_right_chsh_sum(cli, words, s, error):
    (row,) = _table(cli(f"chsh {words}")).itertuples()
    assert (round(row.chsh, 3), row.chsh_err, row.status) == (
        s,
        pytest.approx(error, rel=0.03),
        "ok",
    )


def test_other_bell_tables(cli):
    rows = pd.read_csv("bell-names.csv")
    matrix = rows.pivot(index="alpha", columns="beta", values="coincidences")
    Path("a.txt").write_text(
        "Run 3\n" + matrix.rename_axis(None).rename_axis(None, axis=1).to_string()
    )
    matrix.add_prefix("b=").rename_axis("a \\ b").to_excel("b.xlsx")
    Path("c.txt").write_text("".join(f"Alice {a} Bob {b} count {n}\n" for a, b, n in rows.values))
    named = {"alice": 1, "bob": 2, "detector": 3}
    for source, options in (
        (matrix, {}),
        (pd.read_csv("bell-matrix.csv"), {}),
        ("a.txt", {}),
        ("b.xlsx", {}),
        ("c.txt", named),
    ):
        assert qe.chsh(source, **options).chsh[0] == pytest.approx(2.577, abs=0.001)
    assert _table(cli(_suggested(cli("chsh bell-names.csv")))).chsh[0] == pytest.approx(
        2.577, abs=0.001
    )


@pytest.mark.parametrize("gaps", [[0], [0, 3]])
def test_a_table_whose_first_row_has_a_gap_is_no_matrix(gaps):
    rows = [f"{10 * k},0,400,100,100,400,{'' if k in gaps else 20}\n" for k in range(8)]
    Path("lab.csv").write_text("Alice (deg),Bob (deg),n_pp,n_pm,n_mp,n_mm,temp\n" + "".join(rows))
    assert qe.correlation("lab.csv").correlation.tolist() == pytest.approx([0.6] * 8)


def test_a_gap_in_a_matrix_is_named_by_its_line():
    Path("gap.csv").write_text(Path("bell-matrix.csv").read_text().replace("1648", ""))
    with pytest.raises(InputError, match=r"gap\.csv, line 3: this row of the matrix has 4 values"):
        qe.chsh("gap.csv")


def test_trials_with_bits_and_labels():
    trials = pd.read_csv("bell-trials.csv")
    other = pd.DataFrame(
        {"n": trials.index, "a": trials.alice // 45, "b": np.where(trials.bob > 40, "B2", "B1")}
    )
    other[["x", "y"]] = (1 - trials[["x", "y"]]) // 2
    assert qe.chsh(other, alice="a", bob="b", results=["x", "y"]).chsh[0] == pytest.approx(
        2.671, abs=0.001
    )
    trials.loc[4, "y"] = 0
    trials.to_csv("lost.csv", index=False)
    with pytest.raises(InputError, match=r"row 6, column y: results must all be \+1 and -1"):
        qe.chsh("lost.csv", results="x,y")


def test_a_workbooks_broken_cell_is_named(cli):
    run = "run eraser --events 9 -o c.parquet --table"
    assert "cell C3: the error #DIV/0!" in cli(f"{run} settings-error.xlsx").err
    book = openpyxl.load_workbook("settings-error.xlsx")
    book.active["C3"] = 5
    book.save("formula.xlsx")
    assert "cell C4: a formula with no stored value" in cli(f"{run} formula.xlsx").err

    pd.DataFrame({"hwp1": [10, 20], "qwp": [5, 6]}).to_excel("plain.ods", index=False)
    book = opendocument.load("plain.ods")
    row = book.getElementsByType(ods.TableRow)[2]
    row.removeChild(row.lastChild)
    row.addElement(ods.TableCell(formula="of:=[.B2]+1"))
    book.save("formula.ods")
    assert "cell B3: a formula with no stored value" in cli(f"{run} formula.ods").err
    assert not Path("c.parquet").exists()


def test_remarks_are_left_out_but_a_near_miss_is_refused(cli):
    run = "run eraser --phi 0 --events 9 -o c.parquet --table"
    assert (
        "the column remarks holds no parameter, and is left out"
        in cli(f"{run} settings-remarks.csv").err
    )
    assert qe.load("c.parquet").hwp1.tolist() == [22.5, 0]
    for text in ("hwp0,qpw\n45,none\n", "hwp0,hwp_1\n45,half\n", "hwp0,angle\n45,3\n"):
        Path("near.csv").write_text(text)
        assert "unknown parameter" in cli(f"{run} near.csv").err


@pytest.mark.parametrize("dtype", ["<u2", "<i4", "<f8", ">u2"])
def test_an_instruments_binary_file(dtype):
    Path("scan.dat").write_bytes(b"PQTTTR" + np.arange(3000).astype(dtype).tobytes())
    with pytest.raises(InputError, match=r"binary file.*export it as text"):
        qe.visibility("scan.dat")


def test_titled_blocks_that_were_pasted_twice_count_once():
    Path("lab.csv").write_text(2 * f"shut\nx,y\n{_scan(0.2)}open\nx,y\n{_scan(0.9)}")
    with pytest.warns(Notice, match="repeat an earlier part exactly"):
        table = qe.visibility("lab.csv", 2, scan=1, period=8)
    np.testing.assert_allclose(table.visibility, [0.2, 0.9], atol=0.001)
