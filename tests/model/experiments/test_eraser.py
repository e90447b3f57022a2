"""The eraser is held to the model's values, which are near wave theory's but not equal to them."""

import numpy as np
import pytest

import qe_gpu as qe
from tests.support.statistics import LONG_RUN, SHORT_RUN, assert_agrees, assert_visibility
from tests.support.tools import SHUTTERS, simulated


def _visibility(seeds=4, **settings):
    return qe.visibility(simulated(10**6, seed=range(seeds), **settings))


@pytest.mark.parametrize(
    ("settings", "theory", "model"),
    [
        ({"hwp0": 45, "hwp1": 22.5}, 1.0, 0.9975),
        ({"hwp0": 45, "hwp1": 10}, 0.642788, 0.6415),
        ({"hwp0": 10, "hwp1": 30}, 0.915419, 0.9128),
        ({"hwp0": 10, "hwp1": 30, "qwp": 0}, 0.994501, 0.9912),
        ({"hwp0": 22.5, "hwp1": 10, "qwp": 0, "xi": 45}, 0.783966, 0.7817),
        ({"hwp0": 45, "hwp1": 22.5, "p_xi": 1 / 2}, 1.0, 0.9875),
    ],
)
def test_the_reference_visibilities(settings, theory, model):
    table = _visibility(**settings)
    assert table.visibility_theory[0] == pytest.approx(theory, abs=5e-7)
    assert_visibility(table, model, LONG_RUN)


@pytest.mark.slow
def test_the_partly_mixed_source():
    """Against the formula in docs/physics/departures.md, which gives 0.9875 for p_V = 1/2.

    The C transcription's 0.4561 is 0.005 lower, about two standard errors of a single seed.
    """
    p, xi, stale = np.array([2 / 3, 1 / 3]), np.radians([90, 0]), 2 / 200
    a0, a1 = np.sin(np.radians(60 - 45) + xi), np.sin(np.radians(60) - xi)
    cross = (1 - stale) * p @ (a0 * a1) + stale * (p @ a0) * (p @ a1)
    estimate = (1 - 0.01 / (2 * 1.99)) * 2 * abs(cross) / (p @ (a0**2 + a1**2))
    table = _visibility(seeds=32, hwp0=22.5, hwp1=30, p_xi=2 / 3)
    assert table.visibility_theory[0] == pytest.approx(0.466088, abs=5e-7)
    # The estimate leaves out the product of its two corrections.
    assert_visibility(table, estimate, stale * 0.0025)


@pytest.mark.parametrize(("gamma", "model"), [(0.5, 0.785), (0.9, 0.973), (0.99, 0.9975)])
def test_gamma(gamma, model):
    assert_visibility(_visibility(hwp1=22.5, gamma=gamma), model, LONG_RUN)


@pytest.mark.parametrize("gamma", [0.99, 0.998])
@pytest.mark.slow
def test_the_deficit_near_gamma_1(gamma):
    deficit = (1 - gamma) / (2 * (1 + gamma))
    table = _visibility(seeds=48, hwp1=22.5, gamma=gamma, warmup=10**4)
    assert_visibility(table, 1 - deficit, deficit**2)  # the formula is of first order
    assert 1 - table.visibility[0] > 3.5 * table.visibility_err[0]


@pytest.mark.parametrize(
    ("size", "model"), [(1, 0.0), (2, 0.25), (3, 0.41), (10, 0.798), (200, 0.988), (2000, 0.996)]
)
def test_group_size(size, model):
    error = SHORT_RUN if size in (2, 3) else LONG_RUN  # those are known to two digits
    assert_visibility(_visibility(hwp1=22.5, p_xi=0.5, group_size=size), model, error)


@pytest.mark.parametrize(
    ("hwp0", "hwp1", "model"), [(45, 22.5, 1.0), (45, 10, 0.640), (10, 30, 0.915)]
)
@pytest.mark.slow
def test_the_deterministic_rule(hwp0, hwp1, model):
    table = _visibility(hwp0=hwp0, hwp1=hwp1, output_rule="deterministic")
    assert_visibility(table, model, SHORT_RUN)


