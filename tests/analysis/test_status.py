"""Every result is right, or says in its own row that it is not."""

import warnings

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.analysis.checks import hints
from qe_gpu.analysis.reading import tidy
from qe_gpu.errors import Notice
from tests.support.spoiled import NOISES, SPOILS, fringe
from tests.support.tools import PHASES, SHUTTERS, simulated

quietly = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")


def _analysed(seeds, spoil, period_is_known):
    made = [fringe(seed, spoil, NOISES[seed % len(NOISES)], period_is_known) for seed in seeds]
    scans = pd.concat(table.assign(run=k) for k, (table, _) in enumerate(made))
    found = qe.visibility(scans, "y", scan="x", by="run", period=360 if period_is_known else None)
    return found.assign(truth=[truth for _, truth in made], spoil=spoil)


# The fraction of fringes that are wrong and yet ok: see docs/guides/measured-data.md.
SILENTLY_WRONG = dict.fromkeys(SPOILS, 0.02) | {"saturation": 0.2}


@quietly
@pytest.mark.long
@pytest.mark.parametrize("period_is_known", [True, False])
@pytest.mark.parametrize("spoil", SPOILS)
def test_a_spoiled_fringe_is_right_or_nan_or_flagged(spoil, period_is_known, monkeypatch):
    monkeypatch.setattr(hints, "_MOST_HINTS", 0)  # they decide nothing, and take half of the time
    found = _analysed(range(400), spoil, period_is_known)
    off = abs(found.visibility - found.truth) > np.maximum(4 * found.visibility_err, 0.03)
    assert (off & (found.status == "ok")).mean() <= SILENTLY_WRONG[spoil]
    assert (found.status != "ok").mean() > 0.3, "the spoiling is too mild to test anything"
    assert (found.status[found.visibility_err.isna()] != "ok").all()


@quietly
@pytest.mark.parametrize("period_is_known", [True, False])
@pytest.mark.slow
def test_a_sound_fringe_is_seldom_flagged(period_is_known):
    assert (_analysed(range(600), None, period_is_known).status != "ok").mean() <= 0.02


@pytest.mark.slow
def test_the_readmes_surface_is_ok_throughout():
    table = qe.visibility(simulated(1e5, hwp0=range(46), hwp1=range(0, 91, 2)))
    assert (table.status == "ok").all()


@quietly
@pytest.mark.parametrize(
    "columns", [None, ["hwp0", "hwp1", "phi", "events", "output_rule", "n_d0"]]
)
def test_simulated_mixtures_are_seldom_flagged(columns):
    counts = simulated(2e4, hwp0=range(5, 46, 4), hwp1=range(0, 90, 3), p_xi=2 / 3)
    assert (qe.visibility(counts[columns or list(counts)]).status != "ok").mean() <= 0.02


def _only_status(counts, said, *detector, **options):
    with pytest.warns(Notice, match=said):
        (status,) = qe.visibility(counts, *detector, **options).status
    return status


def test_three_phases_of_unknown_noise_give_no_error_bar():
    counts = simulated(2e4, hwp0=20, hwp1=60, phi=[60, 90, 120], output_rule="deterministic")
    assert _only_status(counts, "too few points") == "no error bar"


@pytest.mark.parametrize("phi", [PHASES, range(0, 360, 15)])
@pytest.mark.parametrize("columns", [None, ["phi", "n_d0"]])
def test_the_share_of_d0_among_both_detectors_is_no_sinusoid(phi, columns):
    counts = simulated(1e5, hwp0=20, hwp1=10, phi=phi)
    shares = counts.assign(n_d0=counts.n_d0 / (counts.n_d0 + counts.n_d1))
    assert _only_status(shares[columns or list(shares)], "does not describe").startswith("misfit")


def test_pooled_seeds_with_a_column_that_tells_them_apart():
    counts = simulated(3e4, hwp1=22.5, seed=range(4))
    added = 3000 * (counts.seed % 2)
    counts = counts.assign(n_d0=counts.n_d0 + added, added=added)
    assert 'by="added"' in _only_status(counts, 'pooled: try by="added"')
    table = qe.visibility(counts, by="added")
    truth = 0.99748 * 7500 / (7500 + table.added)
    assert (abs(table.visibility - truth) < 3.5 * table.visibility_err).all()


