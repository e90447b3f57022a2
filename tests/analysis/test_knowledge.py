import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import SHUTTERS, simulated


def test_the_definition_on_a_laboratorys_table():
    table = pd.DataFrame(
        {"block0": [False, True], "block1": [True, False], "n_d0": [90, 30], "n_d1": [10, 70]}
    )
    with pytest.warns(Notice, match="both shutters open are missing|lacks the settings"):
        result = qe.which_way(table)
    assert result.knowledge[0] == pytest.approx(2 * (90 + 70) / 200 - 1)
    assert "knowledge_theory" not in result


def test_rows_with_both_shutters_closed_are_ignored():
    counts = simulated(1000, hwp0=45, **SHUTTERS)
    without = counts.query("not (block0 and block1)")
    pd.testing.assert_frame_equal(qe.which_way(counts), qe.which_way(without))
    with pytest.raises(InputError, match="both shutters closed"):
        qe.which_way(counts.query("block0 and block1"))


def test_missing_runs_are_named():
    counts = simulated(1000, hwp1=[0, 10], **SHUTTERS).query("not (block1 and hwp1 == 10)")
    with pytest.warns(Notice, match='block1=true" in 1 of 2 settings.*hwp1=10.*are missing'):
        table = qe.which_way(counts)
    assert table.knowledge.isna().tolist() == [False, True]
    assert table.knowledge_tracked.notna().all()


def test_an_experiment_without_shutters():
    with pytest.raises(InputError, match="block0 and block1"):
        qe.which_way(simulated(10, "mach-zehnder"))


@pytest.mark.slow
def test_the_errors_match_the_scatter_of_repeats():
    repeats = 400
    counts = simulated(20_000, hwp0=30, hwp1=[5, 0], seed=range(repeats), warmup=2000, **SHUTTERS)
    # A column of the user's own tells settings apart only where the experiment is not named.
    table = qe.which_way(counts.drop(columns="experiment").assign(run=counts.seed)).query(
        "hwp1 == 5"
    )
    for name in ("knowledge", "knowledge_tracked", "complementarity"):
        held = (abs(table[name] - table[name].mean()) <= table[f"{name}_err"]).mean()
        assert abs(held - 0.683) < 3.5 * np.sqrt(0.683 * 0.317 / repeats), name


def test_one_analyser_setting_gives_no_distinguishability_unless_it_is_the_best():
    with pytest.warns(Notice, match="so it is NaN. Add runs at others, such as hwp1=33.75"):
        table = qe.which_way(simulated(10**4, hwp0=[22.5, 45], **SHUTTERS))
    assert table.distinguishability.isna().tolist() == [True, False]
    assert table.complementarity.isna().tolist() == [True, False]


def test_analyser_settings_that_miss_the_best_are_named():
    with pytest.warns(Notice, match="so it is too low"):
        qe.which_way(simulated(10**4, hwp0=22.5, hwp1=[0, 5], **SHUTTERS))


def test_a_dark_detector_gives_no_knowledge():
    counts = simulated(1000, hwp0=0, hwp1=[0, 45], warmup=0, **SHUTTERS)
    assert counts.query("hwp1 == 45").n_d0.any()
    with pytest.warns(Notice, match="still learning"):
        table = qe.which_way(counts, "d0").filter(like="knowledge")
    assert table.isna().to_numpy().tolist() == [[False] * 5, [True] * 5]


def test_the_roles_come_from_the_wiring_and_not_from_the_names():
    @qe.experiment
    def renamed(bench, delay=0, marker=22.5, turn=0, left=False, right=False):
        a, b = bench.beam_splitter(bench.source())
        a = bench.half_wave_plate(bench.shutter(a, left), marker)
        spare, port = bench.beam_splitter(a, bench.phase_shifter(bench.shutter(b, right), delay))
        bench.discard(spare)
        beams = bench.polarising_beam_splitter(in1=bench.half_wave_plate(port, turn))
        bench.detector(beams[0], "up")
        bench.detector(beams[1], "down")

    both = [False, True]
    configs = qe.grid(turn=[0, 33.75], left=both, right=both, delay=range(0, 360, 30))
    table = qe.which_way(qe.simulate(renamed, configs, 1e5, warmup="auto"))
    assert table.status.tolist() == ["ok", "ok"]
    assert (abs(table.complementarity - 0.9975) < 3.5 * table.complementarity_err).all()
    assert table.complementarity_err.max() < 0.005


def test_v_and_d_belong_to_all_photons_of_the_port_whichever_detector_is_asked_for():
    counts = simulated(10**4, hwp0=45, hwp1=[0, 22.5], **SHUTTERS)
    one, both = qe.which_way(counts, "d0"), qe.which_way(counts)
    np.testing.assert_allclose(one.complementarity, 1, atol=0.001)
    assert one.complementarity.equals(both.complementarity)


def test_a_cold_start_that_lowers_the_knowledge_is_flagged():
    with pytest.warns(Notice, match="still learning"):
        table = qe.which_way(simulated(2000, warmup=0, **SHUTTERS))
    assert table.knowledge[0] < 0.95
    assert table.status[0] == "unsettled"
