"""`independence` with real detectors: their dead time, afterpulses, clocks and drift."""

import re

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.analysis.reading import click_streams, time_order
from qe_gpu.errors import InputError, Note, Notice
from tests.support.apparatus import tagged
from tests.support.statistics import assert_cautious
from tests.support.tools import LABORATORY

quietly = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
CLICKS = 300_000


def _row(clicks, *detector, **options):
    return qe.independence(clicks, *detector, **options).iloc[0]


def _advised_veto(status):
    return float(re.search(r"veto=([\d.e+-]+)", status)[1])


def _channels(source):
    if source == "independent":
        return np.random.default_rng(5).integers(1, 3, CLICKS)
    qe.simulate("eraser", {"hwp1": 0}, 2 * CLICKS, warmup="auto", clicks="model.parquet")
    return pd.read_parquet("model.parquet").query("outcome != 'unused'").outcome


@quietly
@pytest.mark.parametrize(
    ("source", "flaw", "word", "sigma", "after_veto"),
    [
        ("independent", {"dead_time": 80}, "dead time (about 80 ns", 10.9, 0),
        ("independent", {"afterpulses": 0.03}, "afterpulses", 15, 0),
        ("model", {"dead_time": 80}, "dead time (about 80 ns", 10, 9),
        ("model", {"afterpulses": 0.03}, "afterpulses", 17, 9),
    ],
)
@pytest.mark.slow
def test_the_advised_veto_leaves_only_the_machines(source, flaw, word, sigma, after_veto):
    clicks = tagged(np.random.default_rng(0), _channels(source), **flaw)
    plain = _row(clicks)
    assert plain.status.startswith(word)
    assert abs(plain.sigma - sigma) < 3.5
    for veto in (500, _advised_veto(plain.status)):
        row = _row(clicks, veto=veto)
        status = "apparatus or theory" if after_veto > 3 else "ok"
    assert (row.status, abs(row.sigma - after_veto) < 3.5) == (status, True)


@quietly
@pytest.mark.slow
def test_the_advised_veto_serves_for_random_detectors():
    rng, after = np.random.default_rng(1), []
    for _ in range(60):
        flaws = {"dead_time": rng.uniform(30, 300), "afterpulses": rng.choice([0, 0.05])}
        clicks = tagged(rng, rng.random(100_000) < rng.uniform(0.2, 0.5), **flaws)
        status = _row(clicks).status
        after.append(_row(clicks, veto=0 if status == "ok" else _advised_veto(status)))
    assert all(row.status == "ok" for row in after)
    assert_cautious(np.array([row.p_value for row in after]))


@quietly
@pytest.mark.slow
def test_files_in_the_forms_of_public_data():
    dead = _row(LABORATORY / "clicks-dead-time.csv")
    assert dead.status.startswith("dead time (about 80 ns")
    assert _row(LABORATORY / "clicks-dead-time.csv", veto=_advised_veto(dead.status)).sigma < 3
    sync = _row(LABORATORY / "clicks-sync.csv")
    assert (sync.status, sync.detectors) == ('clock (channel 5: try detector="1,2")', "1,2,5")
    assert _row(LABORATORY / "clicks-sync.csv", [1, 2]).sigma == pytest.approx(0.1, abs=0.05)
    alternating = _row(LABORATORY / "clicks-alternating.csv")
    assert 9 < alternating.sigma <= 9.6
    assert alternating.status.startswith("neighbours (a detector's")
    channels = pd.read_csv(LABORATORY / "clicks-alternating.csv").channel
    assert alternating.correlation == pytest.approx(channels.autocorr(), abs=1e-3)
    assert alternating.correlation_err == pytest.approx(len(channels) ** -0.5, rel=1e-3)


def test_a_steady_clock_is_named():
    rng = np.random.default_rng(0)
    clicks = tagged(rng, rng.integers(1, 3, 3000))
    ticks = pd.DataFrame({"time_ns": np.arange(0, clicks.time_ns.max(), 1e4), "channel": 0})
    with pytest.warns(Notice, match="clock .channel 0"):
        qe.independence(pd.concat([clicks, ticks]).sort_values("time_ns"))


def test_a_drift_is_named():
    rng, share = np.random.default_rng(0), np.linspace(0.47, 0.53, CLICKS)
    with pytest.warns(Notice, match="drifts slowly"):
        assert _row(tagged(rng, rng.random(CLICKS) < share)).status == "drift"


def test_rows_out_of_order_are_sorted_or_refused(monkeypatch):
    monkeypatch.setattr(click_streams, "_STRETCH", 700)
    with pytest.warns(Note, match="not in the order of 'time_ps', so they are sorted"):
        assert _row(LABORATORY / "clicks-unsorted.csv").sigma == pytest.approx(1.4, abs=0.05)
    qe.simulate("eraser", qe.grid(hwp1=[0, 10]), 3000, warmup="auto", clicks="own.parquet")
    by_outcome = pd.read_parquet("own.parquet").sort_values(["network", "outcome"])
    with pytest.warns(Note, match="not in the order of 'event'"):
        sigma = qe.independence(by_outcome).sigma
    np.testing.assert_allclose(sigma, qe.independence("own.parquet").sigma)
    monkeypatch.setattr(time_order, "_MOST_SORTED", 1000)
    with pytest.raises(InputError, match="sort the file first"):
        qe.independence(by_outcome)


@quietly
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.slow
def test_a_long_file_in_stretches_gives_what_its_table_gives(monkeypatch, suffix):
    rng = np.random.default_rng(0)
    clicks = tagged(rng, rng.integers(1, 3, 40_000), dead_time=200)
    clicks = clicks.assign(when=(1000 * clicks.pop("time_ns")).astype(np.int64) + 10**18)
    whole = qe.independence(clicks, time="when", veto=1e5)
    getattr(clicks, f"to_{suffix}")(f"tags.{suffix}", index=False)
    monkeypatch.setattr(click_streams, "_STRETCH", 3000)
    pd.testing.assert_frame_equal(qe.independence(f"tags.{suffix}", time="when", veto=1e5), whole)


def test_a_veto_needs_times():
    with pytest.raises(InputError, match="a veto needs time tags"):
        qe.independence(LABORATORY / "clicks-alternating.csv", veto=5)
    with pytest.raises(InputError, match="veto must be"):
        qe.independence(LABORATORY / "clicks-sync.csv", veto=-5)
