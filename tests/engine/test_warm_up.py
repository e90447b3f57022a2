import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import SHUTTERS


@pytest.mark.parametrize("backend", ["simd", "numpy"])
@pytest.mark.slow
def test_an_automatic_warm_up_depends_on_its_own_row_alone(backend):
    configs = qe.grid(gamma=[0.3, 0.5, 0.8], phi=[0, 70], hwp1=10, **SHUTTERS)
    together = qe.simulate("eraser", configs, 50, warmup="auto", backend=backend)
    assert set(together.warmup) == {"auto"}
    alone = [qe.simulate("eraser", row) for _, row in together.iterrows()]
    pd.testing.assert_frame_equal(pd.concat(alone, ignore_index=True), together)


def test_empty_inputs_start_faded():
    state = qe.Ensemble("eraser", {"block0": True, "block1": True}, warmup="auto").state
    assert [state[k][0] for k in ("bs1.x0", "bs1.x1", "pbs1.x0", "pbs1.x1")] == [1, 0, 0, 1]


def test_it_goes_through_files_and_the_command_line(cli):
    line = "run eraser --warmup auto --events 100 -o c.parquet"
    assert cli(line).status == 0
    assert "24 of them saved" in cli(line).out
    qe.load("c.parquet").to_csv("c.csv")
    assert cli("run eraser --table c.csv -o d.parquet").status == 0
    pd.testing.assert_frame_equal(qe.load("d.parquet"), qe.load("c.parquet"))
    with pytest.raises(InputError, match='number of photons or "auto"'):
        qe.simulate("eraser", {"phi": 0}, warmup="long")
