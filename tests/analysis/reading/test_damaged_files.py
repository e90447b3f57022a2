"""Whatever is done to a table, reading it gives a result or a clear error."""

import tracemalloc
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.networks import unshrunk
from tests.support.tools import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")

READINGS = [
    ("blocks-max-min.csv", qe.visibility, {}),
    ("blocks-scan.csv", qe.visibility, {"period": 8}),
    ("clock-time.csv", qe.visibility, {"scan": 1, "detector": 2}),
    ("plus-minus.csv", qe.visibility, {"envelope": True}),
    ("no-scan.tsv", qe.visibility, {"scan": "row", "detector": 2, "where": {1: slice(0, None)}}),
    ("labels.csv", qe.visibility, {}),
    ("meter-log.csv", qe.visibility, {}),
    ("spaced-header.txt", qe.visibility, {}),
    ("background.csv", qe.load, {}),
    ("bell.csv", qe.chsh, {}),
    ("bell-matrix.csv", qe.chsh, {}),
    ("bell-protocol.txt", qe.correlation, {"alice": 1, "bob": 2, "detector": 3}),
    ("bell-trials.csv", qe.chsh, {"results": "x,y"}),
    ("bell-trials.csv", qe.independence, {"column": "x"}),
]
JUNK = [
    "",
    " ",
    ",",
    ";",
    "\t",
    '"',
    "#",
    "-",
    "0",
    "1e999",
    "nan",
    "12:30",
    "±",
    "x",
    "mean",
    "\r",
    "=",
    "é",
]
_PLACE, _JUNK = st.integers(0, 10**4), st.sampled_from(JUNK)
_DAMAGE = st.tuples(
    st.sampled_from("cut head drop copy swap line insert replace comma".split()),
    _PLACE,
    _PLACE,
    _JUNK,
)


def _damaged(lines, kind, a, b, junk):
    lines = list(lines) or [""]
    row, other = a % len(lines), b % len(lines)
    at = b % (len(lines[row]) + 1)
    if kind == "swap":
        lines[row], lines[other] = lines[other], lines[row]
    elif kind in ("insert", "replace"):
        lines[row] = lines[row][:at] + junk + lines[row][at + 3 * (kind == "replace") :]
    return {
        "cut": lines[: row % 8],
        "head": lines[row:],
        "drop": lines[:row] + lines[row + 1 :],
        "copy": lines[:row] + lines[:other] + lines[row:],
        "line": [*lines[:row], junk * (1 + b % 3), *lines[row:]],
        "comma": [line.replace(",", junk) for line in lines],
    }.get(kind, lines)


@unshrunk(max_examples=250)
@given(reading=st.sampled_from(READINGS), damages=st.lists(_DAMAGE, min_size=1, max_size=4))
@pytest.mark.slow
def test_a_damaged_table_gives_a_result_or_a_clear_error(reading, damages):
    name, read, options = reading
    lines = (ROOT / "tests/data/laboratory" / name).read_text("utf-8", "replace").splitlines()[:150]
    for damage in damages:
        lines = _damaged(lines, *damage)
    Path("lab.txt").write_text("\n".join(lines), "utf-8")
    try:
        table = read("lab.txt", **options)
    except InputError as error:
        message = str(error)
    else:
        message = ""
        assert len(table)
        assert "status" not in table or table.status.notna().all()
    assert message.count("\n") <= 1


@pytest.mark.parametrize("wide", ["," * 20_000, "1," * 20_000], ids=["empty", "filled"])
@pytest.mark.slow
def test_one_very_wide_row_takes_no_memory_in_the_others(wide):
    rows = [f"{k % 12 * 30},{100 + k % 12}" for k in range(20_000)]
    Path("lab.csv").write_text("\n".join(["phi,n_d0", *rows[:9000], wide, *rows[9000:]]))
    tracemalloc.start()
    with suppress(InputError):
        qe.load("lab.csv")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20_000 * 20_000 / 10  # a tenth of a byte for each cell of the full rectangle
