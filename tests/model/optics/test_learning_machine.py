import numpy as np
import pytest

import qe_gpu as qe
from tests.support.tools import host_state


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_an_unfed_share_reaches_zero_and_nothing_is_subnormal(precision):
    configs = qe.grid(hwp0=[0, 45], hwp1=[0, 45], phi=[0, 90, 270], block0=[False, True])
    ensemble = qe.Ensemble("eraser", configs, precision=precision)
    for _ in range(40):
        ensemble.advance(500)
        state = host_state(ensemble)
        reals = np.array([value for value in state.values() if value.dtype == precision])
        assert np.all((reals == 0) | (abs(reals) >= np.finfo(precision).tiny))
    assert (state["bs1.x0"] == 1).all()
    assert (state["bs1.x1"] == 0).all()


def test_a_machine_that_no_photon_reaches_keeps_its_state():
    ensemble = qe.Ensemble("eraser", {"block0": True, "block1": True})
    before = host_state(ensemble)
    ensemble.advance(100)
    changed = {name for name, value in host_state(ensemble).items() if value != before[name]}
    assert {name.split(".")[0] for name in changed} == {"source1", "bs1", "stream"}


def test_machines_start_with_unit_messages_and_a_uniform_x():
    n = 4000
    state = host_state(qe.Ensemble("eraser", qe.grid(seed=range(n)), precision="float64"))
    norm = sum(state[f"bs2.y1.{part}"] ** 2 for part in ("h_re", "h_im", "v_re", "v_im"))
    np.testing.assert_allclose(norm, 1)
    kolmogorov = abs(np.sort(state["bs2.x0"]) - np.arange(n) / n).max()
    assert kolmogorov < 1.95 / np.sqrt(n)  # the 0.1% point
