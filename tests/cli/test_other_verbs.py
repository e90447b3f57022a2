import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import qe_gpu as qe


@pytest.fixture
def counts(cli):
    shutters = "--block0 false,true --block1 false,true"
    cli(f"run eraser --hwp1 0,20 {shutters} --events 500 --warmup auto -o c.parquet")


@pytest.mark.parametrize(
    ("verb", "function"), [("visibility", qe.visibility), ("which-way", qe.which_way)]
)
@pytest.mark.slow
def test_results_go_to_a_pipe_a_file_or_a_terminal(cli, counts, monkeypatch, verb, function):
    expected, piped = function("c.parquet"), cli(f"{verb} c.parquet").out
    assert_frame_equal(pd.read_csv(io.StringIO(piped)), expected)
    for name in ("out.csv", "out.parquet", "out.parquet"):
        assert cli(f"{verb} c.parquet -o {name}").status == 0
    assert Path("out.csv").read_text() == piped
    assert_frame_equal(pd.read_parquet("out.parquet"), expected)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert cli(f"{verb} c.parquet").out.split()[0] == "hwp1"


def test_a_result_never_replaces_counts(cli, counts):
    before = Path("c.parquet").read_bytes()
    Path("copy.parquet").write_bytes(before)
    for source in ("c.parquet", "copy.parquet"):
        assert cli(f"visibility {source} -o c.parquet").status == 2
    assert Path("c.parquet").read_bytes() == before


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
@pytest.mark.slow
def test_plot(cli, counts, suffix, start):
    assert (
        cli(f"plot c.parquet --where block0=false --where block1=false -o p.{suffix}").status == 0
    )
    assert Path(f"p.{suffix}").read_bytes().startswith(start)


@pytest.mark.slow
def test_check(cli, monkeypatch, fresh_choice):
    monkeypatch.setitem(sys.modules, "cupy", None)
    result = cli("check")
    numpy, simd, *on_gpu = result.out.splitlines()
    assert result.status == 0
    assert "million events/s" in numpy
    assert "agrees with numpy (plain step and fast step)" in simd
    assert ["CuPy is not installed: install" in line for line in on_gpu] == [True, True]


@pytest.mark.slow
def test_paper(cli):
    result = cli("paper --events 2e4 -o figures")
    assert (result.status, result.err) == (0, "")
    assert {path.name for path in Path("figures").iterdir()} == {
        "without-qwp.png",
        "with-qwp.png",
        "counts-20000.parquet",
        "visibility.parquet",
        "deviations.csv",
    }
    table, printed = (
        pd.read_parquet("figures/visibility.parquet"),
        pd.read_csv("figures/deviations.csv"),
    )
    distance = (table.visibility - table.visibility_theory).abs()
    curves = [table[k] for k in ("hwp0", "qwp", "xi", "p_xi")]
    largest = distance.groupby(curves, dropna=False, sort=False).max().round(4)
    assert printed.largest_deviation.abs().tolist() == largest.tolist()
    assert len(largest) == 7
    assert all(f"{value:.4f}" in result.out for value in largest)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "qe_gpu", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "which-way" in result.stdout
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numpy", "pandas", "pyarrow", "matplotlib", "llvmlite"}
