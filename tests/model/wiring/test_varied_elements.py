"""A gamma or an output rule for one splitter, and plates of any retardance."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from tests.support.machines import lossy_eraser, mach_zehnder
from tests.support.statistics import assert_visibility
from tests.support.tools import simulated


@pytest.mark.parametrize(
    ("first", "second", "reference"), [(0.5, 0.99, 0.9973), (0.99, 0.9, 0.9726), (0.9, 0.5, 0.7854)]
)
def test_only_the_second_splitters_gamma_matters(first, second, reference):
    experiment = mach_zehnder({"gamma": first}, {"gamma": second})
    assert_visibility(qe.visibility(simulated(1e6, experiment, seed=range(4))), reference, 3e-4)


@pytest.mark.slow
def test_the_warm_up_and_the_status_ask_each_element():
    experiment = mach_zehnder(second={"gamma": 0.999})
    warm = qe.visibility(simulated(2000, experiment, gamma=0.5, seed=range(400)))
    assert_visibility(warm, 0.99975, 1e-5)
    with pytest.warns(qe.Notice, match="still learning"):
        qe.visibility(simulated(2000, experiment, warmup=100, gamma=0.5, seed=range(400)))


def test_gamma_may_be_a_formula_and_needs_float64_near_1():
    @qe.experiment
    def slow_detector(bench, memory=10):
        bench.learning_detector(bench.source(), "d0", gamma=1 - 1 / memory)

    counts = qe.simulate(slow_detector, qe.grid(memory=[2, 1e4], gamma=0.999999), 1000)
    assert (counts.n_d0[0] > 990, counts.n_d0[1] < 20) == (True, True)
    with pytest.raises(qe.InputError, match="needs precision float64"):
        qe.simulate(slow_detector, {"memory": 1e6}, 10)
    with pytest.raises(qe.InputError, match="learning detector's gamma must be strictly between"):
        qe.simulate(slow_detector, {"memory": 0.5}, 10)


def test_a_splitters_own_rule_overrides_the_runs():
    both = {"output_rule": "deterministic"}
    own = simulated(1000, mach_zehnder(both, both), phi=40)
    by_run = simulated(1000, mach_zehnder(), phi=40, output_rule="deterministic")
    assert own.n_d0.equals(by_run.n_d0)
    with pytest.raises(qe.InputError, match="did you mean 'deterministic'"):
        mach_zehnder({"output_rule": "determined"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "t", "sigma"),
    [
        ("random", 1, 16),
        ("random", 0.5, 10),
        ("deterministic", 1, 0.4),
        ("deterministic", 0.9, 1.4),
        ("deterministic", 0.5, 7),
    ],
)
def test_absorbers_expose_a_first_splitter_without_random_numbers(rule, t, sigma):
    experiment = lossy_eraser(rule)
    (row,) = qe.compare(
        simulated(4e4, experiment, phi=0, t=t, seed=range(4000)), "d0,d1"
    ).itertuples()
    dice = 1 if rule == "random" else 1 - t
    assert abs(row.scatter - (1 + dice * 0.99 / 1.99)) < 3.5 * row.scatter_err
    qe.simulate(experiment, {"t": t}, 1e6, warmup="auto", clicks="k.parquet")
    assert abs(qe.independence("k.parquet").sigma[0] - sigma) < 3.5 * 2**0.5


def test_that_variant_has_a_perfect_fringe():
    table = qe.visibility(simulated(1e6, lossy_eraser("deterministic"), hwp1=22.5))
    assert_visibility(table, 1, 3e-4)


def _plate_between_polarisers(place):
    @qe.experiment
    def polarimeter(bench, angle=0, retardance=0):
        beam = place(bench, bench.source(xi=20, delta=35), angle, retardance)
        h, v = bench.polarising_beam_splitter(bench.quarter_wave_plate(beam, 10))
        bench.detector(h, "d0")
        bench.detector(v, "d1")

    return polarimeter


def test_a_wave_plate_of_any_retardance():
    general = _plate_between_polarisers(lambda bench, beam, a, d: bench.wave_plate(beam, a, d))
    for retardance, name in ((180, "half_wave_plate"), (90, "quarter_wave_plate")):
        special = _plate_between_polarisers(lambda b, beam, a, _, k=name: getattr(b, k)(beam, a))
        configs = qe.grid(angle=[0, 17, 45], retardance=retardance)
        pd.testing.assert_frame_equal(qe.theory(general, configs), qe.theory(special, configs))
    configs = qe.grid(angle=[0, 17, 45], retardance=[0, 70, 175])
    chance = qe.theory(general, configs).p_d0
    counts = qe.simulate(general, configs, 1e5, warmup="auto")
    assert (abs(counts.n_d0 - 1e5 * chance) < 3.5 * np.sqrt(1e5 * chance * (1 - chance))).all()
    assert qe.draw(general).axes
    qe.demo(general, configs).save("page.html")
