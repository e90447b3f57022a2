"""Files in the forms that laboratories save. The right values come from unweighted SciPy fits."""

import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import ROOT, allow_status

# Most scans here are a single fringe long.
pytestmark = allow_status("one fringe")


@pytest.fixture(autouse=True)
def _files(tmp_path):
    shutil.copytree(ROOT / "tests/data/laboratory", tmp_path, dirs_exist_ok=True)


def _table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out), dtype={"sample": str})


@pytest.mark.parametrize(
    ("words", "visibility", "error", "period", "said"),
    [
        ("radians.csv --period 2pi", 0.5, 0.054, 6.28, ""),
        ("piezo.tsv --scan 1 --detector erased", 0.545, 0.04, 25.5, ""),
        ("piezo.tsv --scan 'mirror step' --detector marked --period 26", 0.07, 0.05, 26, ""),
        ("spaced-header.txt --scan 1 --detector erased", 0.545, 0.04, 25.5, ""),
        ("no-header.csv --scan 1 --detector 2", 0.899, 0.02, 180, ""),
        ("savetxt.dat", 0.712, 0.02, None, ""),
        ("unnamed-column.csv --scan position --detector count", 0.806, 0.02, 0.651, ""),
        ("meter-log.csv", 0.620, 0.003, 3.10, "End of log.*'Time \\(s\\)' is taken as the scan"),
        ("background.csv --background dark", 0.96, 0.09, None, ""),
        ("background.csv --background 60", 0.96, 0.09, None, ""),
        ("dark-subtracted.csv", 0.96, 0.09, None, ""),
        ("gates.csv", 0.65, 0.08, None, ""),
        ("workbook.xlsx --scan 'piezo (V)' --detector coincidences", 0.452, 0.01, 4.19, "Fringe"),
    ],
)
def test_each_form_gives_its_visibility(cli, words, visibility, error, period, said):
    result = cli(f"visibility {words}")
    (row,) = _table(result).itertuples()
    assert row.visibility == pytest.approx(visibility, abs=0.005)
    assert row.visibility_err < 2 * error
    assert error / 3 < row.visibility_err
    assert getattr(row, "period", 0) == pytest.approx(period or 0, rel=0.005)
    assert re.search(said, result.err, re.S) if said else result.err == ""


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("radians.csv", 2, "radians.*--period 2pi"),
        ("piezo.tsv --scan 1 --detector marked", 0, "no period can be told from noise"),
        ("piezo.tsv --scan 1 --detector erased --period 30", 0, "try --period 25.5"),
        ("piezo.tsv --scan 9 --detector 2", 2, "unknown column '9'"),
        ("piezo.tsv --scan 1 --detector 1", 2, "cannot serve twice"),
        ("piezo.tsv --scan 1 --detector 3 --period 0", 2, "must be a positive number"),
        ("piezo.tsv --sheet one", 2, "not a workbook"),
        ("workbook.xlsx --sheet Scna", 2, "did you mean"),
    ],
)
def test_what_cannot_give_a_visibility_says_why(cli, words, status, said):
    result = cli(f"visibility {words}")
    assert result.status == status
    assert re.search(said, result.err), result.err


def test_where_columns_are_unclear_the_command_that_is_shown_works(cli):
    first, command = cli("visibility piezo.tsv").err.splitlines()
    assert "1 'Mirror step', 2 'Marked', 3 'Erased'" in first
    command = command.replace("COLUMN", "Erased")  # either could be the counts
    assert _table(cli(shlex.join(shlex.split(command)[1:]))).visibility[0] == pytest.approx(
        0.545, abs=0.005
    )


def test_readings_at_the_maximum_and_the_minimum(cli):
    (row,) = _table(cli("visibility max-min.csv")).itertuples()
    each = pd.read_csv("max-min.csv").eval("(Max - Min) / (Max + Min)")
    assert row.visibility_minmax == pytest.approx(0.949, abs=0.0005)
    high, low = pd.read_csv("max-min.csv")[["Max", "Min"]].sum()
    poisson = 2 * np.sqrt(high * low / (high + low) ** 3)
    assert each.sem() < row.visibility_err == pytest.approx(poisson)


@pytest.mark.parametrize(
    "labels", [("1.1", "1.10"), ("007", "7"), ("20240101120000001", "20240101120000002")]
)
@pytest.mark.parametrize("flags", ["", "--scan phi --by sample"])
def test_labels_stay_text(cli, labels, flags):
    text = Path("labels.csv").read_text().replace("\n1.1,", f"\n{labels[0]},")
    Path("lab.csv").write_text(text.replace("\n1.10,", f"\n{labels[1]},"))
    table = _table(cli(f"visibility lab.csv {flags}"))
    assert table["sample"].tolist() == list(labels)
    np.testing.assert_allclose(table.visibility, 0.8)


