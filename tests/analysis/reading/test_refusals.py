"""A refusal names the real cause, and its advice never leads to a wrong number."""

import io
import pickle
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf import opendocument
from odf import table as ods
from odf.text import P

import qe_gpu as qe
from qe_gpu.analysis.reading.loading import read_settings
from qe_gpu.analysis.reading.request import Request
from qe_gpu.analysis.reading.row_filter import select_rows
from qe_gpu.cli.options import _parse_where
from qe_gpu.cli.typed_values import parse_values
from tests.support.tools import COMMAND, ROOT

LABORATORY = ROOT / "tests/data/laboratory"


@pytest.fixture(autouse=True)
def _files(tmp_path):
    shutil.copytree(LABORATORY, tmp_path, dirs_exist_ok=True)


def _table(result):
    assert result.status == 0, result.err
    return pd.read_csv(io.StringIO(result.out))


# What each file's suggested command must give. Any other file must get no suggestion.
_RIGHT = {
    "error-column.csv": 0.899,
    "no-scan.tsv": 0.725,
    "unnamed-column.csv": 0.806,
    "blocked-rows.tsv": 0.850,
    "workbook.xlsx": 0.452,
    "bell-names.csv": 2.577,
    "bell-protocol.txt": 2.577,
}


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(path.name for path in LABORATORY.iterdir()))
def test_a_suggested_command_gives_the_right_value_or_a_flag(cli, file):
    verb = "chsh" if file.startswith("bell") else "visibility"
    last_line = cli(f"{verb} {file}").err.rstrip().rpartition("\n")[2]
    is_complete = last_line.startswith("  qe-gpu") and "COLUMN" not in last_line
    result = cli(shlex.join(shlex.split(last_line)[1:])) if is_complete else None
    if not result or result.status:
        assert file not in _RIGHT
        return
    trusted = _table(result).query("status == 'ok'")
    assert (abs(trusted[verb] - _RIGHT[file]) < 0.005 + trusted[f"{verb}_err"]).all(), trusted[verb]


@pytest.mark.parametrize("file", ["settings-above-header.dat", "no-header.csv", "piezo.tsv"])
def test_without_telling_names_the_first_rows_are_shown_and_no_counts_chosen(cli, file):
    result = cli(f"visibility {file}")
    assert "The first rows were read as" in result.err
    assert result.err.endswith("--detector COLUMN\n")


def test_a_header_that_is_not_used_is_mentioned(cli):
    result = cli("visibility settings-above-header.dat --scan 1 --detector 2")
    assert _table(result).visibility[0] == pytest.approx(0.90, abs=0.005)
    assert "row 4 ('Drive (mA):  Detector (counts…') looks like a header" in result.err
    result = cli("independence clicks-comment.txt --column 2")
    assert _table(result).sigma[0] < 3
    assert "row 1 ('# arrival (s)') looks like a header" in result.err


def test_a_header_may_have_another_separator(cli):
    angle, high, low = np.loadtxt("header-other-separator.csv", delimiter=",").T
    found = _table(cli("visibility header-other-separator.csv"))
    assert found.angle.tolist() == angle.tolist()
    np.testing.assert_allclose(found.visibility, (high - low) / (high + low))


def _zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("scan.csv", "phi,n_d0")


@pytest.mark.parametrize("verb", ["independence", "visibility"])
@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("tags.npz", lambda path: None, "NumPy's format: load it .* DataFrame"),
        ("a.npy", lambda path: np.save(path, np.arange(10**5)), "NumPy's format"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"a": [1]}), "MATLAB"),
        ("a.pkl", lambda path: Path(path).write_bytes(pickle.dumps([1.5] * 9)), "pickle"),
        ("a.feather", pd.DataFrame({"a": [1]}).to_feather, "Feather"),
        ("a.csv.xz", pd.DataFrame({"a": [1]}).to_csv, "unpack it"),
        ("a.zip", _zip, "unpack it"),
    ],
)
def test_a_binary_format_is_named(verb, name, write, cause):
    write(name)
    with pytest.raises(qe.InputError, match=cause):
        getattr(qe, verb)(name)


