import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.model.wave_theory.held_draws import group_covariance


@qe.experiment
def two_draws(bench, group=20, hold=100):
    light = bench.mixed_source([(2, 20, 0), (1, 80, 0)], group)
    light = bench.half_wave_plate(light, 30, when=bench.coin(chance=0.3, hold=hold))
    for name, beam in zip("hv", bench.polarising_beam_splitter(light), strict=True):
        bench.detector(beam, name)


@pytest.mark.parametrize(("group", "hold"), [(20, 1), (1, 100), (20, 100), (300, 50)])
@pytest.mark.slow
def test_the_variance_is_that_of_photons_drawn_one_by_one(group, hold):
    rng, events, runs = np.random.default_rng(0), 1000, 6000
    photon = np.arange(events)
    xi = np.where(rng.random((runs, events)) < 2 / 3, 20, 80)[:, photon // group]
    turned = (rng.random((runs, events)) < 0.3)[:, photon // hold]
    chance = np.cos(np.radians(np.where(turned, 60 - xi, xi))) ** 2
    drawn = (rng.random((runs, events)) < chance).sum(axis=1)

    configs = qe.theory(two_draws, {"group": group, "hold": hold})
    added = group_covariance(two_draws, configs, np.array([events]), [["h"], ["v"]])[0]
    expected = events * configs.p_h[0] * configs.p_v[0] + added[0, 0]
    assert added[0, 1] == pytest.approx(-added[0, 0])
    assert abs(drawn.var() / expected - 1) < 3.5 * np.sqrt(2 / runs)
