"""The mean of many seeds' probabilities is the true one.

A count has no bias, so a probability less the counted fraction must have the mean zero.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import qe_gpu as qe
from tests.support.machines import glitch
from tests.support.networks import unshrunk

pytestmark = pytest.mark.slow
SEEDS = 4000
# About 200 means are tested, so that a sound estimator fails once in a hundred choices of seeds.
ERRORS_BY_CHANCE = -ndtri(0.01 / 200 / 2)


def assert_no_bias(experiment, settings, events):
    configs = qe.grid(**settings, seed=range(SEEDS))
    table = qe.simulate(experiment, configs, events, probabilities=True)
    for count in table.filter(regex="^n_"):
        correction = table["p" + count[1:]] - table[count] / events
        # The chances are rounded to 2^-23, and so may their mean be.
        assert abs(correction.mean()) <= ERRORS_BY_CHANCE * correction.sem() + 2.0**-23, count


@pytest.mark.parametrize(
    ("experiment", "settings", "events"),
    [
        ("mach-zehnder", {"phi": 0}, 25_000),
        (glitch, {}, 1e5),
        (glitch, {"chance": 0.1, "hold": 50_000}, 1e5),
        (glitch, {"chance": 0.3}, 1e5),
        (glitch, {"chance": 0.11}, 1e5),  # the rarest draw that is fitted
        ("neutron", {"absorber": 3e-5}, 1e5),
        ("eraser", {"hwp1": 10, "phi": 60}, 1e5),
        ("eraser", {"hwp0": 22.5, "hwp1": 30, "phi": 60, "p_xi": 2 / 3}, 1e5),
    ],
    ids=str,
)
def test_known_cases(experiment, settings, events):
    assert_no_bias(experiment, settings, events)


def _rare(low, high):
    return st.floats(np.log10(low), np.log10(high)).map(lambda power: 10**power)


@unshrunk(max_examples=16)
@given(
    switched=st.sampled_from(["phase_shifter", "half_wave_plate", "shutter"]),
    chance=_rare(1e-4, 0.3),
    hold=st.sampled_from([1, 30, 400, 5000]),
    arm=st.one_of(st.just(1), _rare(1e-5, 0.1)),
    other_state=st.one_of(st.just(0), _rare(1e-3, 0.5)),
    phi=st.sampled_from([0, 2, 70]),
)
def test_wirings_with_rare_coins_rare_arms_and_dark_detectors(switched, other_state, **settings):
    @qe.experiment
    def drawn(bench, phi=0, chance=0.5, hold=1, arm=1):
        a, b = bench.beam_splitter(bench.mixed_source([(1, 90, 0), (other_state, 20, 0)], 50))
        coin = bench.coin(chance=chance, hold=hold)
        b = getattr(bench, switched)(b, True if switched == "shutter" else 130, when=coin)
        a, b = bench.beam_splitter(bench.attenuator(a, arm), bench.phase_shifter(b, phi))
        bench.detector(bench.polariser(a, 89), "d0")
        bench.detector(b, "d1")

    assert_no_bias(drawn, settings, 25_600)
