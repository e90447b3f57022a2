"""One suite for all backends: on the CPU, and with CuPy on a simulated and a real card."""

import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.backends.backend import Unavailable
from qe_gpu.backends.gpu import Gpu
from qe_gpu.engine.settings import OUTPUT_RULES, PRECISIONS
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.following import VALUES, assert_as_the_loop, changeable, step_tables
from tests.support.machines import averaging, mach_zehnder, paper
from tests.support.networks import CHANGING, STEADY, steps_of, unshrunk
from tests.support.tools import bits, swept

_ON_GPU = ("cupy", "cupy-eager")


_BESIDE_NUMPY = [
    "simd",
    *(f"{name} simulated" for name in _ON_GPU),
    *(pytest.param(f"{name} on a card", marks=pytest.mark.gpu) for name in _ON_GPU),
]
# For a test that compares a backend with numpy.
against_numpy = pytest.mark.parametrize("backend", _BESIDE_NUMPY, indirect=True)


@pytest.fixture(params=["numpy", *_BESIDE_NUMPY])
def backend(request, every_kernel):
    if request.param.endswith("simulated"):
        request.getfixturevalue("card")
    elif request.param.endswith("card"):
        try:
            Gpu(None)
        except Unavailable as error:
            pytest.skip(f"needs a GPU: {error}")
    return request.param.split()[0]


def _awkward():
    """Dark outputs, pure H and V, shutters, and machines that forget fast."""
    round_angles = qe.grid(
        hwp0=[0, 45], hwp1=[0, 22.5, 45], phi=[90, 270], gamma=[0.3, 0.99], block0=[False, True]
    )
    others = qe.grid(hwp0=13, hwp1=71, phi=[5, 200], gamma=[1e-3, 0.9999], block0=False)
    return pd.concat(
        [
            round_angles.assign(p_xi=1, delta=0),
            others.assign(qwp=33, p_xi=0.6, delta=50),
            others.assign(hwp0=1e-20, hwp1=1e-12, qwp=0, p_xi=0.5, delta=1e-30),
        ]
    )


def _after(events, experiment, configs, **options):
    ensemble = qe.Ensemble(experiment, configs, **options)
    ensemble.advance(events)
    return bits(ensemble)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_the_bits_agree_after_unfed_inputs_have_decayed(backend, precision):
    # Each is compared with simd. One of them is numpy, which is slow and so runs only once.
    events = 200 if backend == "cupy-eager" else 20_000 if backend == "cupy" else 8000
    ours = _after(events, "eraser", _awkward(), backend=backend, precision=precision, threads=3)
    fast = _after(events, "eraser", _awkward(), backend="simd", precision=precision, threads=1)
    assert ours == fast
    assert 0 in np.frombuffer(ours["bs1.x1"], precision)


@against_numpy
@pytest.mark.parametrize("experiment", BUILT_IN)
@pytest.mark.parametrize(("precision", "rule"), [*zip(PRECISIONS, OUTPUT_RULES, strict=True)])
@pytest.mark.slow
def test_every_experiment_gives_numpys_bits(backend, experiment, precision, rule):
    optional = {"eve": [0, 1], "xi": [None, 20], "polariser": [None, 30], "marked": [False, True]}
    axes = {k: v for k, v in optional.items() if k in BUILT_IN[experiment].parameters}
    axes |= {"xi": 90} if experiment == "eraser" else {}
    configs = swept(experiment, [0, 77, 180], gamma=[0.4, 0.99], **axes)
    events = 40 if backend == "cupy-eager" else 150
    options = {"precision": precision, "output_rule": rule}
    ours = _after(events, experiment, configs, backend=backend, **options)
    assert ours == _after(events, experiment, configs, backend="numpy", **options)
    assert (sum(np.array(n) for name, n in ours.items() if name[:2] == "n_") == events).all()


@against_numpy
@pytest.mark.slow
def test_the_deterministic_rule_in_float32(backend):
    ours = _after(300, "eraser", _awkward(), backend=backend, output_rule="deterministic")
    assert ours == _after(300, "eraser", _awkward(), backend="numpy", output_rule="deterministic")


@pytest.mark.parametrize("rows", [1, 17, 1001])
def test_a_row_depends_on_nothing_but_itself(backend, rows):
    configs = qe.grid(phi=range(1001), p_xi=0.7, group_size=9, qwp=10)
    together = qe.simulate("eraser", configs, 100, backend="simd", threads=1)
    some = configs.sample(rows, random_state=rows)
    apart = qe.simulate("eraser", some, 100, backend=backend, threads=3)
    pd.testing.assert_frame_equal(apart, together.loc[some.index].reset_index(drop=True))


@pytest.mark.parametrize("rows", [1, 17, 1001])
def test_splitting_advance_changes_nothing(backend, rows):
    configs = qe.grid(phi=range(rows), p_xi=0.5, group_size=7, gamma=0.5)
    ensemble = qe.Ensemble("eraser", configs, backend=backend)
    for events in (1, 0, 15, 16, 17, 70):
        ensemble.advance(events)
    ensemble.step()
    assert bits(ensemble) == _after(120, "eraser", configs, backend="numpy")


