"""`qe.vary`, and a machine's parameters and random numbers."""

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.demo.controls import choose_controls
from qe_gpu.model.experiments.catalog import BUILT_IN, default_scans
from tests.support.machines import mach_zehnder, noisy
from tests.support.tools import PHASES

MINE = qe.vary("eraser", bs2={"machine": noisy})


@pytest.mark.parametrize("name", BUILT_IN)
def test_with_nothing_changed_it_is_the_original(name):
    same, configs = qe.vary(name), qe.grid(seed=range(3))
    found, expected = (qe.simulate(each, configs, 50, backend="numpy") for each in (same, name))
    assert found.drop(columns="experiment").equals(expected.drop(columns="experiment"))
    assert default_scans(same) == default_scans(BUILT_IN[name])


def test_it_is_what_wiring_by_hand_gives_and_can_be_undone():
    changes = {"gamma": 0.9, "output_rule": "deterministic"}
    varied = qe.vary(mach_zehnder(), bs2=changes)
    assert varied.name == mach_zehnder(second=changes).name
    assert qe.vary(varied, bs2=dict.fromkeys(changes)).name == mach_zehnder().name


@pytest.mark.slow
@pytest.mark.parametrize("probabilities", [False, True])
def test_flipped_signs_lower_the_visibility_in_one_sweep(probabilities):
    configs = qe.grid(hwp1=22.5, flip=[0, 0.1, 0.25, 0.4], phi=PHASES)
    qe.simulate(MINE, configs, 4e5, warmup="auto", probabilities=probabilities, out="c.parquet")
    table = qe.visibility("c.parquet")
    assert (abs(table.visibility - 0.9975 * (1 - 2 * table.flip)) < 4 * table.visibility_err).all()
    assert table.visibility_theory.tolist() == pytest.approx([1] * 4)


@pytest.mark.slow
def test_slices_of_time_give_a_machine_the_same_random_numbers():
    row = {"hwp1": 22.5, "phi": 70}
    in_order = qe.Ensemble(MINE, row)
    for _ in range(2000):  # each too short to be cut
        in_order.advance(10_000)
    assert qe.simulate(MINE, row, 2e7).equals(in_order.counts())


def test_a_parameter_that_the_experiment_has_is_that_one():
    @qe.machine({"seen": 0}, parameters={"phi": 1, "rate": 2})
    def own(memory, message, by0, gamma, phi, rate):
        memory.seen = phi * rate
        return message, 0

    varied = qe.vary("mach-zehnder", bs1={"machine": own})
    ensemble = qe.Ensemble(varied, qe.grid(phi=[3, 4]), backend="numpy")
    ensemble.step()
    np.testing.assert_array_equal(ensemble.state["bs1.seen"], [6, 8])


@pytest.mark.slow
def test_it_keeps_the_layout_and_the_page_gets_a_control():
    def places(experiment):
        return {text.get_text() for text in qe.draw(experiment).axes[0].texts}

    assert {"flip", "noisy"} <= {
        word for text in places(MINE) for word in text.replace(",", " ").split()
    }
    assert places("eraser") == places(qe.vary("eraser"))
    values = choose_controls(MINE, None).values
    assert (values["flip"].tolist(), len(values["hwp1"]) > 1) == ([0.25, 0.125, 0.0625, 0], True)
    qe.demo(MINE).save("page.html")


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ({"bs3": {}}, "unknown part with a memory 'bs3'.*bs1, bs2, pbs1"),
        ({"bs2": 0.9}, "takes a dict"),
        ({"bs2": {"gama": 0.9}}, "did you mean 'gamma'"),
        ({"bs2": {"gamma": 1}}, "strictly between 0 and 1"),
        ({"bs2": {"machine": len}}, "marked with @qe.machine"),
    ],
)
def test_a_mistake_is_named(parts, said):
    with pytest.raises(qe.InputError, match=said):
        qe.vary("eraser", **parts)
