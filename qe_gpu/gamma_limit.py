"""`fit_gamma`: the range of gamma that a laboratory's counts allow.

The model is simulated at the laboratory's settings, for a ladder of gammas. Its shares are nearly
linear in g = (1 - gamma) / (1 + gamma), so they are interpolated in that. For each g the
instrument is fitted to the counts, and the interval holds every g that fits nearly as well as the
best. Nothing assumes that g = 0 is quantum theory, since for some set-ups it is not.
"""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, chdtri

from qe_gpu.analysis.checks.status import Doubt, Results, report
from qe_gpu.analysis.fit.instrument import FittedInstrument, Ideal, Instrument, Scan, fit_instrument
from qe_gpu.analysis.shares import Shares
from qe_gpu.arrays import Array, ratio
from qe_gpu.engine.configs import check_configs
from qe_gpu.engine.settings import AUTO, Hardware, RunSettings
from qe_gpu.errors import InputError
from qe_gpu.reading.counts import read_counts
from qe_gpu.reading.request import Columns, Needs, Request, Where
from qe_gpu.reading.sources import Counts
from qe_gpu.reading.tidy import BACKGROUND, TidyTable
from qe_gpu.sweep.runner import Runner
from qe_gpu.wiring.experiment import COUNT

_LADDER = np.array([0.9999, 0.9997, 0.999, 0.997, 0.99, 0.97, 0.94, 0.9, 0.8, 0.65, 0.5, 0.3, 0.1])
# Simulated photons for each measured one, shared among the gammas. The noise that is left moves a
# chi-squared by about 0.5, and is allowed for.
_FIRST_LOOK, _CLOSE_LOOK = 40, 700
_PLAUSIBLE = 30  # in chi-squared: gammas that the first look puts further off are not run again
_FEWEST_EVENTS, _MOST_PHOTONS = 20_000, 1e10  # in one network, and in all of one run's
_SEEDS, _FIRST_SEED = 16, 2**40  # far from the seeds of counts that a user has simulated
_ASIDE = 15  # degrees to each side of the phases, where one seed each gives the shares' slope
_USUAL_EFFICIENCY = 0.2  # assumed for a table that does not say how many photons were sent
_NO_FIT = 1e-3  # as a p-value
_COLUMNS = ("gamma", "gamma_low", "gamma_high", "chi2", "dof", "p_value")


def fit_gamma(
    counts: Counts,
    detector: Columns | None = None,
    *,
    background: float | str | None = None,
    confidence: float = 0.95,
    where: Where | None = None,
) -> pd.DataFrame:
    """The range of the machines' memory, gamma, for which the model fits a measured fringe.

    The detectors' efficiencies and the zero of the phase are fitted too, and so is the background
    unless it is given. Poor alignment lowers a visibility as a small gamma does, so publish the
    lower limit alone. The same counts always give the same result.

    Args:
        counts: as for `compare`.
        detector: the detectors whose shares are fitted. By default all.
        background: the known number of dark counts in a row, at each detector; or its column.
        confidence: the chance that the interval holds the true gamma.
        where: as for `visibility`.

    Returns:
        A row for each setting of everything but `phi`, `seed` and `gamma`, with the best `gamma`,
        the interval from `gamma_low` to `gamma_high`, the best fit's `chi2`, `dof` and `p_value`,
        and `status`. Where there is only a lower limit, `gamma_high` is 1.

    >>> configs = qe.grid(hwp1=20, gamma=0.9, phi=range(0, 360, 30))
    >>> counts = qe.simulate("eraser", configs, events=1e5, warmup="auto")
    >>> qe.fit_gamma(counts, background=0).gamma.round(1).tolist()
    [0.9]
    """
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, got {confidence!r}")
    request = Request(detector, background=background, where=where, needs=Needs.COUNT_COLUMNS)
    allowance = float(chdtri(1, 1 - confidence))  # in chi-squared: 3.84 for 95%
    return report(_fit_table(data, allowance) for data in read_counts(counts, request))


def _fit_table(data: TidyTable, allowance: float) -> Results:
    data = replace(data, settings=[name for name in data.settings if name != "gamma"])
    shares = Shares(data, detectors_only=True)
    allowed = ["efficiency", "phase", *["background"] * (BACKGROUND not in data.table)]
    rows = [
        _fit_setting(shares, cells, scan, allowed, allowance) for _, cells, scan in shares.scans()
    ]
    values = dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))

    no_fit = values["p_value"] < _NO_FIT
    no_limit = (values["gamma_low"] == 0) & (values["gamma_high"] == 1) & ~no_fit
    for name in ("gamma", "gamma_low", "gamma_high"):
        values[name] = np.where(no_fit | (no_limit & (name == "gamma")), np.nan, values[name])
    unlike = (
        f"the model does not describe the counts for any gamma from {_LADDER[-1]} up. Either it is "
        "ruled out, or the apparatus differs from the table's settings"
    )
    blind = "every gamma fits these counts. Measure a deep fringe, at several phases"
    doubts = [Doubt("no gamma fits", no_fit, unlike), Doubt("no limit", no_limit, blind)]
    results = Results(shares.settings, values, doubts)
    results.add_doubts_of_table(data)
    return results


