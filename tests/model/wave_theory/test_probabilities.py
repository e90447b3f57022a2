"""Wave theory from the wiring, against the three formulas in the paper's appendix."""

import numpy as np
import pandas as pd
import pytest
from numpy import cos, sin

import qe_gpu as qe
from qe_gpu.model.experiments.catalog import BUILT_IN

_RNG = np.random.default_rng(2)
T0, T1, XI = _RNG.uniform(-np.pi, np.pi, (3, 500))
P_V = _RNG.uniform(0.01, 0.99, 500)


def _visibility(**settings):
    rows = pd.DataFrame({"hwp0": np.degrees(T0), "hwp1": np.degrees(T1), **settings})
    p = [qe.theory("eraser", rows.assign(phi=phi)).p_d0 for phi in (0, 90, 180, 270)]
    return np.hypot(p[0] - p[2], p[1] - p[3]) / (p[0] + p[2])


def test_a_pure_state():
    a, b = sin(XI - 2 * T0 + 2 * T1), sin(XI - 2 * T1)
    formula = abs(2 * a * b / (a**2 + b**2))
    np.testing.assert_allclose(_visibility(xi=np.degrees(XI)), formula, rtol=0, atol=1e-12)


def test_a_mixed_state():
    tan2, d = P_V / (1 - P_V), 2 * T0 - 2 * T1
    top = 2 * sin(d) * sin(2 * T1) + 2 * tan2 * cos(d) * cos(2 * T1)
    bottom = sin(d) ** 2 + sin(2 * T1) ** 2 + tan2 * (cos(d) ** 2 + cos(2 * T1) ** 2)
    np.testing.assert_allclose(_visibility(p_xi=P_V), abs(top / bottom), rtol=0, atol=1e-12)


def test_a_pure_state_with_the_quarter_wave_plate():
    c2, s2, d = cos(2 * T1) ** 2, sin(2 * T1) ** 2, XI - 2 * T0
    top = sin(4 * T1) ** 2 * sin(2 * XI - 2 * T0) ** 2
    top += 4 * (c2 * sin(d) * sin(XI) - s2 * cos(d) * cos(XI)) ** 2
    bottom = c2 * sin(d) ** 2 + s2 * cos(d) ** 2 + s2 * cos(XI) ** 2 + c2 * sin(XI) ** 2
    ours = _visibility(xi=np.degrees(XI), qwp=0)
    np.testing.assert_allclose(ours, np.sqrt(top) / bottom, rtol=0, atol=1e-12)


_ALLOWED_VALUES = {
    "switch": [False, True],
    "optional": [None, 10, 20],
    **dict.fromkeys(["exponent", "photons", "seed"], (2, 4, 6)),
    "distance": [50, 70, 90],
}


@pytest.mark.parametrize("experiment", BUILT_IN)
@pytest.mark.slow
def test_a_row_has_the_same_theory_alone_as_beside_rows_that_differ_in_one_setting(experiment):
    """Settings that all rows share are worked out once, and must broadcast with the others."""
    for name, parameter in BUILT_IN[experiment].parameters.items():
        allowed = _ALLOWED_VALUES.get(parameter.domain, [0.2, 0.5, 0.7])
        together = qe.theory(experiment, qe.grid(**{name: allowed}))
        alone = [qe.theory(experiment, qe.grid(**{name: value})) for value in allowed]
        expected = pd.concat(alone, ignore_index=True)
        pd.testing.assert_frame_equal(together, expected, rtol=0, atol=1e-12)
