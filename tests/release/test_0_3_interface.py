"""One use of each name, argument and flag that is new in release 0.3.0."""

import shutil
from pathlib import Path

import pytest

import qe_gpu as qe
from tests.release.cases_0_3 import LABORATORY
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.3.0"


def test_the_keywords():
    bell = qe.chsh(
        LABORATORY / "bell-names.csv",
        alice="alpha",
        bob="beta",
        detector="coincidences",
        sheet=None,
    )
    assert bell.chsh[0] == pytest.approx(2.577, abs=0.001)
    trials = qe.correlation(LABORATORY / "bell-trials.csv", results=["x", "y"], where={"alice": 0})
    assert len(trials) == 2
    counts = qe.simulate("eraser", qe.grid(hwp1=[10, 20], phi=[0, 90]), 1e4, warmup="auto")
    compared = qe.compare(counts=counts, detector="d0", where={"hwp1": slice(5, 15)})
    assert compared.dof.tolist() == [2]
    assert qe.plot(qe.compare(counts), column="sigma").axes
    clicks = qe.independence(clicks=DATA / "clicks.parquet", detector=["d0", "d1"], column=None)
    assert clicks.network.tolist() == [0, 1]
    qe.demo(experiment="eraser", configs=qe.grid(hwp1=[0, 22.5])).save("page.html", overwrite=True)
    assert "<script" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_command_line(cli):
    shutil.copytree(LABORATORY, ".", dirs_exist_ok=True)
    for line in (
        "run pair-eraser --idler 0 --window 0.1 --exponent 2 --group-size 5 --events 20 -o p.pq",
        f"compare {DATA / 'surface.parquet'} --detector d0 --where hwp0=9..20 -o c.csv --overwrite",
        "plot c.csv --column events_needed --where p_xi=1 -o c.png",
        f"independence {DATA / 'clicks.parquet'} --detector d0,d1 --output i.csv --overwrite",
        "independence bell-trials.csv --column x",
        f"plot {DATA / 'clicks.parquet'} --kind lags -o lags.png",
        "visibility double-slit.csv --envelope",
        "chsh bell-names.csv --alice alpha --bob beta --detector 3",
        "correlation bell-trials.csv --results x,y --where alice=0",
        "demo eraser --hwp1 0,22.5 --output page.html --overwrite",
    ):
        assert cli(line).status == 0, line


def test_parameters_may_have_the_names_of_later_columns_and_flags(cli):
    names = "exposure duration background allow time veto detectors gamma_low efficiency".split()
    defaults = ", ".join(f"{name}=0" for name in names)
    Path("mine.py").write_text(
        f"import qe_gpu as qe\n@qe.experiment\ndef mine(bench, phi=0, {defaults}):\n"
        "    a, b = bench.beam_splitter(bench.source())\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'd0')\n    bench.detector(b, 'd1')\n"
    )
    flags = " ".join(f"--{name.replace('_', '-')} {k}" for k, name in enumerate(names))
    run = f"run mine.py:mine {flags} --phi 10:340:30 --warmup auto --events 1e3"
    assert cli(f"{run} -o mine.parquet --clicks clicks.parquet").status == 0
    for table in (
        qe.visibility("mine.parquet"),
        qe.compare("mine.parquet"),
        qe.independence("clicks.parquet"),
    ):
        assert table.loc[0, names].tolist() == list(range(len(names)))
