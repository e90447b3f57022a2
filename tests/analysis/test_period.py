"""Fitted periods, over seeded random fringes."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import Notice
from tests.support.statistics import seldom_flagged


def _fringe(rng, fringes, points, spacing, scale=1.0, origin=0.0):
    steps = {"even": np.ones(points), "uneven": rng.uniform(0.5, 1.5, points)}
    x = steps.get(spacing, rng.exponential(size=points)).cumsum()
    x = origin + scale * (x - x[0]) / np.ptp(x)
    period, visibility = scale / fringes, rng.uniform(0.3, 0.95)
    phase = origin + rng.uniform(0, period)
    mean = 10 ** rng.uniform(2, 3.5) * (1 + visibility * np.cos(2 * np.pi * (x - phase) / period))
    return pd.DataFrame({"x": x, "y": rng.poisson(mean)}), (visibility, period, phase)


@pytest.mark.parametrize("spacing", ["even", "uneven", "random"])
@pytest.mark.long
def test_the_error_bars_cover_68_percent(spacing):
    rng, tables, truths = np.random.default_rng(0), [], []
    for k in range(500):
        fringes = 1.5 * 10 ** rng.uniform(0, 1.2)
        points = int(max(20, fringes * rng.uniform(4, 12)))
        table, truth = _fringe(rng, fringes, points, spacing, 10 ** rng.uniform(-6, 6))
        tables.append(table.assign(run=k))
        truths.append(truth)
    found = seldom_flagged(qe.visibility, pd.concat(tables), "y", scan="x", by="run")
    visibility, period, phase = np.transpose(truths)
    misses = {
        "visibility": found.visibility - visibility,
        "period": found.period - period,
        "phase": (found.phase - phase + period / 2) % period - period / 2,
    }
    for name, miss in misses.items():
        assert 0.60 <= (abs(miss) <= found[f"{name}_err"]).mean() <= 0.80, name
    assert (abs(misses["period"]) < 0.1 * period).all()


@pytest.mark.parametrize("spacing", ["even", "uneven", "random"])
@pytest.mark.parametrize(("fringes", "points"), [(1.5, 12), (300, 900), (700, 1600), (3, 20_000)])
def test_few_fringes_or_hundreds_and_never_an_alias(spacing, fringes, points):
    table, (_, period, _) = _fringe(np.random.default_rng(1), fringes, points, spacing, 50, 1.7e9)
    (row,) = qe.visibility(table, "y", scan="x").itertuples()
    assert abs(row.period - period) < 4 * row.period_err < 0.4 * period


@pytest.mark.long
def test_noise_alone_seldom_gets_a_period():
    rng = np.random.default_rng(2)
    noise = pd.DataFrame({"x": np.tile(range(40), 400), "y": rng.poisson(100, 16_000)})
    with pytest.warns(Notice, match="no period can be told from noise"):
        found = qe.visibility(noise.assign(run=noise.index // 40), "y", scan="x", by="run")
    assert found.visibility.notna().sum() < 4 + 3.5 * 2  # one in a hundred is allowed


@pytest.mark.parametrize(
    "spoil", [lambda t: 1 + 0.5 * t, lambda t: np.sinc(1.6 * t) ** 2], ids=["drift", "envelope"]
)
def test_a_drift_or_an_envelope_is_named(spoil):
    t = np.linspace(-0.5, 0.5, 120)
    y = np.random.default_rng(3).poisson(500 * spoil(t) * (1 + 0.8 * np.cos(16 * np.pi * t)))
    with pytest.warns(Notice, match="a drift or an envelope"):
        qe.visibility(pd.DataFrame({"x": t, "y": y}), "y", scan="x")
