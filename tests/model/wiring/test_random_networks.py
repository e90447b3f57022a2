"""Whatever is wired conserves photons, runs alike on all backends, and nears wave theory."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from tests.support.networks import CHANGING, STEADY, angles, steps_of, unshrunk, wired
from tests.support.tools import bits


@unshrunk(max_examples=12)
@given(
    states=st.lists(st.tuples(st.integers(1, 3), angles, angles), min_size=1, max_size=3),
    steps=steps_of([*STEADY, *CHANGING]),
    precision=st.sampled_from(["float32", "float64"]),
    output_rule=st.sampled_from(["random", "deterministic"]),
)
def test_photons_are_conserved_and_backends_agree(card, every_kernel, states, steps, **run):
    network, results = wired(states, steps), []
    configs = qe.grid(phi=[0, 90, 123], gamma=[0.1, 0.99])
    for backend in ("numpy", "simd", "cupy"):
        ensemble = qe.Ensemble(network, configs, backend=backend, **run)
        ensemble.advance(150)
        results.append(bits(ensemble))
    assert all(result == results[0] for result in results)
    assert (ensemble.counts().filter(regex="^n_").sum(axis=1) == 150).all()
    np.testing.assert_allclose(qe.theory(network, configs).filter(regex="^p_").sum(axis=1), 1)


@unshrunk(max_examples=25)
@given(xi=angles, delta=angles, steps=steps_of(STEADY))
@pytest.mark.slow
def test_with_a_pure_source_and_gamma_near_1_frequencies_near_theory(xi, delta, steps):
    network, gamma, events = wired([(1, xi, delta)], steps), 0.999, 10**5
    configs = qe.grid(phi=40, gamma=gamma, seed=range(32))
    counts = qe.simulate(network, configs, events, warmup=4 * events)
    frequencies = counts.filter(regex="^n_") / events
    theory = qe.theory(network, configs).filter(regex="^p_").to_numpy()[0]
    # Each machine's x wanders with a variance below 1 - gamma, which biases it by as much.
    bias = len(steps) * (1 - gamma)
    assert (abs(frequencies.mean() - theory) <= 4.5 * frequencies.sem() + bias).all()
