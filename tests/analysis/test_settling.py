"""The start-up, few groups and cycles: where an error bar alone would mislead."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.cli.paper_figures import CURVES
from qe_gpu.errors import Notice
from tests.support.tools import PHASES, simulated

DIM = {"hwp0": [1, 10, 45], "hwp1": [22.5, 40, 45.5], "gamma": [0.9, 0.99, 0.999]}
LEARNING = "still learning"


@pytest.fixture(scope="module")
def long_run():
    # By a plain warm-up, so that it does not rest on the automatic one.
    return qe.visibility(simulated(10**6, warmup=2 * 10**6, **DIM))


def _distance(table, long_run):
    error = np.hypot(table.visibility_err, long_run.visibility_err)
    return abs(table.visibility - long_run.visibility) / error


@pytest.mark.parametrize(
    ("events", "warmup", "seeds"), [(1e3, 0, 50), (1e4, 2000, 30), (1e5, 0, 4)]
)
@pytest.mark.slow
def test_every_visibility_far_from_its_long_run_is_flagged(long_run, events, warmup, seeds):
    with pytest.warns(Notice, match=LEARNING) as notices:
        table = qe.visibility(simulated(events, warmup=warmup, seed=range(seeds), **DIM))
    far = _distance(table, long_run) > 4
    assert far.sum() >= 3
    assert not table.visibility_settled[far].any()
    (notice,) = notices
    assert f"in {(~table.visibility_settled).sum()} of 27 settings" in str(notice.message)
    assert 'warmup="auto"' in str(notice.message)


@pytest.mark.slow
def test_an_automatic_warm_up_gives_the_long_run(long_run):
    table = qe.visibility(simulated(10**4, warmup="auto", seed=range(30), **DIM))
    assert table.visibility_settled.all()
    assert _distance(table, long_run).max() < 3.5


@pytest.mark.slow
def test_at_the_papers_settings_nine_in_ten_are_settled():
    axes = {"hwp1": np.arange(0, 91, 2.5), "phi": PHASES}
    grids = [qe.grid(hwp0=c.hwp0, qwp=c.qwp, xi=c.xi, p_xi=c.p_xi, **axes) for c in CURVES]
    with pytest.warns(Notice, match=LEARNING):
        assert (
            qe.visibility(qe.simulate("eraser", pd.concat(grids))).visibility_settled.mean() > 0.9
        )


@pytest.mark.slow
def test_a_very_dim_detector():
    dim = {"hwp0": 1, "hwp1": 45.5, "seed": range(200)}
    for warmup in (0, 2000):
        with pytest.warns(Notice, match=LEARNING):
            assert not qe.visibility(simulated(10**4, warmup=warmup, **dim)).visibility_settled[0]
    (row,) = qe.visibility(simulated(10**4, warmup="auto", **dim)).itertuples()
    assert abs(row.visibility - 0.997) < 3.5 * row.visibility_err < 0.1


@qe.experiment
def behind_a_dim_port(bench, phi=0):
    bright, dim = bench.beam_splitter(bench.source(), reflectivity=0.02)
    bench.discard(bright)
    a, b = bench.beam_splitter(dim)
    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
    bench.detector(a, "d0")
    bench.discard(b)


@pytest.mark.slow
def test_a_users_network_is_judged_and_warmed_by_each_machines_own_arrivals():
    with pytest.warns(Notice, match=LEARNING):
        qe.visibility(simulated(10**4, behind_a_dim_port, warmup=2000, seed=range(99)))
    warm = qe.visibility(simulated(10**4, behind_a_dim_port, warmup="auto", seed=range(99)))
    assert abs(warm.visibility[0] - 0.99748) < 3.5 * warm.visibility_err[0]


@pytest.mark.slow
def test_an_unsettled_setting_has_not_reached_its_target(cli):
    line = "run eraser --hwp1 22.5 --gamma 0.999 --events 1e5 --target-error 0.001"
    assert "did not reach an error of 0.001, because the machines'" in cli(f"{line} -o a.pq").err
    assert cli(f"{line} --warmup auto -o b.pq").err == ""
    (row,) = qe.visibility("b.pq").itertuples()
    assert abs(row.visibility - 0.99975) < 3.5 * row.visibility_err


def test_a_few_groups_give_no_error_bar_to_trust():
    settings = {"hwp1": 10, "p_xi": 0.9, "group_size": 10**4, "warmup": "auto"}
    with pytest.warns(Notice, match="fewer than 10 groups"):
        qe.visibility(simulated(10**4, **settings))
    assert qe.visibility(simulated(10**4, seed=range(20), **settings)).visibility_err[0] > 0


def test_cycles_of_the_deterministic_rule_keep_their_counts_and_are_named():
    settings = {"hwp1": 0, "gamma": 0.5, "output_rule": "deterministic"}
    with pytest.warns(Notice, match="locked into cycles"):
        counts = simulated(30_000, phi=0, seed=range(12), **settings)
    assert set((6 * counts.n_d0 / counts.events).round(2)) == {1, 2}
    with pytest.warns(Notice, match="locked into cycles"):
        qe.visibility(simulated(30_000, warmup=100, **settings))


def test_detectors_that_get_every_photon_are_never_unsettled():
    configs = qe.grid(phi=np.linspace(-90, 225, 8), gamma=[0.5, 0.9, 0.99], seed=range(2))
    counts = qe.simulate("mach-zehnder", configs, 300, warmup=100)
    assert set(qe.visibility(counts, ["d0", "d1"]).status) == {"ok"}
