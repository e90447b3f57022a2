"""The double slit and two beams, with the model's departures from wave theory."""

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.backends.eager import ArrayArithmetic
from qe_gpu.model.optics.slits import turned

G = 0.01 / 1.99


def _clicks(experiment="double-slit", events=10**5, seeds=32, warmup="auto", **axes):
    """For each setting: the share that clicks, its error, and wave theory's."""
    counts = qe.simulate(experiment, qe.grid(**axes, seed=range(seeds)), events, warmup=warmup)
    shares = counts.n_d0.to_numpy().reshape(-1, seeds) / events
    error = shares.std(axis=1, ddof=1) / np.sqrt(seeds)
    return shares.mean(axis=1), error, qe.theory(experiment, qe.grid(**axes)).p_d0.to_numpy()


def test_the_reference_values():
    share, error, theory = _clicks(theta=[0, 3, 6, 12, 24, 37])
    waves = [0.99634, 0.45803, 0.00485, 0.85045, 0.55538, 0.25271]
    np.testing.assert_allclose(theory, waves, atol=6e-6)
    model = [0.99636, 0.46075, 0.00985, 0.85120, 0.55762, 0.25647]
    assert (abs(share - model) < 4 * error + 5e-6).all()


def test_two_gaussian_beams():
    axes = {"theta": [0, 2, 3.6, 7, 14, 22], "width": [1, 0.3]}
    share, error, theory = _clicks("two-beam", **axes)
    assert (abs(share - theory - G * (1 - theory)) < 4 * error).all()
    k = 2 * np.pi * np.sin(np.radians(7))
    far = qe.theory("two-beam", {"theta": 7, "distance": 1e9}).p_d0[0]
    assert far == pytest.approx(np.exp(-(k**2)) * np.cos(4 * k) ** 2, abs=1e-6)


def test_about_16_percent_of_a_whole_screens_photons_click():
    share, _, theory = _clicks(theta=np.linspace(-90, 90, 1000), events=5000, seeds=2)
    assert share.mean() == pytest.approx((theory + G * (1 - theory)).mean(), abs=0.001)
    assert round(share.mean(), 2) == 0.16


@pytest.mark.slow
def test_learning_costs_one_and_a_half_memories_and_counts_scatter_more_than_binomially():
    share, error, theory = _clicks(theta=0, events=2000, seeds=400, warmup=0)
    lost = theory * (2 * 0.99 / 0.01 - 0.99**2 / (1 - 0.99**2))  # the sum of 1 - (1 - gamma^n)^2
    assert abs(2000 * (theory + G * (1 - theory) - share) - lost) < 4 * 2000 * error
    share, error, _ = _clicks(theta=range(7), events=10**4, seeds=2000)
    ratio = error**2 * 2000 * 10**4 / (share * (1 - share))
    assert 1 + 4 * np.sqrt(2 / 2000) < ratio.max() < 3


def test_marking_takes_the_fringes_and_a_polariser_brings_them_back():
    share, error, theory = _clicks(marked=True, polariser=[None, 45, -45], theta=[0, 5.74])
    np.testing.assert_allclose(theory, [0.5, 0.485, 0.5, 0, 0, 0.485], atol=0.005)
    arrive = np.repeat([1, 0.5, 0.5], 2)
    assert (abs(share - theory - G * (arrive - theory)) < 4 * error).all()


def test_the_detector_weights_slits_by_their_photons_where_waves_take_the_root():
    share, error, theory = _clicks(theta=[0, 6], block0=True)
    assert (abs(share - 2 * theory - G * (0.5 - 2 * theory)) < 4 * error).all()
    share, _, theory = _clicks(marked=True, polariser=22.5, theta=[0, 5.74])
    np.testing.assert_allclose([*share, *theory], [0.50, 0.24, 0.43, 0.07], atol=0.006)


def test_the_phase_factor_is_good_to_4e_7():
    turns = np.linspace(-40, 40, 100_001, dtype=np.float32)
    factor = turned(ArrayArithmetic(np, turns.dtype, len(turns)), turns)
    exact = np.exp(2j * np.pi * turns.astype(float))
    assert max(abs(factor.re - exact.real).max(), abs(factor.im - exact.imag).max()) < 4e-7


@pytest.mark.slow
def test_a_whole_screen_differs_from_separate_networks_by_under_a_thousandth():
    """On a screen, a detector gets photons from all over its own width."""
    rng, centres = np.random.default_rng(0), np.linspace(-89.91, 89.91, 1000)[490:570]
    p, clicks, steps = np.zeros((25, 80), complex), 0, 6000
    for step in range(-1000, steps):
        sin = np.sin(np.radians(centres + rng.uniform(-0.09, 0.09, p.shape)))
        y = rng.choice([-2.5, 2.5], p.shape) + rng.uniform(-0.5, 0.5, p.shape)
        p = 0.99 * p + 0.01 * np.exp(2j * np.pi * np.sqrt(75**2 - 150 * y * sin + y**2))
        clicks += (step >= 0) * abs(p) ** 2 / steps
    share, error, _ = _clicks(theta=centres, seeds=8)
    noise = np.hypot(error, clicks.std(axis=0, ddof=1) / 5)
    assert (abs(clicks.mean(axis=0) - share) < 0.001 + 4.5 * noise).all()
    assert abs(clicks.mean() - share.mean()) < 0.001
