"""The fast step must change nothing but the time."""

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.backends.kernels import kernels_for
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.fast_step import decision
from qe_gpu.engine.settings import PRECISIONS, RunSettings
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.experiments.eraser import eraser
from tests.support.fast_steps import both_ways, differing, largest_error, random_rows
from tests.support.networks import angles, steps_of, unshrunk, wired
from tests.support.tools import PHASES, SHUTTERS

pytestmark = pytest.mark.usefixtures("every_kernel")


def _share_of_plain(networks):
    return networks.plain_events * networks._lanes / (networks.padded * networks.events)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(("observed", "record"), [(True, True), (False, False)])
@pytest.mark.slow
def test_counts_clicks_and_state_of_random_rows(precision, observed, record):
    results = both_ways(eraser, random_rows(96, 1), 10**5, observed, record, precision=precision)
    assert not differing(results)
    assert 0 < _share_of_plain(results[0][0]) < 0.5


@unshrunk(max_examples=20)
@given(
    states=st.lists(st.tuples(st.integers(1, 3), angles, angles), min_size=1, max_size=3),
    before=steps_of(["hwp", "qwp", "switched", "shutter", "phase", "bs", "pbs", "polariser"], 4),
    mixer=steps_of(["join", "pbs_join"], 3),
    after=steps_of(["pbs", "bs", "hwp", "qwp", "switched", "chopper", "attenuator"], 4),
    precision=st.sampled_from(PRECISIONS),
    observed=st.booleans(),
)
@pytest.mark.slow
def test_random_networks(states, before, mixer, after, precision, observed):
    network = wired(states, [("bs", 0, 0, 0, 0.3), *before, mixer[0], *after])
    assume(program_for(network, RunSettings(precision=precision)).fast_step)
    configs = qe.grid(gamma=[0.3, 0.9], phi=range(0, 360, 45))
    assert not differing(both_ways(network, configs, 30_000, observed, True, precision=precision))
    assert largest_error(network, configs, 5, precision) < 1 / 4


@pytest.mark.parametrize("name", ["eraser", "mach-zehnder", "delayed-choice", "switched-phase"])
@pytest.mark.slow
def test_the_fast_step_decides_nearly_every_photon(name):
    dark = {"hwp0": [0, 45], "p_xi": [1, 0.5]} if name == "eraser" else {}
    shutters = SHUTTERS if "block0" in BUILT_IN[name].parameters else {}
    results = both_ways(BUILT_IN[name], qe.grid(**dark, **shutters, phi=PHASES), 2 * 10**5, False)
    assert not differing(results)
    assert _share_of_plain(results[0][0]) < 0.08


def test_a_slow_row_holds_back_only_its_own_vector():
    configs = qe.grid(phi=range(320)).assign(gamma=[0.9999] + [0.9] * 319)
    (networks, _), _ = both_ways(eraser, configs, 10**5, False)
    assert 1 <= networks.plain_events / 10**5 < 2


@pytest.mark.slow
def test_without_a_margin_the_comparison_fails(monkeypatch):
    monkeypatch.setattr(decision, "margin", lambda elements: 0.0)
    kernels_for.cache_clear()
    try:
        assert differing(both_ways(eraser, random_rows(192, 2), 10**6, False))
    finally:
        kernels_for.cache_clear()


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_the_error_is_four_times_below_the_margin(precision):
    rows = random_rows(3000, 3, gammas=(1e-3, 0.5, 0.99, 0.9999))
    assert 0 < largest_error(eraser, rows, 20, precision) < 1 / 4


@pytest.mark.slow
def test_a_state_that_a_user_has_set_is_respected():
    pair = [qe.Ensemble("eraser", {"hwp1": 9}, backend=b, warmup="auto") for b in ("simd", "numpy")]
    for ensemble in pair:
        ensemble._on_backend.assign("pbs1.x0", 0.9)  # shares that only an old pickle can hold
        ensemble._on_backend.assign("pbs1.x1", 0.7)
        ensemble.state.update({"pbs1.y0.h_re": 5, "bs2.y0.v_im": 3})
        ensemble.advance(500)
    assert pair[0].counts().equals(pair[1].counts())
