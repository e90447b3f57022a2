"""Wave theory from the wiring, against the three formulas in the paper's appendix."""

import numpy as np
import pandas as pd
from numpy import cos, sin

import qe_gpu as qe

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
