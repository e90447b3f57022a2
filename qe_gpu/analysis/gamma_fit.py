"""`fit_gamma`: the range of gamma that a laboratory's counts allow.

The model is simulated at the laboratory's settings, for a ladder of gammas. Its fractions are
nearly linear in g = (1 - gamma) / (1 + gamma), so they are interpolated in that. For each g the
instrument is fitted to the counts, and the interval holds every g that fits nearly as well as the
best. Nothing assumes that g = 0 is quantum theory, since for some set-ups it is not.

A *setting* is a value of everything but the phase, and a *cell* is one phase of a setting, with its
repeats pooled. The column `gamma_limit` is not fitted, and comes from `dark_fringes.py`.
"""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, chdtri

from qe_gpu.analysis.checks.status import APPARATUS_OR_THEORY, Doubt, Results, report
from qe_gpu.analysis.dark_fringes import (
    FIRST_SEED,
    LADDER,
    examine_dark_fringes,
    g_from_gamma,
    gamma_from_g,
    output_rule_of,
    simulate_model,
)
from qe_gpu.analysis.fit.instrument import FittedInstrument, Ideal, Instrument, Scan, fit_instrument
from qe_gpu.analysis.outcome_fractions import Fractions
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.opening import Counts
from qe_gpu.analysis.reading.request import Columns, Needs, Request, Where
from qe_gpu.analysis.reading.tidy import BACKGROUND, TidyTable
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import COUNT

# Simulated photons for each measured one, shared among the gammas. The noise that is left moves a
# chi-squared by about 0.5, and is allowed for.
_FIRST_LOOK, _CLOSE_LOOK = 40, 700
_PLAUSIBLE = 30  # in chi-squared: gammas that the first look puts further off are not run again
_FEWEST_EVENTS, _MOST_PHOTONS = 20_000, 1e10  # in one network, and in all of one run's
_SEEDS = 16
_ASIDE = 15  # degrees to each side of the phases, where one seed each gives the fractions' slope
_USUAL_EFFICIENCY = 0.2  # assumed for a table that does not say how many photons were sent
_NO_FIT = 1e-3  # as a p-value


def fit_gamma(
    counts: Counts,
    detector: Columns | None = None,
    *,
    background: float | str | None = None,
    confidence: float = 0.95,
    where: Where | None = None,
) -> pd.DataFrame:
    """A lower limit on the machines' memory, gamma, and the range of it that fits a fringe.

    Publish `gamma_limit` alone. It comes from the dark fringes, and a poorly aligned apparatus can
    only weaken it. The fitted range assumes an apparatus that is perfect, but for its detectors'
    efficiencies, the zero of its phase and its background. The same counts give the same result
    on one computer. On another processor the range may move, within the simulation's own noise.

    Args:
        counts: as for `compare`.
        detector: the detectors whose fractions are fitted. By default all.
        background: the known number of dark counts in a row, at each detector; or its column.
        confidence: the probability that the limit holds, and that the interval covers gamma.
        where: as for `visibility`.

    Returns:
        A row for each setting of everything but `phi`, `seed` and `gamma`, with the best `gamma`,
        the interval from `gamma_low` to `gamma_high`, the best fit's `chi2`, `dof` and `p_value`,
        and the `status` of those. Where there is only a lower limit, `gamma_high` is 1. Last comes
        `gamma_limit`, which holds whatever the status. It is NaN unless theory's fringe reaches
        zero at two detectors, and the counts there rule out some gamma.

    >>> configs = qe.grid(hwp1=20, gamma=0.9, phi=range(0, 360, 30))
    >>> counts = qe.simulate("eraser", configs, events=1e5, warmup="auto")
    >>> qe.fit_gamma(counts, background=0)[["gamma"]].round(1)
       gamma
    0    0.9
    """
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, got {confidence!r}")
    request = Request(detector, background=background, where=where, needs=Needs.COUNT_COLUMNS)
    return report(_fit_table(data, confidence) for data in read_counts(counts, request))


def _fit_table(data: TidyTable, confidence: float) -> Results:
    data = replace(data, settings=[name for name in data.settings if name != "gamma"])
    fractions = Fractions(data, detectors_only=True)
    allowed = ["efficiency", "phase"]
    if BACKGROUND not in data.table:
        allowed.append("background")
    allowance = float(chdtri(1, 1 - confidence))  # in chi-squared: 3.84 for 95%
    fits, dark_fringes = [], []
    for _, cells, scan in fractions.scans():
        fits.append(_fit_setting(fractions, cells, scan, allowed, allowance))
        dark_fringes.append(examine_dark_fringes(fractions, cells, confidence))
    values = dict(zip(_Fit._fields, map(np.array, zip(*fits, strict=True)), strict=True))
    gamma_limit, reach_zero = map(np.array, zip(*dark_fringes, strict=True))

    no_fit = values["p_value"] < _NO_FIT
    no_limit = (values["gamma_low"] == 0) & (values["gamma_high"] == 1) & ~no_fit
    for name in ("gamma", "gamma_low", "gamma_high"):
        values[name] = np.where(no_fit | (no_limit & (name == "gamma")), np.nan, values[name])
    unlike = (
        f"the model does not describe the counts for any gamma from {LADDER[-1]} up. Either it is "
        "ruled out, or the apparatus differs from the table's settings"
    )
    blind = "every gamma fits these counts. Measure a deep fringe, at several phases"
    doubts = [Doubt("no gamma fits", no_fit, unlike), Doubt("no limit", no_limit, blind)]
    if data.origin.is_measured:
        has_range = ~no_fit & ~no_limit
        doubts += _doubts_of_a_real_apparatus(has_range, reach_zero, values["gamma_high"])
    results = Results(fractions.settings, values, doubts, {"gamma_limit": gamma_limit})
    results.add_doubts_of_table(data)
    return results


