"""A fit that does not describe the data says so."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.statistics import seldom_flagged
from tests.support.tools import simulated


def _lab(phi, period=360, visibility=0.5, seed=0):
    mean = 1000 * (1 + visibility * np.cos(2 * np.pi * np.asarray(phi) / period - 1))
    return pd.DataFrame({"phi": phi, "n_d0": np.random.default_rng(seed).poisson(mean)})


def test_radians_give_no_number_until_they_are_declared():
    table = _lab(np.arange(12) * np.pi / 6, 2 * np.pi)
    with pytest.raises(InputError, match=r'radians.*period="2pi"'):
        qe.visibility(table)
    (row,) = qe.visibility(table, period="2pi").itertuples()
    assert abs(row.visibility - 0.5) < 3.5 * row.visibility_err
    assert abs(row.phase - 1) < 3.5 * row.phase_err


@pytest.mark.parametrize("turns", [2, 3, 10])
def test_several_turns_in_radians_are_named_too(turns):
    with pytest.warns(Notice) as notices:
        qe.visibility(_lab(np.arange(12 * turns) * np.pi / 6, 2 * np.pi))
    assert any('period="2pi"' in str(notice.message) for notice in notices)


def test_radians_on_the_command_line(cli):
    assert "look like radians" in cli("run eraser --phi 0:6.28:0.5 --events 99 -o c.parquet").err
    result = cli("visibility c.parquet")
    assert (result.status, result.out) == (2, "")
    assert "simulate again in degrees" in result.err


def test_a_short_arc_gives_no_visibility():
    with pytest.warns(Notice, match="too little of a fringe"):
        assert np.isnan(qe.visibility(_lab(np.arange(20.0))).visibility[0])


@pytest.mark.parametrize(("factor", "stop"), [(2, 360), (0.5, 720), (0.5, 360), (24, 360)])
def test_another_period_is_named_and_can_be_given(factor, stop):
    @qe.experiment
    def scaled(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        for k, beam in enumerate(bench.beam_splitter(a, bench.phase_shifter(b, factor * phi))):
            bench.detector(beam, f"d{k}")

    step = 15 if factor < 24 else 7
    counts = simulated(10**5, scaled, warmup="auto", phi=range(0, stop, step))
    with pytest.warns(Notice, match=f"another period: try period={360 / factor:g}$"):
        qe.visibility(counts)
    (row,) = qe.visibility(counts, period=360 / factor).itertuples()
    assert row.visibility_theory == pytest.approx(1)
    assert abs(row.visibility - 0.99748) < 3.5 * row.visibility_err


@pytest.mark.slow
def test_good_fringes_are_seldom_flagged_and_their_phases_have_true_errors():
    phi, repeats = np.arange(0, 360, 15), 600
    table = seldom_flagged(
        qe.visibility, pd.concat([_lab(phi, seed=k).assign(run=k) for k in range(repeats)])
    )
    assert 0.60 <= (abs(table.phase - np.degrees(1)) <= table.phase_err).mean() <= 0.80


def test_without_a_fringe_there_is_no_phase():
    table = qe.visibility(simulated(10**4, warmup="auto", hwp1=[0, 10], phi=range(0, 360, 15)))
    assert table[["phase", "phase_err"]].isna().to_numpy().tolist() == [[True] * 2, [False] * 2]


@pytest.mark.parametrize("period", [None, 180])
def test_a_fringe_of_coincidences_that_the_window_has_bent(period):
    def fringe(window):
        configs = qe.grid(bob=range(0, 360, 10), window=window)
        counts = qe.simulate("epr-bohm", configs, 1e5, warmup="auto")
        return qe.visibility(counts, "pp", scan="bob", period=period).iloc[0]

    with pytest.warns(Notice, match="fraction of pairs .* changes along bob.* correlation"):
        fringe(0.01)
    every_pair = fringe(1)  # Malus's law at both stations gives (1 - cos(2 bob) / 2) / 4
    assert abs(every_pair.visibility - 0.5) < 3.5 * every_pair.visibility_err


def test_an_alias_that_the_points_cannot_show_is_found_in_wave_theory():
    """At steps of 30 degrees, a phase of 13 phi gives the very counts that phi would give."""

    @qe.experiment
    def geared(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        for k, beam in enumerate(bench.beam_splitter(a, bench.phase_shifter(b, 13 * phi))):
            bench.detector(beam, f"d{k}")

    with pytest.warns(Notice, match="another period: try period=27.69"):
        assert qe.visibility(simulated(10**4, geared)).status[0].startswith("misfit")
