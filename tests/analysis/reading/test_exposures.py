"""Rows that were counted for different times."""

import warnings

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Note, Notice
from tests.support.tools import LABORATORY, simulated

PHI = np.arange(0, 360, 15)
LIGHT = 1000 * (1 + 0.5 * np.cos(np.radians(PHI - 80)))


def _scan(header, seconds=None, counts="n_d0"):
    seconds = np.where(PHI < 180, 1, 3) if seconds is None else seconds
    return pd.DataFrame({"phi": PHI, header: seconds, counts: np.rint(LIGHT * seconds)})


def test_a_file_in_the_form_of_public_data(cli):
    result = cli(f"visibility {LABORATORY / 'exposure.csv'} --scan 1 --detector 3 -o v.csv")
    assert "'Exposure (s)' is taken as each row's exposure" in result.err
    (row,) = pd.read_csv("v.csv").itertuples()
    assert (row.visibility, row.visibility_err) == pytest.approx((0.498, 0.01), abs=0.001)
    assert cli(f"plot {LABORATORY / 'exposure.csv'} --exposure 2 -o v.png").status == 0


@pytest.mark.parametrize("options", [{}, {"scan": "phi"}])
@pytest.mark.parametrize(
    "header", ["Exposure (s)", "duration", "Dwell time [ms]", "integration_time_s", "t_exposure"]
)
def test_a_plain_name_is_used_with_a_note(header, options):
    with pytest.warns(Note, match="taken as each row's exposure"):
        (row,) = qe.visibility(_scan(header), **options).itertuples()
    assert (row.visibility, row.status) == (pytest.approx(0.5, abs=0.002), "ok")


def test_any_column_can_be_named_and_the_picture_uses_it_too():
    assert qe.visibility(_scan("time"), exposure="time").visibility[0] == pytest.approx(0.5, 1e-3)
    (axes,) = qe.plot(_scan("time"), exposure="time").axes
    np.testing.assert_allclose(list(axes.containers[0][0].get_ydata()), 2 * LIGHT, atol=1)


def test_what_is_no_exposure():
    with pytest.warns(Notice, match="misfit"):
        qe.visibility(_scan("time"), scan="phi")
    steady = _scan("duration", 1)
    for table in (steady, steady.assign(duration=PHI + 5)):
        assert qe.visibility(table, scan="phi").visibility[0] == pytest.approx(0.5, abs=1e-3)
    rates = _scan("exposure", counts="Counts/s").assign(**{"Counts/s": LIGHT})
    assert qe.visibility(rates, "Counts/s", scan="phi").visibility[0] == pytest.approx(0.5)
    two_fringes = qe.visibility(pd.concat([_scan("exposure", 1), _scan("exposure", 5)]))
    assert two_fringes.exposure.tolist() == [1, 5]


def test_a_simulated_parameter_is_no_exposure():
    @qe.experiment
    def timed(bench, phi=0, duration=1):
        a, b = bench.beam_splitter(bench.source())
        for k, beam in enumerate(bench.beam_splitter(a, bench.phase_shifter(b, phi))):
            bench.detector(beam, f"d{k}")

    counts = pd.concat(simulated(1e4, timed, duration=k, phi=PHI[k::2]) for k in (0, 1))
    assert qe.visibility(counts).duration.tolist() == [0, 1]


@pytest.mark.parametrize("wrong", [0, -1, np.nan])
def test_an_impossible_exposure_is_refused(wrong):
    table = _scan("t").astype(float)
    table.loc[3, "t"] = wrong
    with pytest.raises(InputError, match=r"^t.* must be"):
        qe.visibility(table, exposure="t")