def test_step_names_the_outcomes_that_are_counted(backend):
    ensemble = qe.Ensemble("eraser", qe.grid(seed=range(5), block0=[False, True]), backend=backend)
    outcomes, counts = np.array([ensemble.step() for _ in range(40)]), ensemble.counts()
    for name in ("d0", "d1", "unused", "blocked"):
        assert (outcomes == name).sum(axis=0).tolist() == counts[f"n_{name}"].tolist()


def test_a_warm_up_is_run_but_not_counted(backend):
    configs = qe.grid(phi=[0, 90])
    early, late = (qe.simulate("eraser", configs, n, backend="numpy").n_d0 for n in (30, 100))
    warmed = qe.simulate("eraser", configs, 70, warmup=30, backend=backend)
    assert warmed.n_d0.tolist() == (late - early).tolist()


def test_totals_have_64_bits(backend):
    ensemble = qe.Ensemble("eraser", {"block0": True, "block1": True}, backend=backend)
    with ensemble._on_backend.device.current():
        ensemble._on_backend.tallies.fill(2**32 - 5)  # as after a very long run
    ensemble.advance(50)
    assert ensemble.counts().n_blocked.tolist() == [2**32 + 45]


@against_numpy
@pytest.mark.slow
def test_clicks_are_the_same_and_change_no_count(backend):
    configs = qe.grid(phi=range(0, 350, 10), hwp0=10, block1=[False, True])
    counts = qe.simulate("eraser", configs, 90, backend=backend, clicks="ours.parquet")
    qe.simulate("eraser", configs, 90, backend="numpy", clicks="numpy.parquet")
    pd.testing.assert_frame_equal(*map(pd.read_parquet, ["ours.parquet", "numpy.parquet"]))
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", configs, 90, backend=backend))


def test_the_state_is_on_the_backends_device(backend):
    ensemble = qe.Ensemble("eraser", qe.grid(phi=range(3)), backend=backend)
    home = type(sys.modules["cupy"].zeros(1, float)) if backend in _ON_GPU else np.ndarray
    assert ensemble.backend == backend
    assert {(type(value), value.shape) for value in ensemble.state.values()} == {(home, (3,))}


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_watching_gives_what_single_steps_give(backend, precision):
    names = ["bs2.x0", "stream.s1", "bs2.y1.v_im"]
    watched, stepped = (
        qe.Ensemble("eraser", qe.grid(phi=[0, 50, 90]), backend=name, precision=precision)
        for name in (backend, "simd")
    )
    table = watched.watch([*names, "outcome"], 20)
    for event in range(1, 21):
        assert table.loc[event, "outcome"].tolist() == stepped.step().tolist()
        assert all(table.loc[event, k].tolist() == stepped.state[k].tolist() for k in names)
    assert bits(watched) == bits(stepped)


@pytest.mark.slow
@against_numpy
@pytest.mark.parametrize("machine", [paper, averaging], ids=["paper", "averaging"])
def test_a_users_machine_gives_numpys_bits(backend, machine):
    """With r = 0, an input is never fed, and its memory decays through the subnormal range."""
    experiment = mach_zehnder({"machine": machine}, {"machine": machine})
    configs = qe.grid(phi=[0, 77, 180], r=[0, 0.5], gamma=[0.3, 0.99])
    events = 100 if backend == "cupy-eager" else 3000
    ours = _after(events, experiment, configs, backend=backend)
    assert ours == _after(events, experiment, configs, backend="numpy")


@pytest.mark.slow
def test_follow_does_what_set_and_advance_do(backend):
    @unshrunk(max_examples={"numpy": 25, "simd": 12}.get(backend, 3))
    @given(
        steps_of(STEADY + CHANGING, 4), step_tables(), st.integers(0, 9), st.sampled_from([0, 20])
    )
    def check(wiring, steps, order, warmup):
        kept = {name: VALUES[name][:2] for name in ("phi", "closed") if name not in steps}
        configs = qe.grid(**kept, seed=range(5)).sample(frac=0.9, random_state=order)
        configs = configs.sort_index() if order % 2 else configs
        assert_as_the_loop(changeable(wiring), configs, steps, backend, warmup=warmup)

    check()


@pytest.mark.slow
def test_follow_with_every_kind_of_change(backend):
    steps = pd.DataFrame(
        {
            "block0": [False, False, False, True, True, False, False],
            "qwp": [np.nan, np.nan, np.nan, 20, 20, np.nan, 0],
            "p_xi": [1, 1, 1, 1, 0.5, 0.5, 1],
            "gamma": [0.99, 0.99, 0.99, 0.5, 0.5, 0.9, 0.99],
            "events": [1, 1, 1, 60, 60, 60, 60],
        }
    )
    assert_as_the_loop("eraser", qe.grid(seed=range(3), hwp1=[0, 22.5]), steps, backend)
