"""`fit_gamma`, on counts from the model and from quantum theory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qe_gpu as qe
from qe_gpu.analysis import gamma_fit
from qe_gpu.errors import InputError, Notice
from tests.support.apparatus import measured
from tests.support.tools import allow_status, simulated

pytestmark = allow_status("(no dark fringe|apparatus or theory)")

FLAWS = {"dark": 1000, "offset": 1, "ratio": 1.02}


def _g(gamma):
    return (1 - np.asarray(gamma)) / (1 + np.asarray(gamma))


@pytest.mark.long
@pytest.mark.parametrize(
    ("gamma", "known", "fitted"),
    [(0.9, (0.8985, 0.901), 0.887), (0.99, (0.9889, 0.9911), 0.974), (None, (0.998, 1), 0.983)],
)
def test_the_reference_limits(gamma, known, fitted):
    table = measured(np.random.default_rng(0), gamma=gamma, **FLAWS)
    one_sigma = 0.0003  # in g; the reference is one draw, and so is this
    for background, (low, high) in ((1000, known), (None, (fitted, 1))):
        (row,) = qe.fit_gamma(table, background=background).itertuples()
        assert row.status.startswith("no dark fringe")  # theory's visibility is 0.985
        assert abs(_g(row.gamma_low) - _g(low)) < 3.5 * 2**0.5 * one_sigma
        if background:
            assert abs(_g(row.gamma_high) - _g(high)) < 3.5 * 2**0.5 * one_sigma
        elif gamma != 0.9:
            assert row.gamma_high == 1


@pytest.mark.long
@pytest.mark.parametrize("gamma", [0.9, 0.99])
def test_the_interval_holds_the_true_gamma(gamma):
    rng, repeats = np.random.default_rng(1), 30
    flaws = {"photons": 3e5, "dark": 30, "offset": 70, "ratio": 0.8}
    scans = [measured(rng, gamma=gamma, seed=k, **flaws).assign(run=k) for k in range(repeats)]
    found = qe.fit_gamma(pd.concat(scans), background=30)
    missed = (found.gamma_low > gamma) | (found.gamma_high < gamma)
    assert missed.sum() <= stats.binom.isf(5e-4, repeats, 0.05)
    # The reference's width of 0.0014 in g grows to 0.008 with 33 times fewer photons.
    assert (_g(found.gamma_low) - _g(found.gamma_high)).max() < 2 * 0.008


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("mach-zehnder", {}),
        ("delayed-choice", {}),
        ("switched-phase", {"jump": 90, "hold": 10}),
        ("neutron", {}),
        ("pair-eraser", {"window": 0.1}),
        ("eraser", {"hwp1": 22.5, "p_xi": 0.5}),
    ],
)
def test_every_experiment_with_a_fringe(name, settings):
    counts = simulated(1e5, name, gamma=0.8, **settings)
    (row,) = qe.fit_gamma(counts, background=0, confidence=0.999).itertuples()
    assert 0 < row.gamma_low <= 0.8 <= row.gamma_high < 1


@pytest.mark.slow
def test_counts_that_no_gamma_fits_and_counts_that_all_do():
    rng = np.random.default_rng(0)
    spoiled = measured(rng, photons=1e5)
    spoiled.loc[0, "n_d0"] *= 2
    with pytest.warns(Notice, match="no gamma fits"):
        table = qe.fit_gamma(pd.concat([spoiled, measured(rng, hwp1=0, photons=1e5)]))
    assert table.status.tolist() == ["no gamma fits", "no limit"]
    assert table.gamma.isna().all()
    with pytest.raises(InputError, match="confidence must be between"):
        qe.fit_gamma(spoiled, confidence=95)


@pytest.mark.slow
def test_a_users_experiment_is_named_without_its_digest_and_the_result_repeats(cli):
    Path("mine.py").write_text(
        "import qe_gpu as qe\n@qe.experiment\ndef skewed(bench, phi=0):\n"
        "    a, b = bench.beam_splitter(bench.source(), reflectivity=0.4)\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'left')\n    bench.detector(b, 'right')\n"
    )
    counts = simulated(1e5, "mine.py:skewed", gamma=0.9)
    counts[["phi", "n_left", "n_right"]].assign(experiment="skewed").to_csv("lab.csv", index=False)
    line = "fit-gamma lab.csv --experiment mine.py:skewed --background 0 --confidence 0.999"
    assert cli(f"{line} -o first.csv").status == 0
    assert cli(line).out == Path("first.csv").read_text()
    (row,) = pd.read_csv("first.csv").itertuples()
    assert 0.88 < row.gamma_low < 0.9 < row.gamma_high < 0.92


@pytest.mark.slow
def test_chi_squared_at_the_intervals_ends_is_the_best_plus_3_84(monkeypatch):
    profiles = []

    class Kept(gamma_fit._Profile):
        def interval(self, *arguments):
            profiles.append(self)
            return super().interval(*arguments)

    monkeypatch.setattr(gamma_fit, "_Profile", Kept)
    table = measured(np.random.default_rng(0), gamma=0.9, photons=3e5)
    (row,) = qe.fit_gamma(table, background=0).itertuples()
    for end in (row.gamma_low, row.gamma_high):
        assert profiles[0].fit_at(float(_g(end))).deviance - row.chi2 == pytest.approx(
            3.84, abs=0.03
        )