@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
@pytest.mark.parametrize("phases", [3, 12])
def test_divided_counts_keep_their_noise(phases):
    rng, table = np.random.default_rng(0), qe.grid(run=range(3000), phi=PHI[:: 24 // phases])
    seconds = rng.choice([0.1, 1, 10], len(table))
    counts = rng.poisson(1000 * seconds * (1 + 0.5 * np.cos(np.radians(table.phi))) + 20)
    found = qe.visibility(table.assign(t=seconds, n_d0=counts), exposure="t", background=20)
    assert (found.status != "ok").mean() <= 0.02
    assert 0.60 <= (abs(found.visibility - 0.5) <= found.visibility_err).mean() <= 0.80


def _readings(rng, are_divided):
    """A fringe of any depth and phase, with 2% of noise, and exposures in steps or at random."""
    depth, phase, longest = rng.uniform(0.1, 0.9), rng.uniform(0, 360), rng.uniform(1.3, 5)
    is_long = rng.random(len(PHI)) < 0.5 if rng.random() < 0.5 else rng.uniform(60, 300) < PHI
    seconds = np.where(is_long, longest, 1)
    light = (1 + depth * np.cos(np.radians(PHI - phase))) * rng.normal(1, 0.02, len(PHI))
    signal = light if are_divided else light * seconds
    return depth, pd.DataFrame({"phi": PHI, "signal": signal, "exposure": seconds})


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"scan": "phi"}, {"period": "auto"}])
@pytest.mark.parametrize("are_divided", [False, True])
def test_readings_are_divided_by_their_exposures_only_once(are_divided, options):
    rng = np.random.default_rng(1)
    for _ in range(15):
        _, table = _readings(rng, are_divided)
        with warnings.catch_warnings(record=True, action="always") as said:
            guessed = qe.visibility(table, "signal", **options)
            told = qe.visibility(table, "signal", exposure=not are_divided and 3, **options)
        assert len(told) == 1
        pd.testing.assert_frame_equal(guessed, told)
        assert any("taken as each row's" in str(each.message) for each in said) != are_divided


def test_the_picture_of_divided_readings_shows_them_as_they_are():
    _, table = _readings(np.random.default_rng(1), are_divided=True)
    (axes,) = qe.plot(table, "signal").axes
    np.testing.assert_allclose(list(axes.containers[0][0].get_ydata()), table.signal)


@pytest.mark.parametrize("are_divided", [False, True])
def test_readings_under_an_envelope_are_divided_only_once_too(are_divided):
    x, rng = np.linspace(-4, 4, 160), np.random.default_rng(0)
    seconds = rng.choice([1, 2], len(x))
    light = np.sinc(x / 5) ** 2 * (1 + 0.6 * np.cos(2 * np.pi * x)) + rng.normal(0, 0.01, len(x))
    table = pd.DataFrame({"x": x, "signal": light * (1 if are_divided else seconds)})
    with warnings.catch_warnings(action="ignore", category=Note):
        found = qe.visibility(table.assign(dwell=seconds), "signal", scan="x", envelope=True)
    assert abs(found.visibility[0] - 0.6) < 4 * found.visibility_err[0] < 0.05


@pytest.mark.filterwarnings('ignore:.*"no error bar"')
def test_three_readings_cannot_tell_and_that_is_said():
    table = pd.DataFrame({"phi": [0, 120, 240], "signal": [1.5, 0.75, 0.75], "dwell": [1, 2, 1]})
    with pytest.warns(Notice, match="too few points to tell whether the readings are divided"):
        assert qe.visibility(table, "signal").visibility[0] == pytest.approx(0.5)


def test_exposures_can_be_turned_off(cli):
    table = _scan("exposure").assign(n_d0=np.rint(LIGHT), dwell=PHI % 2 + 1)
    assert qe.visibility(table, exposure=False).visibility.tolist() == [pytest.approx(0.5, 1e-3)]
    table.assign(experiment="mach-zehnder", n_d1=1000).to_csv("scan.csv", index=False)
    result = cli("visibility scan.csv --exposure none -o v.csv")
    assert (result.status, "exposure" in result.err) == (0, False)
    assert pd.read_csv("v.csv").visibility.tolist() == [pytest.approx(0.5, 1e-3)]
    bell = pd.read_csv(LABORATORY / "bell.csv")
    timed = bell.assign(duration=np.arange(len(bell)) % 3 + 1)
    pd.testing.assert_frame_equal(qe.chsh(timed, exposure=False), qe.chsh(bell))
