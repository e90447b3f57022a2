"""`qe.machine`: a learning rule of the user's own."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import BeamSplitter
from tests.support.machines import averaging, mach_zehnder, paper
from tests.support.statistics import assert_visibility
from tests.support.tools import PHASES, simulated


@pytest.mark.parametrize(
    ("machine", "r", "reference", "error"),
    [(paper, 0.5, 0.99748, 1e-5), (averaging, 0.5, 0.9898, 2e-4), (averaging, 0.2, 0.4710, 5e-4)],
)
def test_the_reference_visibilities(machine, r, reference, error):
    experiment = mach_zehnder(second={"machine": machine})
    table = qe.visibility(simulated(1e6, experiment, r=r, seed=range(4)))
    assert_visibility(table, reference, error)
    assert table.visibility_theory[0] == pytest.approx(2 * math.sqrt(r * (1 - r)))


def test_only_elements_that_the_fast_step_describes_get_it(monkeypatch):
    def has_fast_step(experiment):
        return program_for(experiment, RunSettings()).fast_step is not None

    assert has_fast_step(mach_zehnder(second={"gamma": 0.9}))
    assert not has_fast_step(mach_zehnder(second={"machine": paper}))
    monkeypatch.setitem(KINDS, "bs", type("Subclass", (BeamSplitter,), {}))
    assert not has_fast_step(mach_zehnder(second={"gamma": 0.123}))


def test_with_no_amplitude_the_photon_goes_straight_on():
    blind = qe.machine()(lambda memory, message, by0, gamma: (0 * message, 0))
    counts = simulated(1000, mach_zehnder({"machine": blind}, {"machine": blind}), phi=[0, 90])
    assert counts.n_d0.tolist() == [1000, 1000]


def _branching(memory, message, by0, gamma):
    return (message, memory.y) if by0 else (memory.y, message)


def _undeclared(memory, message, by0, gamma):
    memory.z = message
    return message, message


def _wrong_kind(memory, message, by0, gamma):
    memory.x = message
    return message, message


def _too_large(memory, message, by0, gamma):
    for _ in range(600):
        message = gamma * message
    return message, message


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (_branching, "cannot branch on a value"),
        (lambda memory, message, by0, gamma: (math.sqrt(gamma) * message, 0), "or convert it"),
        (lambda memory, message, by0, gamma: (np.sin(gamma) * message, 0), "cannot use np.sin"),
        (lambda memory, message, by0, gamma: (message * message, 0), "on a message and a message"),
        (_undeclared, "unknown name 'memory.z'.*Declare it"),
        (_wrong_kind, "memory.x cannot be set: a number is needed, got a message"),
        (lambda memory, message, by0, gamma: message, "must return two messages"),
        (lambda memory, message, by0, gamma: (gamma, message), "must return two .* got a number"),
        (lambda memory, message: message, r"must take \(memory, message, by0, gamma\)"),
        (_too_large, "2,000 operations"),
        (lambda memory, message, by0, gamma: (gamma**0.5 * message, 0), "whole powers"),
    ],
)
def test_a_mistake_is_named_when_the_machine_is_defined(function, said):
    with pytest.raises(qe.InputError, match=said):
        qe.machine(numbers={"x": 0}, messages=["y"])(function)


@pytest.mark.parametrize("backend", ["numpy", "simd"])
@pytest.mark.parametrize(
    "spoil", [lambda x: 1e6 * x, lambda x: np.sqrt(x - 2), lambda x: 1 / (x - 1)]
)
def test_numbers_that_are_not_finite_give_no_counts(backend, spoil):
    @qe.machine(numbers={"x": 1})
    def failing(memory, message, by0, gamma):
        memory.x = spoil(memory.x)
        return message, message

    experiment = mach_zehnder(second={"machine": failing})
    with pytest.raises(qe.InputError, match="the machine in bs2 has made a number that is NaN"):
        qe.simulate(experiment, {"phi": 0}, 100, backend=backend, out="c.parquet")


def test_a_warm_up_that_is_shorter_than_the_memory_is_named():
    experiment = mach_zehnder(second={"machine": averaging, "gamma": 0.999})
    with pytest.warns(qe.Notice, match="transient of your own machine cannot be estimated"):
        table = qe.visibility(
            pd.concat(simulated(1e5, experiment, warmup=n) for n in (2000, 20_000))
        )
    assert table.status.tolist() == ["unsettled", "ok"]
    assert table.visibility_settled.tolist() == [False, True]


def test_state_pickles_clicks_and_pictures():
    experiment = mach_zehnder(second={"machine": averaging})
    ensemble = qe.Ensemble(experiment, {"phi": 40}, warmup="auto")
    assert ensemble.state["bs2.y0.v_re"][0] == pytest.approx(0.5, abs=0.15)
    copy = pickle.loads(pickle.dumps(ensemble))
    assert ensemble.watch(["bs2.y1.v_im", "outcome"], 50).equals(
        copy.watch(["bs2.y1.v_im", "outcome"], 50)
    )
    counts = qe.simulate(experiment, {"phi": 40}, 500, clicks="k.parquet")
    pd.testing.assert_frame_equal(qe.load("k.parquet"), counts)
    assert "averaging" in " ".join(text.get_text() for text in qe.draw(experiment).axes[0].texts)


@pytest.mark.slow
def test_a_file_is_analysed_and_extended_without_the_users_code():
    experiment, configs = mach_zehnder(second={"machine": averaging}), qe.grid(r=0.2, phi=PHASES)
    qe.simulate(experiment, configs, 1e4, warmup="auto", out="c.parquet")
    script = """import qe_gpu as qe
old = qe.load("c.parquet")
assert qe.plot("c.parquet").axes
qe.simulate(old.experiment[0], old.assign(seed=1), out="c.parquet")
print(qe.visibility("c.parquet").visibility_theory[0])"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(0.8)
    expected = qe.simulate(experiment, configs.assign(seed=1), 1e4, warmup="auto")
    pd.testing.assert_frame_equal(qe.load("c.parquet")[:12], expected)


def test_a_stored_machine_can_call_nothing_but_its_operations():
    experiment = mach_zehnder(second={"machine": averaging})
    forged = (
        pickle.dumps(experiment).replace(b"multiply", b"__exec__").replace(b"varied", b"forged")
    )
    with pytest.raises(qe.InputError, match="damaged"):
        pickle.loads(forged)