def test_the_deterministic_rule_has_far_less_than_binomial_scatter():
    n = simulated(10**4, phi=0, hwp1=10, seed=range(200), warmup=3000, output_rule="deterministic")
    assert n.n_unused.var() < 0.01 * 10**4 / 4


def _variance_ratios(**settings):
    """The variance of N0 over the binomial one, for each phase, and its relative error."""
    events, seeds = 20_000, 4000
    n = simulated(events, seed=range(seeds), warmup=2000, **settings).groupby("phi").n_d0
    return n.var() / (n.mean() * (1 - n.mean() / events)), np.sqrt(2 / (seeds - 1))


def test_the_variance_with_a_pure_source():
    """The reference value, 1.4, names no setting. The ratio passes through it along a fringe."""
    ratio, error = _variance_ratios(hwp0=22.5, hwp1=0, phi=[90, 270])
    assert ratio[90] * (1 - 3.5 * error) > 1
    assert ratio[90] * (1 + 3.5 * error) < 1.4 < ratio[270] * (1 - 3.5 * error)


def test_the_variance_with_a_mixed_source():
    ratio, error = _variance_ratios(hwp0=22.5, hwp1=0, phi=90, p_xi=2 / 3)
    assert ratio[90] == pytest.approx(68, rel=3.5 * error)


@pytest.mark.slow
def test_the_fit_is_closer_than_the_papers_min_max():
    counts = simulated(4 * 10**5, hwp0=22.5, hwp1=range(0, 91, 5), qwp=[None, 0], xi=[45, 90])
    table = qe.visibility(counts).dropna(subset="visibility")
    fit, min_max = (
        abs(table[k] - table.visibility_theory).max() for k in ("visibility", "visibility_minmax")
    )
    # 12 phases can miss the maximum by 15 degrees.
    assert fit < 0.014 < min_max < 1 - np.cos(np.radians(15)) + 0.014


def test_a_photon_has_three_fates_and_d0_is_bright_at_90():
    counts = simulated(10**5, hwp0=0, phi=[90, 270])
    assert (counts.n_d0 + counts.n_d1 + counts.n_unused == counts.events).all()
    assert min(counts.n_d0[0], counts.n_unused[1]) > 0.99 * 10**5


@pytest.mark.slow
def test_knowledge_from_blocking():
    table = qe.which_way(simulated(10**6, hwp0=22.5, hwp1=[0, 33.75], **SHUTTERS))
    for row, model in zip(table.itertuples(), (0.500, 0.707), strict=True):
        assert_agrees(row.knowledge, row.knowledge_err, model, SHORT_RUN)


def test_true_paths_give_almost_no_knowledge_where_blocking_gives_all():
    (row,) = qe.which_way(simulated(10**6, hwp0=45, **SHUTTERS)).itertuples()
    assert_agrees(row.knowledge, row.knowledge_err, 1, LONG_RUN)
    assert_agrees(row.knowledge_tracked, row.knowledge_tracked_err, 0.01, LONG_RUN)


@pytest.mark.parametrize("hwp0", [10, 22.5, 35])
@pytest.mark.slow
def test_complementarity(hwp0):
    # The best analyser bisects the two paths' polarisations.
    counts = simulated(4 * 10**5, hwp0=hwp0, hwp1=[0, 22.5 + hwp0 / 2], **SHUTTERS)
    row, angle = qe.which_way(counts).iloc[0], np.radians(2 * hwp0)
    assert row.knowledge_theory == pytest.approx(np.sin(angle) ** 2, abs=1e-12)
    assert_agrees(row.visibility, row.visibility_err, np.cos(angle), SHORT_RUN)
    assert_agrees(row.distinguishability, row.distinguishability_err, np.sin(angle), SHORT_RUN)
    assert_agrees(row.complementarity, row.complementarity_err, 1, SHORT_RUN)
