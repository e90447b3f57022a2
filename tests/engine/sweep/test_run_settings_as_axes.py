"""Grids over events, warm-up, precision and output rule."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.engine.settings import OUTPUT_RULES, PRECISIONS, RUN_SETTINGS
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.errors import InputError
from qe_gpu.plots import style
from tests.support.tools import COMMAND, PHASES, wait_for

AXES = {
    "events": [40, 70],
    "warmup": [0, "auto"],
    "precision": PRECISIONS,
    "output_rule": OUTPUT_RULES,
}
ALL_FOUR = qe.grid(gamma=0.5, phi=[50, 200], **AXES)
PARTS = Path("c.parquet.parts")


def assert_each_as_alone(counts, configs):
    asked = configs.astype({"warmup": str})
    pd.testing.assert_frame_equal(counts[list(asked)], asked, check_dtype=False)
    for _, rows in configs.groupby(RUN_SETTINGS, sort=False):
        settings = {name: rows[name].iloc[0] for name in RUN_SETTINGS}
        alone = qe.simulate("eraser", rows.drop(columns=RUN_SETTINGS), **settings, backend="numpy")
        own = counts.loc[rows.index].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, alone.astype({"warmup": str}))


def _run(configs, **options):
    return qe.simulate("eraser", configs, **{"out": "c.parquet", "backend": "numpy"} | options)


@pytest.mark.slow
def test_each_row_gets_what_it_gets_alone_under_one_progress_line(monkeypatch):
    lines, start = [], Progress.__init__
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "__init__", lambda *job: lines.append(job[0]) or start(*job))
        counts = _run(ALL_FOUR)
    assert [line._done for line in lines] == [ALL_FOUR.events.sum()]
    assert_each_as_alone(counts, ALL_FOUR)
    pd.testing.assert_frame_equal(qe.load("c.parquet"), counts)
    again = _run(counts[::-1])
    assert again.attrs["computed"] == 0
    assert again.n_d0.tolist() == counts.n_d0.tolist()[::-1]


@pytest.mark.parametrize("launches", [1, 2, 9, 20])
@pytest.mark.slow
def test_a_stopped_run_goes_on(launches, monkeypatch):
    calls = iter(range(launches - 1))

    def tick(*_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "add", tick)
        with pytest.raises(KeyboardInterrupt):
            _run(ALL_FOUR)
    with pytest.raises(InputError, match="several values of events: give events"):
        _run(ALL_FOUR.drop(columns="events").drop_duplicates())
    assert_each_as_alone(_run(ALL_FOUR), ALL_FOUR)
    assert not PARTS.exists()


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_killed_command_goes_on(cli):
    line = "run eraser -o c.parquet --events 40,70 --warmup 0,auto --precision float32,float64"
    line += " --output-rule random,deterministic --gamma 0.5 --phi 50,200 --backend numpy"
    with subprocess.Popen([*COMMAND, *line.split()]) as process:
        wait_for(lambda: len(list(PARTS.glob("batch-*.parquet"))) >= 5)
        process.kill()
    assert set(qe.load("c.parquet").warmup) == {"0", "auto"}
    assert "32 networks of 40 to 70 events" in (summary := cli(line).out)
    assert "saved earlier" in summary
    assert_each_as_alone(qe.load("c.parquet"), qe.grid(**AXES, gamma=0.5, phi=[50, 200]))


def test_a_file_takes_another_value_only_along_an_axis():
    def add(**settings):
        return _run(qe.grid(gamma=0.5, phi=50, **settings)).attrs["computed"]

    assert add(events=40) == 1
    with pytest.raises(InputError, match="has events 40, not 70"):
        add(events=70)
    with pytest.raises(InputError, match="has precision float32, not float64"):
        add(events=[40, 70], precision="float64")
    assert add(events=[70, 90]) == 2
    assert add(events=50) == 1
    with pytest.raises(InputError, match="several values of events: give events"):
        add()
    assert add(events=40, warmup=[0, "auto"]) == 1
    assert add(events=40, warmup=7) == 1
    assert add(events=[40, 50], warmup=0) == 0
    with pytest.raises(InputError, match="has probabilities false, not true"):
        _run({"events": 20_000, "warmup": "auto"}, probabilities=True)
    stored = qe.load("c.parquet")
    assert sorted(zip(stored.events, stored.warmup, strict=True)) == [
        *[(40, "0"), (40, "7"), (40, "auto")],
        *[(50, "0"), (70, "0"), (90, "0")],
    ]
    pd.testing.assert_frame_equal(stored, _run(stored, out=None))
    assert len(_run({"events": [30]}, overwrite=True)) == len(qe.load("c.parquet")) == 1


@pytest.mark.parametrize(
    ("configs", "options", "message"),
    [
        ({"events": [10, 0]}, {}, "events must be a whole number"),
        ({"events": [10, np.nan]}, {}, "events must be a whole number"),
        ({"warmup": [0, "soon"]}, {}, "warmup must be"),
        ({"precision": ["float32", "half"]}, {}, "precision"),
        ({"events": [10, 20, 10]}, {}, "rows 0 and 2 are identical"),
        ({"warmup": [5, "5"]}, {}, "rows 0 and 1 are identical"),
        ({"warmup": ["1e3", 1000]}, {}, "rows 0 and 1 are identical"),
        ({"warmup": [0, 5]}, {"warmup": 9}, "warmup= overrides the column warmup"),
        ({"precision": PRECISIONS[::-1], "gamma": 0.99999}, {}, "needs precision float64"),
        ({"events": [10, 20]}, {"clicks": "k.parquet"}, "clicks has one value of events"),
    ],
)
def test_a_bad_value_in_any_row_is_refused_before_anything_runs(configs, options, message):
    with pytest.raises(InputError, match=message):
        _run(configs, **options)
    assert not list(Path().iterdir())


def test_an_ensemble_has_one_value():
    with pytest.raises(InputError, match="has 0 and auto: only simulate takes several"):
        qe.Ensemble("eraser", qe.grid(warmup=[0, "auto"]))


def test_on_the_command_line(cli):
    assert not cli("run eraser -o c.parquet --phi 0 --events 10:1000:x10 --backend numpy").status
    assert qe.load("c.parquet").events.tolist() == [10, 100, 1000]
    assert "give --events" in cli("run eraser -o c.parquet --phi 0").err
    assert "a list such as" in cli("run eraser -o d.parquet --events 10,000").err
    assert "'half' is not one of" in cli("run eraser -o d.parquet --precision float32,half").err


@pytest.mark.slow
def test_seeds_are_added_to_each_value_as_it_needs_them():
    configs = qe.grid(events=[1000, 20_000], warmup="auto", hwp1=10, phi=PHASES)
    counts = qe.simulate("eraser", configs, target_error=0.008, probabilities=False)
    few_events, many_events = counts.groupby("events").seed.nunique()
    assert few_events > many_events == 1


@pytest.mark.slow
def test_convergence_is_drawn_with_no_further_code():
    configs = qe.grid(events=[1e3, 1e4, 1e5], warmup=[0, "auto"], hwp1=22.5, phi=PHASES)
    with pytest.warns(match="unsettled"):
        fits = qe.visibility(qe.simulate("eraser", configs, out="convergence.parquet"))
    axes = qe.plot(fits, column="difference").axes[0]
    assert axes.get_xscale() == "log"
    joined = [
        line for line in axes.lines if line.get_linestyle() == "-" and len(line.get_xdata()) == 3
    ]
    assert sum(np.ptp(line.get_ydata()) > 0 for line in joined) == 2
    rings = [line for line in axes.lines if line.get_markersize() == style.DOUBT_RING["markersize"]]
    assert {ring.get_fillstyle() for ring in rings} == {"none"}
    assert sum(len(ring.get_xdata()) for ring in rings) == (fits.status != "ok").sum() > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not ok")
def test_warm_ups_beside_auto_are_still_numbers(cli):
    in_order = ["0", "30", "100", "auto"]
    counts = _run(qe.grid(events=300, warmup=[100, "auto", 0, 30], hwp1=22.5, phi=PHASES))
    fits = qe.visibility(counts)
    surface = qe.to_xarray(fits).visibility
    assert surface.warmup.values.tolist() == in_order
    assert surface.values.tolist() == fits.set_index("warmup").visibility[in_order].tolist()
    assert [each.get_text() for each in qe.plot(fits).axes[0].get_xticklabels()] == in_order
    assert set(qe.visibility(counts, where={"warmup": slice(0, 50)}).warmup) == {"0", "30"}
    assert not cli("visibility c.parquet --where warmup=1e2").status
