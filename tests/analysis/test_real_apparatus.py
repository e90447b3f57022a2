"""What is claimed of a laboratory's data must hold for an apparatus that is not ideal."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import qe_gpu as qe
from qe_gpu.analysis.dark_fringes import examine_dark_fringes
from qe_gpu.analysis.outcome_fractions import Fractions
from qe_gpu.analysis.reading import click_streams
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.request import Needs, Request
from tests.support import slits
from tests.support.apparatus import measured
from tests.support.tools import PHASES, ROOT

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
DATA = ROOT / "tests/data/measured"
NOMINAL = qe.grid(measured(np.random.default_rng(0), hwp1=22.5))


@qe.experiment
def _misaligned(bench, phi=0, hwp0=45, hwp1=22.5, first=0.5, second=0.5):
    a, b = bench.beam_splitter(bench.source(), reflectivity=first)
    a, b = bench.half_wave_plate(a, hwp0), bench.phase_shifter(b, phi)
    unused, port = bench.beam_splitter(a, b, reflectivity=second)
    bench.discard(unused)
    v, h = bench.polarising_beam_splitter(in1=bench.half_wave_plate(port, hwp1))
    bench.detector(v, "d0")
    bench.detector(h, "d1")


def _laboratory(rng, runs, gamma=None, error=1.0, overlap=None, photons=2e5):
    """Scans at hwp1 = 22.5. Each has errors of its own, in some or all of its parts."""

    def off(size):
        is_off = rng.random(runs) < 0.5
        return np.repeat(error * is_off * rng.normal(0, size, runs), len(PHASES))

    table = qe.grid(run=range(runs), phi=PHASES)
    true = pd.DataFrame({"phi": table.phi * (1 + off(0.02)) + off(3), "seed": table.run})
    true = true.assign(hwp0=45 + off(1), hwp1=22.5 + off(1))
    true = true.assign(first=0.5 + off(0.02), second=0.5 + off(0.02))
    if gamma:
        counts = qe.simulate(_misaligned, true.assign(gamma=gamma), photons, warmup="auto")
        clicks = counts[["n_d0", "n_d1"]].to_numpy()
    else:
        clicks = rng.poisson(photons * qe.theory(_misaligned, true)[["p_d0", "p_d1"]].clip(0))
    lost = abs(off(0.01)) if overlap is None else np.full(len(table), 1 - overlap)
    strays = rng.binomial(clicks, lost[:, None] / 2)
    efficiencies = 0.5 + np.column_stack([off(0.05), off(0.05)])
    clicks = rng.binomial(clicks - strays + strays[:, ::-1], efficiencies)
    n_d0, n_d1 = (clicks + rng.poisson(10, clicks.shape)).T
    return pd.concat([NOMINAL] * runs).assign(run=table.run.to_numpy(), n_d0=n_d0, n_d1=n_d1)


def _limits(table):
    """Without the fit, which takes far longer."""
    (data,) = read_counts(table, Request(needs=Needs.COUNT_COLUMNS))
    fractions = Fractions(data, detectors_only=True)
    return np.array(
        [examine_dark_fringes(fractions, c, 0.95).gamma_limit for _, c, _ in fractions.scans()]
    )


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.9, 0.96, 0.99])
def test_the_limit_is_seldom_above_the_true_gamma_and_often_near_it(gamma):
    limits = _limits(_laboratory(np.random.default_rng(0), 100, gamma))
    assert (limits > gamma).mean() <= 0.05
    assert np.median(limits) > gamma - 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overlap", "limit"), [(1, 0.996), (0.995, 0.971), (0.98, 0.910), (0.9, 0.645)]
)
def test_the_limits_of_quantum_counts(overlap, limit):
    table = _laboratory(np.random.default_rng(0), 20, error=0, overlap=overlap)
    assert np.median(_limits(table)) > limit - 0.005


@pytest.mark.long
def test_quantum_counts_make_no_discovery():
    table = _laboratory(np.random.default_rng(0), 60)
    compared = qe.compare(table, background=10, allow="efficiency,phase")
    assert (compared.sigma > 3).sum() > 20
    assert compared.query("status == 'ok'").sigma.max() <= 3
    fitted = qe.fit_gamma(table.query("run < 12"), background=10)
    assert (fitted.gamma_high < 1).any()
    assert (fitted.query("status == 'ok'").gamma_high == 1).all()


@pytest.mark.long
def test_sound_tables_are_seldom_flagged():
    table = _laboratory(np.random.default_rng(0), 300, error=0)
    assert (qe.compare(table, background=10).status != "ok").mean() <= 0.02
    assert (qe.fit_gamma(table.query("run < 4"), background=10).status == "ok").all()


@pytest.mark.long
def test_the_limits_of_misaligned_scans():
    names = ("plate-off", "poor-overlap", "piezo-off")
    plate, overlap, piezo = (qe.fit_gamma(DATA / f"{n}.csv", background=10).iloc[0] for n in names)
    assert (plate.status, np.isnan(plate.gamma_limit)) == ("no dark fringe", True)
    assert overlap.status == "apparatus or theory"
    assert overlap.gamma_limit == pytest.approx(0.91, abs=0.005)
    assert (piezo.status, piezo.gamma_limit > 0.9) == ("no gamma fits", True)


@pytest.mark.parametrize("analyse", [qe.compare, qe.fit_gamma, qe.visibility])
def test_a_background_above_the_counts_is_refused(analyse):
    with pytest.raises(qe.InputError, match="background is above the counts of d0"):
        analyse(DATA / "poor-overlap.csv", background=1e5)


@pytest.mark.parametrize("flicker", [0, 0.02])
def test_the_bar_of_chsh_holds_with_a_flickering_source(flicker):
    rng, truth = np.random.default_rng(0), 1.99
    table = qe.grid(run=range(400), alice=[0, 45, 90, 135], bob=[22.5, 67.5, 112.5, 157.5])
    mean = 75_000 * (1 + truth / 8**0.5 * np.cos(np.radians(2 * (table.alice - table.bob))))
    found = qe.chsh(
        table.assign(coincidences=rng.poisson(mean * rng.normal(1, flicker, len(mean))))
    )
    assert 0.6 <= (abs(found.chsh - truth) < found.chsh_err).mean() <= 0.8
    assert (found.chsh - 2 > 3 * found.chsh_err).mean() <= 0.02


def test_the_envelope_is_neither_advised_nor_trusted_where_it_fails():
    by_hand = partial(qe.visibility, DATA / "by-hand.csv", "power", scan="time")
    for analyse, status in (
        (partial(qe.visibility, DATA / "drift.csv"), "few fringes"),
        (by_hand, "misfit"),
    ):
        assert analyse().status[0] == "misfit (a drift or an envelope)"
        assert analyse(envelope=True).status[0] == status
    stepped = qe.visibility(DATA / "slit-step.csv", "current", scan="position", envelope=True)
    assert "with period=" in stepped.status[0]


@pytest.mark.long
def test_an_uneven_speed_is_seldom_silently_wrong():
    rng = np.random.default_rng(1)
    found = slits.analysed([slits.by_hand(rng) for _ in range(150)])
    is_wrong = abs(found.visibility - 0.89) > np.maximum(4 * found.visibility_err, 0.05)
    assert is_wrong.mean() > 0.1
    assert (is_wrong & (found.status == "ok")).mean() <= 0.02


def test_no_column_is_suggested_or_named_wrongly():
    with pytest.raises(qe.InputError, match='alice="COLUMN", bob="COLUMN"'):
        qe.chsh(DATA / "bell-pair-cell.xlsx")
    assert qe.visibility(DATA / "status-line.dat", 2, scan=1).detector[0] == "column 2"


def test_a_time_counter_that_wraps_is_refused_but_channels_in_turn_are_sorted():
    rng = np.random.default_rng(0)
    times = rng.exponential(2e5, 20_000).cumsum().astype(np.int64)
    clicks = pd.DataFrame({"time": times, "channel": rng.integers(1, 3, len(times))})
    with pytest.raises(qe.InputError, match="the clock starts again"):
        qe.independence(clicks.assign(time=times % 2**28))
    assert qe.independence(clicks.sort_values(["channel", "time"])).equals(qe.independence(clicks))


def test_independent_clicks_that_the_apparatus_orders_are_not_ok():
    rng = np.random.default_rng(0)
    ticks = pd.DataFrame({"time": np.arange(60_000) // 3, "channel": rng.integers(1, 3, 60_000)})
    jitter = lfilter([0.2], [1, -0.98], rng.normal(0, np.radians(3), 2_000_000))
    jittered = pd.DataFrame({"channel": (rng.random(len(jitter)) < (1 + np.sin(jitter)) / 2) + 1})
    for clicks in (ticks.sort_values(["time", "channel"]), jittered):
        (row,) = qe.independence(clicks).itertuples()
        assert (row.sigma > 5, row.status != "ok") == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("clicks", [5000, 40_000])
def test_clock_times_pass_midnight_in_a_file_of_any_length(monkeypatch, clicks):
    monkeypatch.setattr(click_streams, "_STRETCH", 7000)
    rng = np.random.default_rng(0)
    seconds = (rng.exponential(0.1, clicks) + 0.001).cumsum().round(3)
    clock = pd.Timestamp("2024-01-01 23:55") + pd.to_timedelta(seconds, "s")
    table = pd.DataFrame(
        {"time": clock.strftime("%H:%M:%S.%f"), "channel": rng.integers(1, 3, clicks)}
    )
    table.to_csv("clicks.csv", index=False)
    stream = click_streams.read_clicks("clicks.csv", None, Request())
    found = np.concatenate([stretch.time for stretch in stream.stretches()])
    np.testing.assert_allclose(found, seconds - seconds[0], atol=1e-5)
    assert qe.independence("clicks.csv").status[0] == "ok"
