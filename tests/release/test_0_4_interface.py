"""One use of each name, argument and flag that is new in release 0.4.0."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qe_gpu as qe
from tests.release.cases_0_3 import LABORATORY
from tests.support.apparatus import measured, tagged


def test_the_keywords():
    """Those of the splitters, `machine`, `compare` and `fit_gamma` are in `cases_0_4`."""
    assert qe.plot(LABORATORY / "exposure.csv", detector=3, scan=1, exposure=2).axes
    table = qe.grid(alice=[0, 45, 90, 135], bob=[22.5, 67.5, 112.5, 157.5])
    seconds = np.where(table.alice == 0, 3, 1)
    pairs = 1e4 * seconds * np.cos(np.radians(table.alice - table.bob)) ** 2
    table = table.assign(t=seconds, coincidences=np.rint(pairs))
    assert qe.chsh(table, exposure="t").chsh[0] == pytest.approx(8**0.5, abs=0.001)
    correlations = qe.correlation(table, exposure="t").correlation
    assert abs(correlations).tolist() == pytest.approx([0.5**0.5] * len(correlations), abs=0.001)


@pytest.mark.slow
def test_the_command_line(cli):
    shutil.copytree(LABORATORY, ".", dirs_exist_ok=True)
    rng = np.random.default_rng(0)
    table = measured(rng, 22.5, photons=1e4, dark=2)
    table.assign(seconds=1).to_csv("lab.csv", index=False)
    tagged(rng, rng.integers(1, 3, 5000)).to_csv("tags.csv", index=False)
    Path("copy.py").write_text(
        "import qe_gpu as qe\n@qe.experiment\ndef copy_0_4(bench, phi=0):\n"
        "    a, b = bench.beam_splitter(bench.source())\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'd0')\n    bench.detector(b, 'd1')\n"
    )
    table[["phi", "n_d0", "n_d1"]].assign(experiment="copy_0_4").to_csv("own.csv", index=False)
    for line in (
        "visibility exposure.csv --scan 1 --detector 3 --exposure 2",
        "plot exposure.csv --exposure 2 -o fringe.png",
        "compare lab.csv --background 2 --allow efficiency,phase --exposure seconds",
        "compare own.csv --experiment copy.py:copy_0_4",
        "fit-gamma lab.csv --background 2 --confidence 0.9 --detector d0,d1 --where hwp1=22.5 "
        "--output g.csv --overwrite",
        "independence tags.csv --time time_ns --veto 30",
    ):
        assert cli(line).status == 0, line


def test_parameters_may_have_the_names_of_later_columns_and_flags(cli):
    names = "probabilities difference sigma facets clim colorbar gamma_limit p_d0_err".split()
    defaults = ", ".join(f"{name}=0" for name in names)
    Path("mine.py").write_text(
        f"import qe_gpu as qe\n@qe.experiment\ndef later(bench, phi=0, {defaults}):\n"
        "    a, b = bench.beam_splitter(bench.source())\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'd0')\n    bench.detector(b, 'd1')\n"
    )
    flags = " ".join(f"--{name.replace('_', '-')} {k}" for k, name in enumerate(names))
    run = f"run mine.py:later {flags} --phi 10:340:30 --warmup auto --events 1e3"
    assert cli(f"{run} -o mine.parquet").status == 0
    for table in (qe.visibility("mine.parquet"), qe.compare("mine.parquet")):
        assert table.loc[0, names].tolist() == list(range(len(names)))
    assert cli("plot mine.parquet -o mine.png").status == 0
