import numpy as np
import pytest

import qe_gpu as qe
from tests.support.statistics import assert_agrees
from tests.support.tools import simulated

R, T = 0.2, 0.8


@pytest.mark.parametrize(("part", "k"), [("absorber", np.sqrt(0.3)), ("chopper", 0.3)])
def test_theory(part, k):
    table = qe.theory("neutron", qe.grid(phi=range(0, 360, 40), **{part: 0.3}))
    cos = np.cos(np.radians(table.phi))
    np.testing.assert_allclose(table.p_d0, R**2 * T * (1.3 + 2 * k * cos))
    np.testing.assert_allclose(table.p_d1, R * (T**2 + 0.3 * R**2 - 2 * k * R * T * cos))


def _k(seeds=8, **settings):
    """From the O beam's fringe, whose visibility is 2 k / (1 + a)."""
    (row,) = qe.visibility(simulated(10**6, "neutron", seed=range(seeds), **settings)).itertuples()
    scale = (1 + row.absorber * row.chopper) / 2
    return row.visibility * scale, row.visibility_err * scale


@pytest.mark.parametrize(("a", "k"), [(1, 0.9969), (0.5, 0.7015), (0.25, 0.4946)])
@pytest.mark.slow
def test_an_absorber(a, k):
    assert_agrees(*_k(absorber=a), k, 0.0005)


@pytest.mark.slow
def test_a_fast_chopper_acts_as_an_absorber_and_only_a_slow_one_as_theory_says():
    assert_agrees(*_k(chopper=0.5, hold=1), 0.7015, 0.0005)
    # After each change of the blade, the machine needs its memory of 500 neutrons to follow.
    assert_agrees(*_k(seeds=160, chopper=0.5), 0.5 * 0.9969, 0.5 * 500 / 10**5)