def _g_of(gamma: Array | float) -> Array:
    """The function is its own inverse, so it also gives the gamma of a g."""
    return np.asarray((1 - gamma) / (1 + gamma))


def _fit_setting(
    shares: Shares, cells: Array, scan: Scan, allowed: list[str], allowance: float
) -> tuple[float, ...]:
    # Theory only says at which phases to look. A short run then finds the gammas that matter.
    start = fit_instrument(scan, shares.ideal(cells), allowed).instrument
    rough = _Profile(
        scan, _Model(shares, cells, start.offset, _LADDER, _FIRST_LOOK), allowed, start
    )
    start = rough.fit_at(rough.best_g()).instrument
    model = _Model(shares, cells, start.offset, rough.plausible_gammas(), _CLOSE_LOOK)
    profile = _Profile(scan, model, allowed, start)
    best = profile.best_g()
    fit = profile.fit_at(best)

    least_g, most_g = profile.interval(best, fit.deviance + allowance)
    counted = scan.observed()[scan.observed().sum(axis=1) > 0]
    dof = max(counted.size - len(counted) - fit.freedom_used - (best > 0), 0)
    p_value = chdtrc(dof, fit.deviance) if dof else np.nan
    return *(float(_g_of(g)) for g in (best, most_g, least_g)), fit.deviance, dof, p_value


class _Model:
    """The model's long-run chances at one setting's phases, for any g and nearby offsets."""

    def __init__(
        self, shares: Shares, cells: Array, offset: float, gammas: Array, effort: float
    ) -> None:
        self._offset, self.gammas = offset, gammas
        counts, events = _simulate_ladder(shares, cells, offset, gammas, effort)
        central, below, above = counts[:, :_SEEDS], counts[:, -2], counts[:, -1]
        chances = np.stack([central.mean(axis=1), below, above], axis=1) / events
        chances, g = chances[..., : len(shares.detectors)], _g_of(gammas)
        if gammas[0] == _LADDER[0]:
            # Float32 cannot run a longer memory, so the last step to g = 0 is a straight line.
            at_zero = chances[0] - g[0] * (chances[2] - chances[0]) / (g[2] - g[0])
            chances, g = np.concatenate([[at_zero], chances]), np.append(0, g)
        self.rungs, self._chances = g, PchipInterpolator(g, chances)

        # The model's counts scatter more than independent clicks. A laboratory that loses photons
        # keeps only its share of that excess. The simulation's own noise comes on top.
        scatter = _scatter_between_seeds(central)
        measured = shares.pooled[cells].sum(axis=1)
        simulated = np.maximum(central.sum(axis=(1, 3)).mean(axis=0), 1)
        knows_its_losses = "events" in shares.data.table
        kept = np.minimum(
            shares.detected_share()[cells], 1 if knows_its_losses else _USUAL_EFFICIENCY
        )
        self.variance_factor = 1 + kept * (scatter - 1) + scatter * measured / simulated

    def ideal(self, g: float) -> Ideal:
        """The sinusoid through the three simulated offsets."""
        central, below, above = self._chances(g)
        aside = np.radians(_ASIDE)
        sine = (above - below) / (2 * np.sin(aside))
        cosine = (central - (above + below) / 2) / (1 - np.cos(aside))

        def at(offset: float) -> Array:
            step = np.radians(offset - self._offset)
            return np.asarray(central + sine * np.sin(step) + cosine * (np.cos(step) - 1))

        return at


def _simulate_ladder(
    shares: Shares, cells: Array, offset: float, gammas: Array, effort: float
) -> tuple[Array, int]:
    """The counts [gamma, seed, cell, outcome], and a network's events.

    The last two seeds are those to each side of the phases.
    """
    experiment, table = shares.data.experiment, shares.cells.table
    assert experiment is not None
    asides = np.array([*[0] * _SEEDS, -_ASIDE, _ASIDE])
    shape = len(gammas), len(asides), len(cells)
    rung, seed, cell = np.indices(shape).reshape(3, -1)
    configs = shares.shifted(cells[cell], offset + asides[seed])
    configs = configs.assign(gamma=gammas[rung], seed=_FIRST_SEED + seed)

    photons = effort / len(gammas) * (shares.implied * shares.repeats)[cells].mean()
    events = int(max(min(photons / _SEEDS, _MOST_PHOTONS / len(configs)), _FEWEST_EVENTS))
    rule = table["output_rule"].iloc[cells[0]] if "output_rule" in table else None
    settings = RunSettings.given(events=events, warmup=AUTO, output_rule=rule)
    runner = Runner(experiment, settings, Hardware(), show_progress=True)
    counts = runner.counts(check_configs(experiment, configs.reset_index(drop=True)))
    sums = [counts[[COUNT + name for name in own]].sum(axis=1) for own in shares.outcomes]
    return np.stack(sums, axis=1).astype(float).reshape(*shape, -1), events


def _scatter_between_seeds(counts: Array) -> Array:
    """For each cell: the variance of the shares over that of independent clicks, and at least 1."""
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
        """The least and the most g with a chi-squared within the limit; 1 if there is none."""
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
