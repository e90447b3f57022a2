import os
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.cli.typed_values import parse_values
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.tools import COMMAND, need

RUN = "run eraser --events 10 -o counts.parquet"


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("--hwp0 45", [45]),
        ("--hwp0 -10,-2.5", [-10, -2.5]),
        ("--hwp0=-2:0", [-2, -1, 0]),
        ("--hwp0 0.1:0.4:0.1", [0.1, 0.2, 0.3, 0.4]),
        ("--hwp0 10:0:-5,7", [10, 5, 0, 7]),
        ("--group-size 1:1000:x10", [1, 10, 100, 1000]),
        ("--p-xi 1:0.002:x0.1,0.5", [1, 0.1, 0.01, 0.5]),
        ("--p-xi 2/3", [2 / 3]),
        ("--group-size 1e3", [1000]),
        ("--block0 false,true", [False, True]),
    ],
)
@pytest.mark.slow
def test_values(cli, flag, values):
    assert cli(f"{RUN} {flag}").status == 0
    counts, name = qe.load("counts.parquet"), flag.replace("=", " ").split()[0][2:]
    assert counts[name.replace("-", "_")].unique().tolist() == values
    assert counts.phi.tolist() == list(range(0, 360, 15)) * len(values)


@given(start=st.integers(-999, 999), step=st.integers(1, 99), steps=st.integers(0, 50))
def test_a_range_is_clean_and_includes_its_stop(start, step, steps):
    text = f"{start / 100}:{(start + steps * step) / 100}:{step / 100}"
    expected = [float(Fraction(start + k * step, 100)) for k in range(steps + 1)]
    assert list(parse_values("--phi", text)) == expected


def test_the_summary_of_a_single_network(cli):
    assert cli(f"{RUN} --phi 0").out.startswith("counts.parquet: 1 network of 10 events; ")


def test_flags_are_crossed_with_the_rows_of_a_table(cli):
    Path("table.tsv").write_text("hwp0\tqwp\n10\t5\n20\t\n")
    result = cli(f"{RUN} --table table.tsv --phi 0,90")
    assert result.out.startswith("counts.parquet: 4 networks of 10 events; simulated on ")
    rows = qe.load("counts.parquet")[["hwp0", "qwp", "phi"]].fillna(-1).to_numpy().tolist()
    assert rows == [[10, 5, 0], [10, 5, 90], [20, -1, 0], [20, -1, 90]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{RUN} --hpw0 3", "--hwp0"),
        (f"{RUN} --gamma 1", "strictly between 0 and 1"),
        (f"{RUN} --p-xi 2", "between 0 and 1"),
        (f"{RUN} --hwp0 nan", "finite"),
        (f"{RUN} --hwp0 inf", "finite"),
        (f"{RUN} --hwp0 10:0", "is empty"),
        (f"{RUN} --hwp0 0:1:0", "step of zero"),
        (f"{RUN} --hwp0 0:9:x2", "never leads to 9"),
        (f"{RUN} --hwp0 1:9:x1", "never leads to 9"),
        (f"{RUN} --hwp0 1,1", "identical"),
        (f"{RUN} --events 0", "events must be"),
        (f"{RUN} --table gone.csv", "gone.csv: no such file"),
        (f"{RUN} --table table.csv --hwp0 1", "both a flag and a column"),
        (f"{RUN} --table bad.csv", "bad.csv, row 3, column gamma"),
        ("run erasor -o counts.parquet", "did you mean 'eraser'"),
        ("run eraser -o nowhere/counts.parquet", "no folder nowhere"),
        ("run eraser", "--output"),
        ("run mach-zehnder --hwp0 1 -o counts.parquet", "--hwp0"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(cli, line, message):
    Path("table.csv").write_text("hwp0\n1\n")
    Path("bad.csv").write_text("gamma\n0.5\n7\n")
    result = cli(line)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert not list(Path().glob("counts*"))


def test_help_lists_the_experiments_parameters(cli):
    assert "--jump" in cli("run switched-phase --help").out


def test_help_lists_the_experiments(cli):
    lines = cli("run --help").out.partition("Experiments:")[2].strip().splitlines()
    assert [line.split()[0] for line in lines] == [*BUILT_IN, "FILE.py:NAME", "FILE.qasm"]


@pytest.mark.slow
def test_a_huge_grid_is_refused_within_2_gb():
    capped = ["sh", "-c", 'ulimit -v 1953125 && exec "$@"', "sh", *COMMAND, *RUN.split()]
    result = subprocess.run([*capped, "--hwp0", "0:90:1e-9"], capture_output=True, text=True)
    assert result.returncode == 2
    assert "2,160,000,000,024 networks" in result.stderr


@pytest.mark.slow
def test_a_read_only_install_and_home_folder(tmp_path):
    locked = tmp_path / "locked"
    shutil.copytree(Path(qe.__file__).parent, locked / "qe_gpu")
    subprocess.run(["chmod", "-R", "a-w", locked], check=True)
    prefix = []
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        need(shutil.which("setpriv"), "setpriv, so that root too is held to file modes")
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    variables = {"PATH": os.environ["PATH"], "HOME": str(locked), "PYTHONPATH": str(locked)}

    def run(*command):
        return subprocess.run([*prefix, *command], env=variables, capture_output=True, text=True)

    try:
        assert str(locked) in run(sys.executable, "-c", "import qe_gpu; print(qe_gpu)").stdout
        refused = run(*COMMAND, "run", "eraser", "-o", "locked/counts.parquet")
        assert refused.stderr == "error: cannot write locked/counts.parquet: Permission denied\n"
        assert run(*COMMAND, *RUN.split()).returncode == 0
        assert run(*COMMAND, "plot", "counts.parquet", "-o", "fringe.png").returncode == 0
    finally:
        subprocess.run(["chmod", "-R", "u+w", locked], check=True)


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("0:pi:pi/4", "degrees", [0, 45, 90, 135, 180]),
        ("-π/8,22.5°", "degrees", [-22.5, 22.5]),
        ("90°,2*pi,1", "radians", [np.pi / 2, 2 * np.pi, 1]),
        ("2pi,180°", "", [2 * np.pi, 180]),
    ],
)
def test_an_angle_is_converted_to_the_unit_of_its_parameter(text, unit, expected):
    assert list(parse_values("--angle", text, unit)) == pytest.approx(expected)


def test_one_parser_reads_the_angles_of_settings_and_of_periods(cli):
    line = "run eraser --hwp1 pi/8 --xi pi/2 --events 1e4 --warmup auto -o c.parquet"
    assert cli(line).status == 0
    assert qe.load("c.parquet").loc[0, ["hwp1", "xi"]].tolist() == [22.5, 90]
    assert qe.visibility("c.parquet", period="360°").period[0] == 360
