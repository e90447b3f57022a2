"""People's files: each way of saving the same table gives the same result."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.engine.files.export import as_csv
from qe_gpu.errors import InputError, Notice
from tests.support.tools import allow_status

# The tables here are as short as a fit allows.
pytestmark = allow_status("no error bar")

LAB = "hwp1,phi,n_d0\n22.5,0,510\n22.5,120,1930\n22.5,240,550\n22.5,300.5,30\n"
SETTINGS = "hwp1,phi,qwp\n22.5,0,none\n22.5,120,\n-7.25,240,0\n"
COMMANDS = {
    "visibility": (LAB, "visibility table.csv"),
    "run": (SETTINGS, "run eraser --table table.csv --events 50 --overwrite -o counts.parquet"),
}


def _lines(text, change):
    return "".join(change(k, line) + "\n" for k, line in enumerate(text.splitlines()))


FORMS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: t.replace("phi", "phi (°)").encode("cp1252"),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n\n,,\n"),
    "title": lambda t: "Eraser, run 7, Monday\n\n" + t,
    "Excel's hint": lambda t: "sep=;\n" + t.replace(",", ";"),
    "pandas index": lambda t: _lines(t, lambda k, line: f"{k - 1 if k else ''},{line}"),
    "spaces": lambda t: t.replace(",", " ,  "),
    "letter case": lambda t: t.upper(),
    "degree signs": lambda t: t.replace("22.5", "22.5°").replace("120", "120 °"),
    "quotes": lambda t: _lines(t, lambda _, line: '"' + line.replace(",", '","') + '"'),
    "trailing separator": lambda t: t.replace("\n", ",\n"),
    "true minus": lambda t: t.replace("-", "−"),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("verb", COMMANDS)
def test_every_form_gives_the_clean_files_result(cli, verb, form):
    (clean, line), results = COMMANDS[verb], []
    for content in (clean, FORMS[form](clean)):
        Path("table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        result = cli(line)
        assert (result.status, result.err) == (0, "")
        results.append(result.out if verb == "visibility" else qe.load("counts.parquet").to_csv())
    assert results[0] == results[1]


def test_a_no_break_space_does_not_make_another_setting():
    text = LAB.replace("22.5", "run 7").replace("hwp1", "sample").replace(" ", "\xa0", 1)
    Path("lab.csv").write_bytes(text.encode())
    assert qe.visibility("lab.csv")["sample"].tolist() == ["run 7"]


@pytest.mark.parametrize(
    "text",
    [
        'phi,n_d0\n0.5,"1,930"\n90,"1,200,000"\n',
        "phi;n_d0\n0,5;1.930\n90;1.200.000\n",
        "phi\tn_d0\n0,5\t1 930\n90\t1,2E+06\n",
    ],
)
def test_thousands_separators(text):
    Path("lab.csv").write_text(text)
    assert qe.load("lab.csv").to_dict("list") == {"phi": [0.5, 90], "n_d0": [1930, 1_200_000]}


def test_measured_counts_pasted_twice_count_once_but_chance_repeats_stay():
    Path("lab.csv").write_text(LAB)
    once = qe.visibility("lab.csv")
    Path("lab.csv").write_text(LAB + LAB)
    with pytest.warns(Notice, match="4 rows repeat"):
        pd.testing.assert_frame_equal(qe.visibility("lab.csv"), once)
    Path("lab.csv").write_text(LAB + "22.5,0,510\n")
    assert qe.visibility("lab.csv").mean_count[0] == (4 * once.mean_count[0] + 510) / 5


def test_a_laboratorys_counts_get_no_theory():
    Path("lab.csv").write_text(LAB)
    pd.read_csv("lab.csv").rename(columns=str.upper).to_parquet("lab.parquet")
    table = qe.visibility("lab.csv")
    pd.testing.assert_frame_equal(table, qe.visibility(pd.read_csv("lab.csv")))
    pd.testing.assert_frame_equal(table, qe.visibility("lab.parquet"))
    assert table.hwp1.tolist() == [22.5]
    assert "visibility_theory" not in table


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LAB.replace("1930", "19x0"), "lab.csv, row 3, column n_d0: '19x0' is not a number"),
        (LAB.replace("1930", ""), "lab.csv, row 3, column n_d0"),
        ("phi;n_d0\n0;1.234\n90;800\n180;20\n", "row 2, column n_d0: 1.234 could be 1234 or"),
        (LAB.replace("300.5", "300,5"), "lab.csv, row 5: it has 4 cell"),
        (LAB.replace("hwp1", "PHI"), "two columns called phi"),
        (LAB.replace("phi", "angle"), "cannot tell which column is the scan"),
        (LAB.replace("n_d0", "counts"), "cannot tell which column is the counts"),
        ("phi,n_d0\n", "no rows"),
        ("", "is empty"),
        ("PK\x03\x04", "save the table as CSV"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_located(content, message):
    Path("lab.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        qe.visibility("lab.csv")


@given(st.text(alphabet="=+-@\t\r\n ,\"'a1(", min_size=1))
def test_text_that_we_write_cannot_become_a_formula(text):
    written = as_csv(pd.DataFrame({text: [text], "number": [-1.5]}))
    header, row = csv.reader(io.StringIO(written))
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in (header[0], row[0]))
    assert row[1] == "-1.5"


def test_a_laboratorys_label_is_made_inert_on_its_way_out(cli):
    Path("lab.csv").write_text(LAB.replace("hwp1", "sample").replace("22.5", "=1+1"))
    cli("visibility lab.csv -o out.csv")
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("qwp", ["0", "10", "20", "30", ""]),
        ("x", ["1", "2", "3", "4", "control"]),
        ("mode", ["sum", "mean"]),
        ("label", ["# 1", "% two", "#3"]),
        ("sample", ["run 7 # 2"]),
        ("remark", ["could be noise", "fine"]),
        ("1", ["5"]),
        ("phi (mm)", ["3"]),
        ("phase", ["1", "2"]),
    ],
)
def test_settings_that_look_like_footers_comments_or_results_are_data(name, values):
    rows = [f"{value},{row}" for value in values for row in ("0,900", "120,300", "240,300")]
    Path("lab.csv").write_text("\n".join([f"{name},phi,n_d0", *rows]))
    assert qe.visibility("lab.csv").visibility.tolist() == pytest.approx([0.8] * len(values))


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("labels", [("# 1", "# 2"), ("run 7 # 1", "run 7 # 2"), ("7 # 1", "7 # 2")])
@pytest.mark.parametrize(
    ("header", "options"),
    [("phi,n_d0,mark", {}), ("x,y,mark", {"scan": 1, "detector": 2, "by": 3, "period": 360})],
)
def test_a_label_in_the_last_column_is_no_comment(separator, labels, header, options):
    rows = [f"{row},{label}" for label in labels for row in ("0,900", "120,300", "240,300")]
    Path("lab.csv").write_text("\n".join([header, *rows]).replace(",", separator))
    assert qe.visibility("lab.csv", **options)["mark"].tolist() == list(labels)


@pytest.mark.filterwarnings("ignore:.*is taken as the")
@pytest.mark.parametrize("separator", ",;\t ")
@pytest.mark.parametrize("comment", ["  # lamp moved", "\t# lamp moved"])
@pytest.mark.parametrize("header", ["phi,n_d0", "x,y", ""])
def test_a_comment_after_a_count_is_left_out(separator, comment, header):
    text = f"{header}\n0,900{comment}\n120,300\n240,300{comment}\n"
    Path("lab.csv").write_text(text.replace(",", separator))
    assert qe.visibility("lab.csv", period=360).visibility.tolist() == pytest.approx([0.8])