def test_a_dataframe_serves_as_its_file_does():
    frame = pd.read_csv("piezo.tsv", sep="\t")
    for options in ({"scan": 1, "detector": 3}, {"scan": "MIRROR STEP", "detector": ["erased"]}):
        pd.testing.assert_frame_equal(
            qe.visibility(frame, **options), qe.visibility("piezo.tsv", **options)
        )
    bare = pd.read_csv("no-header.csv", sep=";", header=None)
    assert qe.visibility(bare, 2, scan=1).period[0] == pytest.approx(180, rel=0.005)
    named = pd.read_csv("gates.csv").rename(columns={"phi": "Phi", "n_d0": "N_c"})
    assert qe.visibility(named, "N_c").visibility[0] == qe.visibility("gates.csv").visibility[0]


X = np.arange(24) * 15
Y = np.rint(500 + 300 * np.cos(np.radians(X - 40))).astype(int)


def _rows(form):
    return "".join(
        form.format(x=x, y=y, rad=np.radians(x)) + "\n" for x, y in zip(X, Y, strict=True)
    )


@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("phi (rad),n_d0\n" + _rows("{rad},{y}"), {}),
        ("phi,counts\nrad,1/s\n" + _rows("{rad},{y}"), {}),
        ("Angle\tRate\n[deg]\t[Hz]\n" + _rows("{x}\t{y}"), {"scan": "angle", "detector": "rate"}),
        ("# made on Monday\n# x y\n" + _rows("  {x}   {y}  # fine") + "# the end\n", {}),
        ("Stage position (mm)  Counts A\n" + _rows("{x}  {y}"), {"detector": "counts a"}),
        ("x (mm) y (V)\n" + _rows("{x},5 {y},25"), {"scan": "x"}),
        (_rows("{x} {y}"), {}),
        ("2024,5\nx,y\n" + _rows("{x},{y}") + "Total,12000\n,7\n", {}),
        (",x,,y,\n" + _rows(",{x},,{y},"), {}),
        ("time,x,y,y\n" + _rows("2024-01-01 12:00:00,{x},{y},3"), {"scan": "x", "detector": 3}),
        ("Piezo （V）,n,m\n" + _rows("{x} V,{y},{y}"), {"scan": "piezo (V)", "detector": "n"}),
        ("x | y\n--- | ---\n" + _rows("{x} | {y}"), {"scan": "x"}),
        ("x,y\nmicrons,per second\n" + _rows("{x},{y}"), {"scan": "x", "detector": "y"}),
        ("counts;step\n" + _rows("{y};{x}"), {}),
        ("x,y\n-15,\n" + _rows("{x},{y}") + "360,\n", {}),
    ],
    ids=range(15),
)
def test_other_files_of_these_kinds(text, options):
    Path("lab.txt").write_text(text)
    (row,) = qe.visibility("lab.txt", **options).itertuples()
    assert row.visibility == pytest.approx(0.6, abs=0.001)
    assert row.mean_count == pytest.approx(Y.mean(), abs=0.3)  # no row is lost


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("x,y\nO,510\n" + _rows("{x},{y}"), "row 2, column x: 'O' is not a number"),
        ("x,y\n" + _rows("{x},{y}") + "36O,510\n", "row 26, column x: '36O' is not a number"),
        ("x,y\n" + _rows("{x},{y}") + "u,v\n" + _rows("{x},{y}"), "row 26: another table"),
        ("x,y\n#DIV/0!,510\n" + _rows("{x},{y}"), "row 2, column x: '#DIV/0!' is not a number"),
        ("x y z\n" + _rows("{x} 1 {y}") + "360 510\n", "row 26: it has 2 cell"),
    ],
    ids=range(5),
)
@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Note")
def test_a_slip_is_located_and_not_skipped(text, said):
    Path("lab.txt").write_text(text)
    with pytest.raises(InputError, match=said):
        qe.visibility("lab.txt", scan=1, detector=2)


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_workbooks(suffix):
    frame, path = pd.DataFrame({"Volts": X / 1000 + 1, "Counts": Y}), f"book.{suffix}"
    if suffix == "xls":
        book = xlwt.Workbook()
        for sheet in map(book.add_sheet, ("Monday", "Tuesday")):
            for (row, column), value in np.ndenumerate(
                np.array([frame.columns, *frame.values.tolist()], object)
            ):
                sheet.write(row, column, value)
        book.save(path)
    else:
        with pd.ExcelWriter(path) as book:
            for name in ("Monday", "Tuesday"):
                frame.to_excel(book, sheet_name=name, startrow=2, startcol=1, index=False)
    with pytest.raises(InputError, match=r"several sheets \(Monday, Tuesday\)"):
        qe.visibility(path)
    table = qe.visibility(path, "counts", scan="volts", sheet="tuesday")
    assert table.period[0] == pytest.approx(0.36, rel=0.001)