@pytest.mark.parametrize(("separator", "bits"), [("", 200), (" ", 200), (",", 200), ("", 10**6)])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_string_of_bits_is_named(separator, bits, encoding):
    Path("bits.txt").write_text(separator.join("0110" * (bits // 4)), encoding)
    with pytest.raises(qe.InputError, match="put one click on each line"):
        qe.independence("bits.txt")


def test_a_matrix_without_angles_is_named(cli):
    assert "first row, and Alice's as a first column" in cli("chsh bell-bare-matrix.txt").err


@pytest.mark.parametrize("names", ["N++ N+- N-+ N--", "C(+,+) C(+,−) C(−,+) C(−,−)", "++ +- -+ --"])
def test_four_columns_of_coincidences(cli, names):
    named = _table(cli("chsh bell-four-counts.csv --alice 1 --bob 2 --detector 3,4,5,6"))
    assert named.chsh[0] == pytest.approx(2.584, abs=0.001)
    table = pd.read_csv("bell-four-counts.csv").set_axis(["alice", "bob", *names.split()], axis=1)
    table.iloc[:, ::-1].to_csv("signs.csv", index=False)
    assert qe.chsh("signs.csv").chsh[0] == pytest.approx(named.chsh[0])


def _merged_xlsx(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("B3:B5")
    book.save(path)


def _merged_xls(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    sheet.write_merge(0, 0, 0, 1, rows[0][0])
    sheet.write(1, 1, rows[1][1])
    sheet.write_merge(2, 4, 1, 1, rows[2][1])
    for k, row in enumerate(rows[1:], 1):
        sheet.write(k, 0, row[0])
    book.save(path)


def _merged_ods(path, rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), ods.Table(name="one")
    spans = {(0, 0): {"numbercolumnsspanned": 2}, (2, 1): {"numberrowsspanned": 3}}
    for k, values in enumerate(rows):
        sheet.addElement(row := ods.TableRow())
        for n, value in enumerate(values):
            row.addElement(cell := ods.TableCell(valuetype="string", **spans.get((k, n), {})))
            cell.addElement(P(text=str(value)))
        if len(values) == 1:
            row.addElement(ods.CoveredTableCell())
    book.spreadsheet.addElement(sheet)
    book.save(path)


@pytest.mark.parametrize(
    ("path", "write"),
    [
        ("a.xlsx", _merged_xlsx),
        ("a.xls", _merged_xls),
        ("a.ods", _merged_ods),
        ("settings-merged.xlsx", lambda *_: None),
    ],
)
def test_a_merged_cell_counts_in_all_its_rows(path, write):
    write(path, [["Settings"], ["hwp1", "qwp"], [0, 45], [10], [20]])
    assert read_settings(path, ["hwp1", "qwp"]).qwp.tolist() == [45] * 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "comment",
    ["/* https://a.b */", "// /* no start", '/* " */', "/* a\n// b */", "/* // */ /**/", "// it's"],
)
def test_comments_in_openqasm_hide_no_gate(comment):
    text = Path("block-comment.qasm").read_text().replace("cx", f"{comment}\ncx")
    for file, content in {"block-comment.qasm": None, "own.qasm": f"{text}/* end */"}.items():
        if content:
            Path(file).write_text(content)
        (row,) = qe.theory(qe.circuit(file), {"seed": 0}).itertuples()
        assert (row.p_b00, row.p_b11) == pytest.approx((0.5, 0.5))


@pytest.mark.parametrize(
    "text",
    [
        "OPENQASM 2.0; qreg q[100000000];",
        "OPENQASM 2.0; qreg q[1]; creg c [ 100000000 ];",
        "OPENQASM 3; qubit[100_000_000] q;",
        "OPENQASM 3; qubit[10000 * 0x1000] q;",
    ],
)
def test_a_huge_register_is_refused_before_it_is_made(text):
    Path("huge.qasm").write_text(text)
    with pytest.raises(qe.InputError, match="more than 100,000 qubits and bits"):
        qe.circuit("huge.qasm")


@given(st.integers(-50, 50), st.integers(0, 40), st.sampled_from([1, 3, -7, 25]))
@pytest.mark.slow
def test_where_takes_a_range_as_if_it_were_written_out(first, steps, step):
    text = f"{first / 10}:{(first + steps * step) / 10}:{step / 10}"
    table = pd.DataFrame({"x": np.arange(-2200, 2200) / 20})
    kept = select_rows(table, Request(where=dict([_parse_where(f"x={text}")])))
    assert kept.x.tolist() == sorted(parse_values("x", text))


def test_a_range_in_where_may_be_of_any_length(cli):
    qe.simulate("eraser", qe.grid(hwp1=[0, 22.5, 45], phi=[0, 90, 180, 270]), 10, out="c.parquet")
    assert _table(cli("visibility c.parquet --where hwp1=0:4e17")).hwp1.tolist() == [0, 45]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it limits a file's size with resource")
def test_unbuffered_output_that_is_cut_short_is_an_error(monkeypatch):
    import resource

    qe.simulate("eraser", qe.grid(hwp1=range(90), phi=[0, 90, 180, 270]), 10, out="c.parquet")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with Path("out.csv").open("w") as out:
        finished = subprocess.run(
            [*COMMAND, "visibility", "c.parquet"],
            stdout=out,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        )
    assert finished.returncode
    assert b"File too large" in finished.stderr


def test_more_events_in_a_file_lead_to_more_seeds(cli):
    assert cli("run eraser --phi 0 --seed 3:4 --events 100 -o c.parquet").status == 0
    refused = cli("run eraser --phi 0 --seed=3:4 --events 250 -o c.parquet")
    command = refused.err.splitlines()[-1].strip()
    assert command == "qe-gpu run eraser --phi 0 -o c.parquet --events 100 --seed 3:8"
    assert cli(command.removeprefix("qe-gpu")).status == 0
    assert qe.load("c.parquet").events.sum() == 600
    assert "seeds" not in cli("run eraser --phi 0 --events 10 -o c.parquet").err
