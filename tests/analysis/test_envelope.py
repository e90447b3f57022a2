"""Fringes under an envelope, over seeded random slits."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import Notice

X = np.linspace(-1, 1, 200)


def _slits(rng, visibility, fringes, lobes, spoil=0):
    wave = np.cos(np.pi * fringes * lobes * X + rng.uniform(0, 7))
    return rng.poisson(2000 * np.sinc(lobes * (X - 0.05)) ** 2 * (1 + visibility * wave + spoil))


def _analysed(patterns):
    table = pd.concat(pd.DataFrame({"run": k, "x": X, "y": y}) for k, y in enumerate(patterns))
    return qe.visibility(table, "y", scan="x", by="run", envelope=True)


@pytest.mark.parametrize("fringes", [4, 12])
@pytest.mark.slow
def test_a_double_slits_visibility_has_true_error_bars(fringes):
    rng, repeats = np.random.default_rng(fringes), 100
    truth = rng.uniform(0.2, 0.9, repeats)
    found = _analysed(_slits(rng, v, fringes, rng.uniform(0.8, 1.3)) for v in truth)
    assert (found.status == "ok").all()
    pulls = (found.visibility - truth) / found.visibility_err
    assert abs(np.sqrt((pulls**2).mean()) - 1) < 3.5 / np.sqrt(2 * repeats)


@pytest.mark.slow
def test_a_single_slit_has_no_fringe():
    rng = np.random.default_rng(0)
    with pytest.warns(Notice, match="no fringe"):
        found = _analysed(_slits(rng, 0, 1, rng.uniform(0.8, 4)) for _ in range(24))
    assert found.visibility.isna().all()


def test_a_pattern_that_is_no_sinusoid_is_a_misfit():
    rng = np.random.default_rng(1)
    ripple = 0.15 * np.cos(np.pi * 31 * X * (1 + X / 4))
    with pytest.warns(Notice, match="does not describe the points"):
        found = _analysed(_slits(rng, 0.6, 8, 1, ripple) for _ in range(5))
    assert found.status.str.startswith("misfit").all()
