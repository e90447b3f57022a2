"""Whatever is wired conserves photons, runs alike on all backends, and nears wave theory."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import qe_gpu as qe
from tests.support.tools import bits

angles = st.integers(-180, 180)
picks = st.integers(0, 99)
_STEADY = ["bs", "bs", "join", "join", "pbs", "pbs_join", "hwp", "qwp", "phase", "shutter"]


def _steps(kinds):
    step = st.tuples(st.sampled_from(kinds), picks, picks, angles, st.sampled_from([0.5, 0.2, 1]))
    return st.lists(step, min_size=3, max_size=9)


def _wired(states, steps):
    @qe.experiment
    def drawn(bench, phi=0):
        beams = [bench.mixed_source(states, group_size=3)]
        coin = bench.coin(hold=2) if any(step[0] == "switched" for step in steps) else None
        for kind, i, j, angle, reflectivity in steps:
            beam = beams.pop(i % len(beams))
            other = beams.pop(j % len(beams)) if beams and kind.endswith("join") else None
            inputs = (beam, other) if angle % 2 else (other, beam)
            if kind in ("bs", "join"):
                beams += bench.beam_splitter(*inputs, reflectivity)
            elif kind.startswith("pbs"):
                beams += bench.polarising_beam_splitter(*inputs)
            elif kind == "shutter":
                beams.append(bench.shutter(beam, angle > 120))
            elif kind == "phase":
                beams.append(bench.phase_shifter(beam, phi + angle))
            else:
                plate = bench.quarter_wave_plate if kind == "qwp" else bench.half_wave_plate
                beams.append(plate(beam, angle, when=coin if kind == "switched" else None))
        for k, beam in enumerate(beams):
            bench.detector(beam, f"d{k}", sorted_by=coin if k % 2 else None)

    return drawn


@settings(max_examples=16)
@given(
    states=st.lists(st.tuples(st.integers(1, 3), angles, angles), min_size=1, max_size=3),
    steps=_steps([*_STEADY, "switched"]),
    precision=st.sampled_from(["float32", "float64"]),
    output_rule=st.sampled_from(["random", "deterministic"]),
)
def test_photons_are_conserved_and_backends_agree(cupy, states, steps, **run):
    network, results = _wired(states, steps), []
    configs = qe.grid(phi=[0, 90, 123], gamma=[0.1, 0.99])
    for backend in ("numpy", "simd", "cupy", "cupy-eager"):
        ensemble = qe.Ensemble(network, configs, backend=backend, **run)
        ensemble.advance(150)
        results.append(bits(ensemble))
    assert all(result == results[0] for result in results)
    assert (ensemble.counts().filter(regex="^n_").sum(axis=1) == 150).all()
    np.testing.assert_allclose(qe.theory(network, configs).filter(regex="^p_").sum(axis=1), 1)


@settings(max_examples=25)
@given(xi=angles, delta=angles, steps=_steps(_STEADY))
def test_with_a_pure_source_and_gamma_near_1_frequencies_near_theory(xi, delta, steps):
    network, gamma, events = _wired([(1, xi, delta)], steps), 0.999, 10**5
    configs = qe.grid(phi=40, gamma=gamma, seed=range(32))
    counts = qe.simulate(network, configs, events, warmup=4 * events)
    frequencies = counts.filter(regex="^n_") / events
    theory = qe.theory(network, configs).filter(regex="^p_").to_numpy()[0]
    # Each machine's x wanders with a variance below 1 - gamma, which biases it by as much.
    bias = len(steps) * (1 - gamma)
    assert (abs(frequencies.mean() - theory) <= 4.5 * frequencies.sem() + bias).all()
