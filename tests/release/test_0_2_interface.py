"""One use of each name, argument and flag that is new in release 0.2.0."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import qe_gpu as qe
from tests.release import cases_0_2 as cases
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.2.0"


@pytest.fixture
def workbook():
    step = np.arange(24)
    counts = 550 + 300 * np.cos(2 * np.pi * step / 8)
    scan = pd.DataFrame({"Step": step, "Counts": counts, "Dark": 50, "Sample": "a"})
    scan.to_excel("lab.xlsx", sheet_name="Monday", index=False)
    return "lab.xlsx"


def test_the_keywords_for_a_laboratorys_table(workbook):
    roles = {"scan": "step", "period": 8, "by": "sample", "background": "dark", "sheet": "Monday"}
    table = qe.visibility(counts=workbook, detector="counts", **roles)
    assert table.loc[0, ["sample", "visibility", "period"]].tolist() == ["a", pytest.approx(0.6), 8]
    ax = Figure().subplots()
    assert qe.plot(workbook, detector="counts", kind="fringe", ax=ax, **roles) is ax.figure


def test_the_ensemble_and_the_diagram():
    ensemble = qe.Ensemble("mach-zehnder", {"gamma": 0.5}, warmup="auto")
    ensemble.state["bs2.x0"] = 0.25
    assert ensemble.state["bs2.x0"].tolist() == [0.25]
    assert ensemble.watch(names=["bs2.x0"], events=3).index.tolist() == [1, 2, 3]
    assert qe.draw(experiment="neutron").axes


@pytest.mark.slow
def test_the_command_line(cli, workbook):
    Path("circuit.qasm").write_text(cases.CIRCUIT)
    roles = "--scan 1 --detector counts --period auto --by sample --background 50 --sheet Monday"
    runs = [
        "epr-bohm --alice 0,45 --bob 22.5,67.5 --window 1 --exponent 2 --xi none --eve none",
        "bb84 --eve true --misalignment 3",
        "double-slit --theta 0:3 --width 2 --separation 6 --distance 80 --marked true "
        "--polariser 45 --block0 false --block1 false --clicks clicks.parquet",
        "two-beam --theta 0 --width 2 --separation 6 --distance 80",
        "neutron --phi 0 --reflectivity 0.3 --absorber 0.5 --chopper 0.5 --hold 1:100:x10",
        "circuit.qasm",
    ]
    for line in (
        *(f"run {run} --events 20 --warmup auto -o {k}.parquet" for k, run in enumerate(runs)),
        f"visibility {workbook} {roles} --output v.csv --overwrite",
        f"plot {workbook} {roles} --kind fringe --output p.svg --overwrite",
        "plot clicks.parquet -o film.gif",
        "correlation 0.parquet --output e.csv --overwrite",
        "chsh 0.parquet --output s.parquet --overwrite",
        f"which-way {DATA / 'eraser-auto.parquet'} -o w.csv --overwrite",
        "draw circuit.qasm --output d.pdf --overwrite",
    ):
        assert cli(line).status == 0, line


def test_parameters_may_have_the_names_of_later_columns_and_flags(cli):
    names = "status detector where envelope block sigma chi2 dof scatter row column".split()
    defaults = ", ".join(f"{name}=0" for name in names)
    Path("mine.py").write_text(
        f"import qe_gpu as qe\n@qe.experiment\ndef mine(bench, phi=0, {defaults}):\n"
        "    a, b = bench.beam_splitter(bench.source())\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'd0')\n    bench.detector(b, 'd1')\n"
    )
    flags = " ".join(f"--{name} {k}" for k, name in enumerate(names))
    assert cli(f"run mine.py:mine {flags} --warmup auto --events 1e3 -o mine.parquet").status == 0
    table = qe.visibility("mine.parquet")
    assert table.loc[0, names].tolist() == list(range(len(names)))
    assert qe.plot(table).axes