def test_with_a_scan_other_columns_are_ignored_and_without_one_that_is_suggested():
    frame = pd.DataFrame({"phi": X, "n_d0": Y, "time": X + 7})
    with pytest.raises(InputError, match='To ignore time, add scan="phi"'):
        qe.visibility(frame)
    assert qe.visibility(frame, scan="phi").visibility[0] == pytest.approx(0.6, abs=0.001)


def test_simulated_counts_can_be_scanned_along_a_plate():
    counts = qe.simulate("eraser", qe.grid(hwp0=0, phi=90, hwp1=range(0, 180, 5)), warmup="auto")
    (row,) = qe.visibility(counts, scan="hwp1").itertuples()
    assert abs(row.period - 90) < 3.5 * row.period_err
    assert row.visibility_theory == pytest.approx(1, abs=1e-4)


def test_tiny_readings_on_a_tiny_axis_are_not_rounded_away():
    frame = pd.DataFrame({"x (m)": X * 1e-12, "power (W)": Y * 1e-13})
    (row,) = qe.visibility(frame, 2, scan=1).itertuples()
    assert (row.visibility, row.period * 1e12) == pytest.approx((0.6, 360), rel=0.002)


def test_other_columns_of_simulated_counts_serve_without_theory():
    counts = qe.simulate("eraser", qe.grid(hwp1=[10, 20], phi=X), 10**4, warmup="auto")
    assert "visibility_theory" not in qe.visibility(counts, "path0_d0")
    own = qe.visibility(counts.assign(turns=counts.phi / 360), scan="turns", period=1)
    np.testing.assert_allclose(own.visibility, qe.visibility(counts).visibility)


def test_maxima_and_minima_of_different_samples_are_not_pooled():
    frame = pd.DataFrame(
        {"trial": range(4), "sample": [*"AABB"], "I_max": 9, "I_min": [1, 1, 3, 3]}
    )
    assert qe.visibility(frame).visibility.tolist() == [0.8, 0.5]


@pytest.mark.parametrize("offset", [450, 900])
def test_a_fringe_that_has_lost_its_zero_is_named(offset):
    frame = pd.DataFrame({"phi": X, "n_d0": Y - offset})
    with pytest.warns(UserWarning, match="well below zero"):
        qe.visibility(frame)
    assert qe.visibility(frame, background=-offset).visibility[0] == pytest.approx(0.6, abs=0.001)


@pytest.mark.parametrize(
    ("axis", "flags", "gap"),
    [
        ("phi", "", 2),
        *(("Piezo (V)", "--scan 1 --period 360", gap) for gap in range(3)),
    ],
)
def test_a_gap_is_reported_under_the_files_own_header(cli, axis, flags, gap):
    frame = pd.DataFrame({axis: X, "Counts A": Y, "Lamp off": 5}, dtype=float)
    frame.iloc[3, gap] = np.nan
    frame.to_csv("scan.csv", index=False)
    result = cli(f"visibility scan.csv --detector 2 --background 'lamp off' {flags}")
    assert f"row 5, column {frame.columns[gap]}: " in result.err


def test_a_background_that_could_be_a_position_is_a_level_and_says_so(cli):
    np.savetxt("scan.txt", np.c_[X, Y + 100, 0 * X + 100])
    command = "visibility scan.txt --scan 1 --detector 2 --period 360 --background"
    level, column, plain = (cli(f"{command} {given}") for given in (3, "'column 3'", 100))
    assert 'give "column 3"' in level.err
    assert "position" not in column.err + plain.err
    found = [pd.read_csv(io.StringIO(run.out)).visibility[0] for run in (level, column, plain)]
    assert found == pytest.approx([0.6 * 500 / 597, 0.6, 0.6], abs=0.001)
    frame = pd.DataFrame(np.loadtxt("scan.txt"))
    table = qe.visibility(frame, 2, scan=1, period=360, background="column 3")
    assert table.visibility[0] == pytest.approx(0.6, abs=0.001)