def _doubts_of_a_real_apparatus(
    has_range: Array, reach_zero: Array, gamma_high: Array
) -> list[Doubt]:
    shallow = (
        "theory's fringe does not reach zero, so a plate that is slightly off can deepen it, and "
        "the range may exclude the true gamma. Measure where it does, and use gamma_limit"
    )
    unclear = (
        "the range does not reach 1, but a poor alignment lowers a visibility just as a short "
        "memory does. This does not measure gamma: use gamma_limit"
    )
    return [
        Doubt("no dark fringe", has_range & ~reach_zero, shallow),
        Doubt(APPARATUS_OR_THEORY, has_range & (gamma_high < 1), unclear),
    ]


class _Fit(NamedTuple):
    gamma: float
    gamma_low: float
    gamma_high: float
    chi2: float
    dof: int
    p_value: float


def _fit_setting(
    fractions: Fractions, cells: Array, scan: Scan, allowed: list[str], allowance: float
) -> _Fit:
    # Theory only says at which phases to look. A short run then finds the gammas that matter.
    start = fit_instrument(scan, fractions.ideal(cells), allowed).instrument
    model = _interpolated_model(fractions, cells, start.offset, LADDER, _FIRST_LOOK)
    rough = _Profile(scan, model, allowed, start)
    start = rough.fit_at(rough.best_g()).instrument
    model = _interpolated_model(
        fractions, cells, start.offset, rough.plausible_gammas(), _CLOSE_LOOK
    )
    profile = _Profile(scan, model, allowed, start)
    best_g = profile.best_g()
    fit = profile.fit_at(best_g)

    least_g, most_g = profile.interval(best_g, fit.deviance + allowance)
    counted = scan.observed()[scan.observed().sum(axis=1) > 0]
    free_fractions = counted.size - len(counted)
    fitted_numbers = fit.freedom_used + (1 if best_g > 0 else 0)  # at its bound, g is not free
    dof = max(free_fractions - fitted_numbers, 0)
    gamma, low, high = (float(gamma_from_g(g)) for g in (best_g, most_g, least_g))
    return _Fit(gamma, low, high, fit.deviance, dof, chdtrc(dof, fit.deviance) if dof else np.nan)


class _Model(NamedTuple):
    """The model's steady-state fractions at one setting's phases, for any g and nearby offsets."""

    gammas: Array  # that were simulated
    rungs: Array  # their values of g, perhaps with 0 in front
    offset: float  # of the phases, in degrees
    probabilities: Callable[
        [float], Array
    ]  # from g: [at, below and above the offset; cell; detector]
    variance_factor: Array  # for each cell: the noise of a comparison, over independent clicks'

    def ideal(self, g: float) -> Ideal:
        """The sinusoid through the three simulated offsets."""
        central, below, above = self.probabilities(g)
        aside = np.radians(_ASIDE)
        sine = (above - below) / (2 * np.sin(aside))
        cosine = (central - (above + below) / 2) / (1 - np.cos(aside))

        def at(offset: float) -> Array:
            # Not `sinusoid_at`, whose last bit differs. The fitted offset is hashed into the seeds
            # of the next simulations, so that would change the released results by their noise.
            step = np.radians(offset - self.offset)
            return np.asarray(central + sine * np.sin(step) + cosine * (np.cos(step) - 1))

        return at


class _Ladder(NamedTuple):
    """Simulated counts, at the measured phases and `_ASIDE` degrees to each side of them."""

    central: Array  # [gamma, seed, cell, outcome]
    below: Array  # [gamma, cell, outcome], from one seed
    above: Array
    events: int  # of one network


def _interpolated_model(
    fractions: Fractions, cells: Array, offset: float, gammas: Array, effort: float
) -> _Model:
    ladder = _simulate_ladder(fractions, cells, offset, gammas, effort)
    counts = np.stack([ladder.central.mean(axis=1), ladder.below, ladder.above], axis=1)
    probabilities, g = counts[..., : len(fractions.detectors)] / ladder.events, g_from_gamma(gammas)
    if gammas[0] == LADDER[0]:
        # Float32 cannot run a longer memory, so the last step to g = 0 is a straight line.
        # Its slope is taken over two rungs, since neighbouring ones differ mostly by noise.
        at_zero = probabilities[0] - g[0] * (probabilities[2] - probabilities[0]) / (g[2] - g[0])
        probabilities, g = np.concatenate([[at_zero], probabilities]), np.append(0, g)
    variance_factor = _variance_factor(fractions, cells, ladder.central)
    return _Model(gammas, g, offset, PchipInterpolator(g, probabilities), variance_factor)


