"""The same parts in the Mach-Zehnder, delayed choice and the switched phase."""

import numpy as np
import pytest

import qe_gpu as qe
from tests.support.statistics import SHORT_RUN, assert_agrees, assert_visibility
from tests.support.tools import SHUTTERS, simulated


@pytest.mark.parametrize(
    ("experiment", "outcomes"),
    [
        ("eraser", "d0 d1 unused blocked"),
        ("mach-zehnder", "d0 d1"),
        ("delayed-choice", "d0_open d1_open d0_closed d1_closed unused blocked"),
        ("switched-phase", "d0_off d1_off d0_on d1_on"),
    ],
)
def test_the_outcomes_hold_every_photon(experiment, outcomes):
    counted = simulated(1000, experiment, gamma=0.9, seed=3).filter(regex="^n_")
    assert list(counted) == [f"n_{name}" for name in outcomes.split()]
    assert set(counted.dtypes) == {np.dtype("int64")}
    assert (counted.sum(axis=1) == 1000).all()


@pytest.mark.slow
def test_mach_zehnder():
    counts = simulated(10**6, "mach-zehnder", seed=range(8), warmup=3000)
    theory = qe.theory("mach-zehnder", counts)
    np.testing.assert_allclose(theory.p_d0, np.sin(np.radians(counts.phi) / 2) ** 2, atol=1e-14)
    dark = counts.query("phi == 0").n_d0 / 10**6
    assert_agrees(dark.mean(), dark.sem(), 0.00126, 0.000005)  # the last digit's rounding
    assert qe.visibility(counts).phase[0] == pytest.approx(180, abs=0.1)


@pytest.mark.parametrize("r", [0.05, 0.2, 0.43, 0.5])
@pytest.mark.slow
def test_delayed_choice(r):
    counts = simulated(10**6, "delayed-choice", reflectivity=r, **SHUTTERS)
    both_open = counts.query("not block0 and not block1")
    (closed,), (opened,) = (
        qe.visibility(both_open, f"d0_{face}").itertuples() for face in ("closed", "open")
    )
    (known,) = qe.which_way(counts).itertuples()
    wave = [2 * np.sqrt(r * (1 - r)), 0, 1 - 2 * r]
    theory = [closed.visibility_theory, opened.visibility_theory, known.knowledge_theory]
    np.testing.assert_allclose(theory, wave, atol=1e-12)
    model = [closed.visibility, opened.visibility, known.distinguishability]
    np.testing.assert_allclose(model, wave, atol=0.01)  # the model's stated distance from theory


@pytest.mark.parametrize(("jump", "model", "shift"), [(180, 0.50, 0), (90, 0.79, 18)])
def test_a_switched_phase_parts_the_model_from_theory(jump, model, shift):
    counts = simulated(10**6, "switched-phase", jump=jump)
    for detector, expected in (("d0_off", 180 - shift), ("d0_on", 180 - jump + shift)):
        table = qe.visibility(counts, detector)
        assert table.visibility_theory[0] == pytest.approx(1)
        assert_visibility(table, model, SHORT_RUN)
        off_by = (table.phase[0] - expected + 180) % 360 - 180
        assert abs(off_by) < 3.5 * np.degrees(SHORT_RUN / model)


def test_a_coin_that_is_held_long_restores_the_fringe():
    table = qe.visibility(simulated(10**6, "switched-phase", hold=[1, 10, 100]), "d0_on")
    assert (np.diff(table.visibility) > 3.5 * table.visibility_err[1:]).all()