def test_a_fringe_of_the_model_where_theory_has_none():
    @qe.experiment
    def flickering(bench, phi=0):
        coin = bench.coin()
        a, b = bench.beam_splitter(bench.source())
        a = bench.phase_shifter(a, 2 * phi)
        a, b = bench.beam_splitter(bench.shutter(a, when=coin), b)
        bench.detector(a, "d0", sorted_by=coin)
        bench.discard(b)

    counts = simulated(1e5, flickering, phi=range(0, 360, 15))
    assert np.ptp(qe.theory(flickering, counts).p_d0_on) < 1e-12
    assert _only_status(counts, "another period: try period=1(79|80)", "d0_on").startswith("misfit")


@pytest.mark.parametrize("period", ["2pi", "auto"])
def test_phases_that_were_converted_to_radians_keep_their_theory(period):
    counts = simulated(1e5, hwp1=10, phi=range(0, 720, 30))
    (row,) = qe.visibility(counts.assign(phi=np.radians(counts.phi)), period=period).itertuples()
    assert (row.status, row.visibility_theory) == ("ok", pytest.approx(0.642788, abs=1e-3))
    assert abs(row.visibility - 0.64117) < 3.5 * row.visibility_err


def test_a_fitted_period_needs_more_than_one_fringe():
    x = np.linspace(0, 1, 40)
    scan = pd.DataFrame(
        {"x": x, "y": np.random.default_rng(0).poisson(900 + 500 * np.cos(6.6 * x))}
    )
    assert _only_status(scan, "barely one fringe", "y", scan="x") == "one fringe"


def test_one_warning_sums_up_the_column_and_points_at_the_users_line(cli):
    cold, short = (
        simulated(1000, hwp1=22.5, warmup=0),
        simulated(1000, phi=[0, 120, 240], output_rule="deterministic"),
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = qe.visibility(pd.concat([cold, short, simulated(1000, hwp1=10)]))
    assert table.status.tolist() == ["unsettled", "no error bar", "ok"]
    (notice,) = caught
    assert notice.filename == __file__
    assert all(text in str(notice.message) for text in ("2 of 3", "no error bar", 'warmup="auto"'))
    assert "--" not in str(notice.message)

    cold.to_parquet("cold.parquet")
    result = cli("visibility cold.parquet -o saved.csv")
    assert "--warmup auto" in result.err
    assert "warmup=" not in result.err
    assert pd.read_csv("saved.csv").status.tolist() == ["unsettled"]


@pytest.mark.slow
def test_every_kind_of_result_has_a_status_that_is_never_null():
    counts = simulated(1e4, hwp0=[0, 45], hwp1=[0, 45], **SHUTTERS)
    pairs = qe.simulate("epr-bohm", qe.grid(alice=[0, 45], bob=[22.5, 67.5]), 1e5, warmup="auto")
    fringes = qe.visibility(counts)
    for table in (fringes, qe.which_way(counts), qe.correlation(pairs), qe.chsh(pairs)):
        later = ["difference", "sigma", "phase_theory"] if table is fringes else []
        assert list(table.loc[:, "status":]) == ["status", *later]
        assert set(table.status) <= {"ok", "dark"}
    assert ((fringes.status == "dark") == fringes.visibility.isna()).all()
    assert set(qe.visibility(counts, ["d0", "d1"]).detector) == {"d0,d1"}


@quietly
@pytest.mark.parametrize("analyse", [qe.visibility, qe.which_way])
@pytest.mark.slow
def test_the_size_of_the_pieces_changes_nothing(monkeypatch, analyse):
    counts = simulated(500, warmup=0, hwp1=[0, 10, 20], hwp0=[10, 30, 45], **SHUTTERS)
    whole = analyse(counts)
    monkeypatch.setattr(tidy, "PIECE_ROWS", 50)
    pd.testing.assert_frame_equal(analyse(counts), whole)