def _simulate_ladder(
    fractions: Fractions, cells: Array, offset: float, gammas: Array, effort: float
) -> _Ladder:
    assert fractions.data.experiment is not None
    asides = np.append(np.zeros(_SEEDS), [-_ASIDE, _ASIDE])  # of each run, which has its own seed
    shape = len(gammas), len(asides), len(cells)
    rung, run, cell = np.indices(shape).reshape(3, -1)
    configs = fractions.shifted(cells[cell], offset + asides[run])
    configs = configs.assign(gamma=gammas[rung], seed=FIRST_SEED + run)

    photons = effort / len(gammas) * (fractions.implied * fractions.repeats)[cells].mean()
    events = int(max(min(photons / _SEEDS, _MOST_PHOTONS / len(configs)), _FEWEST_EVENTS))
    table = simulate_model(
        fractions.data.experiment, configs, events, output_rule_of(fractions, cells)
    )
    sums = [table[[COUNT + name for name in own]].sum(axis=1) for own in fractions.outcomes]
    counts = np.stack(sums, axis=1).astype(float).reshape(*shape, -1)
    return _Ladder(counts[:, :_SEEDS], counts[:, _SEEDS], counts[:, _SEEDS + 1], events)


def _variance_factor(fractions: Fractions, cells: Array, simulated_counts: Array) -> Array:
    """The model's counts scatter more than independent clicks.

    A laboratory that loses photons keeps only its fraction of that excess. The simulation's own
    noise comes on top.
    """
    scatter = _scatter_between_seeds(simulated_counts)
    measured = fractions.pooled[cells].sum(axis=1)
    simulated = np.maximum(simulated_counts.sum(axis=(1, 3)).mean(axis=0), 1)
    knows_its_losses = "events" in fractions.data.table
    kept = np.minimum(
        fractions.detected_fraction()[cells], 1 if knows_its_losses else _USUAL_EFFICIENCY
    )
    return np.asarray(1 + kept * (scatter - 1) + scatter * measured / simulated)


def _scatter_between_seeds(counts: Array) -> Array:
    """For each cell: the variance of the fractions over that of independent clicks, at least 1."""
    totals = counts.sum(axis=3, keepdims=True)
    expected = totals * ratio(counts.sum(axis=1, keepdims=True), totals.sum(axis=1, keepdims=True))
    pearson = np.nansum(ratio((counts - expected) ** 2, expected), axis=(1, 3))
    steps = np.maximum((counts.sum(axis=1) > 0).sum(axis=2) - 1, 1)
    # The median, since the scatter hardly depends on gamma unless that is small.
    return np.asarray(np.median(pearson / (steps * (_SEEDS - 1)), axis=0).clip(1))


class _Profile:
    """The best chi-squared at each g."""

    def __init__(self, scan: Scan, model: _Model, allowed: list[str], start: Instrument) -> None:
        self._rungs, self._gammas = model.rungs, model.gammas
        scan = replace(scan, variance_factor=model.variance_factor)
        self.fit_at: Callable[[float], FittedInstrument] = lambda g: fit_instrument(
            scan, model.ideal(g), allowed, start
        )
        self._at_rungs = np.array([self._chi2(g) for g in self._rungs])

    def _chi2(self, g: float) -> float:
        return self.fit_at(g).deviance

    def best_g(self) -> float:
        k = int(self._at_rungs.argmin())
        around = self._rungs[max(k - 1, 0)], self._rungs[min(k + 1, len(self._rungs) - 1)]
        options = {"xatol": 1e-4 * around[1]}
        found = minimize_scalar(self._chi2, bounds=around, method="bounded", options=options)
        return float(found.x if found.fun < self._at_rungs[k] else self._rungs[k])

    def plausible_gammas(self) -> Array:
        """With two more on each side, between which the interval's ends are interpolated."""
        chi2 = self._at_rungs[-len(self._gammas) :]
        near = np.flatnonzero(chi2 <= chi2.min() + _PLAUSIBLE)
        return self._gammas[max(near[0] - 2, 0) : near[-1] + 3]

    def interval(self, best: float, limit: float) -> tuple[float, float]:
        """The least and the most g with a chi-squared within the limit.

        An end is 0 or 1 where no rung on that side lies outside the limit.
        """
        inside = [best, *self._rungs[self._at_rungs <= limit]]
        below, above = (
            self._rungs[self._rungs < min(inside)],
            self._rungs[self._rungs > max(inside)],
        )

        def edge(*between: float) -> float:
            return float(brentq(lambda g: self._chi2(g) - limit, *between, xtol=1e-8, rtol=1e-4))

        return (
            edge(below[-1], min(inside)) if len(below) else 0,
            edge(max(inside), above[0]) if len(above) else 1,
        )
