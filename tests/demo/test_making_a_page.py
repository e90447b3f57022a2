import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError
from qe_gpu.model.optics.element import KINDS
from qe_gpu.plots.optical_table.icons import LOOKS


def test_every_kind_of_part_is_explained():
    ours = {name for name, kind in KINDS.items() if kind.__module__.startswith("qe_gpu")}
    assert {kind for kind, look in LOOKS.items() if look.sentence} == ours


@pytest.mark.slow
def test_the_function_is_not_hidden_by_the_folder_of_that_name():
    script = "import qe_gpu.demo.page, qe_gpu as qe; qe.demo('bb84'); qe.demo('bb84')"
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("flags", "limit"), [("--hwp0 0:90:1e-3 --hwp1 0:90", "100,000"), ("--phi 0:360:0.5", "500")]
)
def test_too_large_a_grid_is_refused_with_the_limit(cli, flags, limit):
    result = cli(f"demo eraser {flags} -o page.html")
    assert (result.status, limit in result.err, Path("page.html").exists()) == (2, True, False)


def test_too_large_a_set_up_is_refused_with_the_limit():
    @qe.experiment
    def long(bench):
        beam = bench.source()
        for _ in range(150):
            beam = bench.mirror(beam)
        bench.detector(beam, "d0")

    with pytest.raises(InputError, match=r"152 parts.* at most 150"):
        qe.demo(long)


def test_only_an_earlier_page_is_replaced(cli):
    Path("page.html").write_text("my notes")
    assert cli("demo bb84 -o page.html").status == 2
    assert Path("page.html").read_text() == "my notes"
    assert cli("demo bb84 -o page.html --overwrite").status == 0
    assert cli("demo bb84 -o page.html").status == 0


def test_new_settings_keep_the_memory_and_start_the_counting_again():
    ensemble = qe.Ensemble("eraser", qe.grid(phi=range(0, 360, 30)), warmup="auto")
    ensemble.advance(1000)
    before = {name: values.copy() for name, values in ensemble.state.items()}
    for wrong in ({"hwp": 1}, {"gamma": 2}, {"hwp1": [1, 2]}, {"seed": 1}):
        with pytest.raises(InputError):
            ensemble.set(**wrong)
    assert ensemble.counts().events[0] == 1000
    ensemble.set(hwp1=22.5)
    assert all(np.array_equal(before[name], values) for name, values in ensemble.state.items())
    assert not ensemble.counts().filter(regex="^(n_|events)").any(axis=None)
    ensemble = pickle.loads(pickle.dumps(ensemble))
    ensemble.advance(2000)
    ensemble.set()  # those photons were its warm-up
    ensemble.advance(10**5)
    (row,) = qe.visibility(ensemble.counts()).itertuples()
    assert abs(row.visibility - 0.9973) < 4 * row.visibility_err
