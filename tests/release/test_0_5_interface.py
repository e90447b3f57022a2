"""One use of each name, argument and flag that is new in release 0.5.0."""

import shutil

import pandas as pd
import pytest
from matplotlib.figure import Figure

import qe_gpu as qe
from tests.release.cases_0_3 import LABORATORY, quietly
from tests.release.test_0_5_files import DATA

FILE = DATA / "eraser-probabilities.parquet"


def test_the_names_and_keywords():
    """`vary`, and those of `machine` and `simulate`, are in `cases_0_5`."""
    counts = qe.load(FILE, where={"p_xi": 1})
    table = qe.visibility(counts)
    assert qe.grid(table, phi=[0, 90]).hwp1.tolist() == [10, 10, 33.75, 33.75]
    assert qe.to_xarray(table).difference.dims == ("hwp1",)
    ax = Figure().subplots()
    qe.plot(qe.visibility(FILE), column="sigma", clim=(-5, 5), colorbar=False, ax=ax, kind="map")
    assert ax.collections[0].get_clim() == (-5, 5)
    scan = pd.read_csv(LABORATORY / "exposure.csv")
    without = scan.drop(columns=scan.columns[1])
    undivided = quietly(qe.visibility, scan, 3, scan=1, exposure=False)
    assert undivided.visibility[0] == quietly(qe.visibility, without, 2, scan=1).visibility[0]


@pytest.mark.slow
def test_the_command_line(cli):
    shutil.copy(LABORATORY / "exposure.csv", ".")
    for line in (
        "run eraser --hwp0 10,20 --hwp1 0,30 --qwp none,0 --events 12800 --probabilities "
        "-o p.parquet",
        "plot p.parquet --column difference --facets qwp --clim -0.005,0.005 -o p.png",
        "visibility exposure.csv --scan 1 --detector 3 --exposure none",
    ):
        assert cli(line).status == 0, line
