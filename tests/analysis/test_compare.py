"""`compare`, on counts drawn from quantum theory with NumPy and on the model's."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.statistics import assert_cautious, assert_uniform
from tests.support.tools import PHASES, allow_status, simulated

SCANS = 1500


def _chances(experiment, **settings):
    table = qe.theory(experiment, qe.grid(**settings, phi=PHASES))
    return table[[f"p_{name}" for name in BUILT_IN[experiment].outcomes]].to_numpy().clip(0, 1)


def _drawn(experiment, settings, events, states=((1, {}),), group=1, seeds=1):
    """Many scans, told apart by a gamma that theory ignores. A state is (weight, its settings)."""
    rng, weights = np.random.default_rng(0), [weight for weight, _ in states]
    table = qe.grid(gamma=np.linspace(0.1, 0.9, SCANS), seed=range(seeds), phi=PHASES)
    in_state = rng.multinomial(events // group, weights, len(table)) * group
    counts = sum(
        rng.multinomial(
            photons, np.tile(_chances(experiment, **settings | own), (SCANS * seeds, 1))
        )
        for photons, (_, own) in zip(in_state.T, states, strict=True)
    )
    whole = qe.theory(experiment, table.assign(**settings))[list(BUILT_IN[experiment].parameters)]
    named = dict(zip(BUILT_IN[experiment].count_columns, counts.T, strict=False))
    return whole.assign(experiment=experiment, events=events, **named)


def _mixture(p_v):
    return (p_v, {"p_xi": 1}), (1 - p_v, {"p_xi": 0})


def _chopper(open_share):
    return (open_share, {"chopper": 1}), (1 - open_share, {"chopper": 0})


MIXED = {"hwp0": 22.5, "hwp1": 10, "p_xi": 2 / 3}
MANY = {
    "pure": ("eraser", {"hwp1": 15}, 10_000),
    "dim": ("eraser", {"hwp0": 3, "hwp1": 44}, 100_000),
    "mixed": ("eraser", MIXED, 100_000, _mixture(2 / 3), 200),
    "held coin": ("neutron", {"chopper": 0.8, "hold": 500}, 200_000, _chopper(0.8), 500),
}
FEW = {
    "few photons": ("eraser", {"hwp1": 15}, 10),
    "very dim": ("eraser", {"hwp0": 0.2, "hwp1": 45}, 3000),
    "few groups": ("eraser", MIXED | {"p_xi": 0.95}, 2000, _mixture(0.95), 200),
    "one throw": ("neutron", {"chopper": 0.8}, 100_000, _chopper(0.8), 100_000),
    "dim, in groups": (
        "eraser",
        {"hwp0": 0, "hwp1": 45, "p_xi": 0.999},
        20_000,
        _mixture(0.999),
        200,
    ),
}
by_chance_at_three_sigma = allow_status("imperfections .*")
DETECTORS = pytest.mark.parametrize("detector", [None, "d0", "d0,d1"])


@DETECTORS
@pytest.mark.parametrize("case", MANY)
@pytest.mark.slow
@by_chance_at_three_sigma
def test_quantum_theorys_counts_give_uniform_p_values(case, detector):
    table = qe.compare(_drawn(*MANY[case]), detector)
    assert_uniform(table.p_value)
    assert not table.forbidden.any()
    assert table.events_needed.notna().mean() < 0.0027 + 3.5 * np.sqrt(0.0027 / SCANS)


@DETECTORS
@pytest.mark.parametrize("case", FEW)
@allow_status("few (counts|groups)")
@pytest.mark.filterwarnings("ignore:.*few counts.*few groups")
@pytest.mark.slow
def test_few_counts_give_cautious_p_values(case, detector):
    assert_cautious(qe.compare(_drawn(*FEW[case]), detector).p_value)


@DETECTORS
@pytest.mark.parametrize("case", ["pure", "mixed"])
@pytest.mark.slow
@by_chance_at_three_sigma
@allow_status("apparatus or theory")  # as 3 in 1000 sound rows are
def test_quantum_theorys_counts_have_a_scatter_of_one(case, detector):
    table = qe.compare(_drawn(*MANY[case], seeds=4), detector)
    assert abs(table.scatter.mean() - 1) < 3.5 * table.scatter.sem()
    assert table.scatter.std() == pytest.approx(table.scatter_err.mean(), rel=3.5 / np.sqrt(SCANS))


def test_with_many_counts_chi2_is_pearsons():
    counts = simulated(1e5, hwp1=15, gamma=0.9)
    observed = counts[["n_d0", "n_d1", "n_unused"]].to_numpy()
    expected = 1e5 * qe.theory("eraser", counts)[["p_d0", "p_d1", "p_unused"]].to_numpy()
    (row,) = qe.compare(counts).itertuples()
    assert (row.chi2, row.dof) == (pytest.approx(((observed - expected) ** 2 / expected).sum()), 24)
    assert row.sigma == pytest.approx(stats.norm.isf(stats.chi2.sf(row.chi2, 24) / 2))
    assert np.isnan(row.scatter)


def test_sigma_stays_finite_where_the_p_value_underflows():
    (row,) = qe.compare(simulated(1e6, hwp1=15, gamma=0.5), "d0").itertuples()
    assert row.p_value == 0
    assert 0.99 < row.sigma / np.sqrt(row.chi2) < 1


@allow_status("forbidden clicks")
def test_forbidden_clicks_are_counted_and_stay_out_of_chi2():
    counts = simulated(1e5, "mach-zehnder")
    (row,) = qe.compare(counts).itertuples()
    assert row.forbidden == counts.n_d0[0] + counts.n_d1[6] > 0
    assert (row.dof, row.chi2) == (10, pytest.approx(qe.compare(counts.drop([0, 6])).chi2[0]))


@pytest.mark.slow
def test_a_run_of_the_events_needed_reaches_5_sigma_half_of_the_time():
    settings, runs = {"hwp1": 15, "gamma": 0.9}, 300
    (row,) = qe.compare(simulated(1e7, **settings), "d0").itertuples()
    # The reference has two digits, and chi2 an error of 2 sqrt(2 chi2) for twice the variance.
    assert abs(row.events_needed / 1.6e4 - 1) < 0.05 / 1.6 + 3.5 * 2 * np.sqrt(2 / row.chi2)
    counts = simulated(round(row.events_needed), seed=range(runs), **settings)
    each = counts.assign(gamma=0.5 + counts.seed / 1000)  # so that the seeds are not pooled
    assert abs((qe.compare(each, "d0").sigma >= 5).mean() - 0.5) < 3.5 * 0.5 / np.sqrt(runs)


@pytest.mark.slow
def test_the_models_scatter_exceeds_theorys():
    table = qe.compare(simulated(2e4, hwp1=[0, 10, 22.5], phi=0, seed=range(5000)), ["d0", "d1"])
    expected = 1 + np.cos(np.radians(4 * table.hwp1)) ** 2 * 0.99 / 1.99
    assert (abs(table.scatter - expected) < 3.5 * table.scatter_err).all()
    assert table.scatter_err.max() < 0.035


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.slow
def test_every_experiment_can_be_compared(cli, name):
    assert cli(f"run {name} --events 1e3 --warmup auto -o c.parquet").status == 0
    assert cli("compare c.parquet -o t.csv").status == cli("plot t.csv -o t.png").status == 0
    table = pd.read_csv("t.csv")
    assert (table.sigma.notna() | (table.status != "ok")).all()


def test_a_laboratorys_table_with_inefficient_detectors(cli):
    chances = _chances("eraser", hwp1=15)[:, :2]
    counts = np.random.default_rng(1).poisson(3e4 * chances)
    table = pd.DataFrame({"experiment": "eraser", "hwp1": 15, "phi": PHASES})
    table.assign(N_d0=counts[:, 0], N_d1=counts[:, 1]).to_csv("lab.csv", index=False)
    (row,) = pd.read_csv(io.StringIO(cli("compare lab.csv").out)).itertuples()
    assert (row.dof, row.status) == (12, "theory assumes defaults")
    assert row.sigma < 3.5
    assert "single outcome" in cli("compare lab.csv --detector d0").err


def test_a_cold_start_is_flagged():
    with pytest.warns(Notice, match="still learning"):
        assert (
            qe.compare(simulated(1e3, hwp1=15, warmup=0, seed=range(30))).status[0] == "unsettled"
        )


def test_what_cannot_be_compared():
    counts = simulated(100)
    with pytest.raises(InputError, match="no theory to compare with: the table needs"):
        qe.compare(counts.drop(columns="experiment"))
    with pytest.raises(InputError, match="no column hwp0"):
        qe.compare(counts.drop(columns="hwp0"))
    with pytest.raises(InputError, match="whole counts"):
        qe.compare(counts.assign(n_d0=counts.n_d0 / 7))
    straight = qe.experiment(lambda bench: bench.detector(bench.source(), "d0"))
    with pytest.raises(InputError, match="single outcome"):
        qe.compare(qe.simulate(straight, {"seed": 0}, 9))
