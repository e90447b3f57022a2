"""Saying so when the fitted sinusoid does not describe a fringe."""

import numpy as np

from qe_gpu.analysis.expectation import DARK, theory_chance
from qe_gpu.analysis.fits import Fringes
from qe_gpu.analysis.period import (
    FEWEST_FOR_A_DRIFT,
    FEWEST_FOR_A_PERIOD,
    best_period,
    centre_scan,
    chance_of_gain,
    least_squares,
    sinusoid_terms,
)
from qe_gpu.arrays import Array, ratio
from qe_gpu.errors import InputError
from qe_gpu.experiments.catalog import BUILT_IN
from qe_gpu.optics.pairs import APART, COINCIDENT
from qe_gpu.tables.messages import file_prefix

RADIANS = 7  # a span of phases that is a whole fringe in radians, and nothing in degrees
_FALSE_ALARMS = 1e-3  # for a whole table
_MOST_EXAMINED, _MOST_POINTS = 300, 50_000


def unfit(fringes: Fringes, dark: Array) -> Array:
    """The settings whose points cannot give a visibility. A warning tells why."""
    radians, fits, results = _in_radians(fringes), fringes.fits, fringes.results
    fringes.warn_of(
        fringes.unfixed & ~radians & ~dark,
        f"{fringes.data.axis} covers too little of a fringe to give a visibility. Scan further, "
        "or, if it is not in degrees, give --period (period=)",
    )
    beyond = results["visibility"] - 1 > np.maximum(4 * results["visibility_err"], 0.5)
    below = (fits.coefficients(fringes.y)[:, 0] <= 0) & (fits.phases >= 3) & ~dark
    fringes.warn_of(
        (beyond | below) & ~radians & ~fringes.unfixed & (not fringes.data.simulated),
        "the fitted fringe goes well below zero, so its visibility means nothing. If an offset "
        "was subtracted, add it back with a negative --background (background=)",
    )
    return np.asarray(radians | fringes.unfixed)


def _in_radians(fringes: Fringes) -> Array:
    """The settings whose phases, taken as degrees, are too close together to be meant so."""
    data = fringes.data
    suspect = (fringes.span < RADIANS) & (fringes.values >= 3) & data.degrees_are_assumed
    in_degrees = data.simulated and data.experiment in BUILT_IN.values()
    remedy = (
        "simulate again in degrees" if in_degrees else 'say so with --period 2pi (period="2pi")'
    )
    problem = (
        f"phi spans only {fringes.span[suspect.argmax()]:.4g} degrees. If it is in radians, "
        f"{remedy}; to fit these as degrees all the same, give --period 360"
    )
    if suspect.all():
        raise InputError(file_prefix(data.table) + problem)
    fringes.warn_of(suspect, problem)
    return suspect


def check_shape(fringes: Fringes, fitted: Array) -> None:
    """Examine the settings that got a visibility."""
    fits, fitted = fringes.fits, fitted & ~_shaped_by_window(fringes, fitted)
    simulated = fringes.data.simulated and fringes.data.has_theory and not fringes.free
    y = fringes.chances if simulated else fringes.y
    misfit = np.sqrt(ratio(fits.total((y - fits.fitted(y)) ** 2), fits.total(y**2)))
    misfit = np.where(fitted, np.nan_to_num(misfit), 0)
    if simulated:
        _against_theory(fringes, misfit > 1e-3, fitted)
        return
    worst = np.argsort(-misfit)[: min(_MOST_EXAMINED, (misfit > 1e-9).sum())]
    limit = _FALSE_ALARMS / max(1, len(worst))
    better, drifts = np.zeros(len(fitted)), np.zeros(len(fitted), bool)
    for k in worst:
        better[k] = 0 if fringes.free else _better_period(fringes, k, limit)
        drifts[k] = not better[k] and _drifts(fringes, k, limit)
    _name_period(fringes, better > 0, better[(better > 0).argmax()])
    fringes.warn_of(
        drifts,
        f"the fringe's level, height or spacing changes along {fringes.data.axis} (a drift or an "
        "envelope), so one sinusoid does not describe it. Fit a shorter stretch",
    )


def _shaped_by_window(fringes: Fringes, fitted: Array) -> Array:
    """A narrow window keeps more pairs at some angles than at others, which bends their fringe."""
    data, fits = fringes.data, fringes.fits
    if not {APART, *COINCIDENT} <= set(data.outcomes):
        return np.zeros(len(fitted), bool)
    kept = data.counts([*COINCIDENT])
    pairs = kept + data.counts([APART])
    even = ratio(fits.total(kept), fits.total(pairs))[fringes.setting] * pairs
    # Beyond five of Poisson's deviations, and large enough to show.
    uneven = abs(kept - even) > np.maximum(5 * np.sqrt(even + 1), 0.02 * even)
    shaped: Array = (fits.total(uneven) > 0) & fitted
    fringes.warn_of(
        shaped,
        f"the share of pairs that the window keeps changes along {data.axis}, so their counts are "
        "no sinusoid, and the visibility is wrong. Use correlation, which divides that share out",
    )
    return shaped


def _name_period(fringes: Fringes, settings: Array, period: float) -> None:
    used = fringes.period[settings.argmax()]
    radians = abs(period / (2 * np.pi) - 1) < 0.03
    flag = "2pi, if it is in radians" if radians else f"{period:.4g}"
    fringes.warn_of(
        settings,
        f"a period of {period:.4g} fits much better than the {used:.4g} that was used, so the "
        f"visibility is wrong. Give --period {flag} (period=), or --period auto",
    )


def _against_theory(fringes: Fringes, bad: Array, fitted: Array) -> None:
    """Theory has no noise, and can be looked at between the phases that were run."""
    k, data = int((bad if bad.any() else fitted).argmax()), fringes.data
    if not fitted[k]:
        return
    x = fringes.start[k] + fringes.span[k] * np.linspace(0, 1, 257)
    y = theory_chance(
        data, fringes.detectors, data.subset(fringes.rows(k)).first_row_along(data.axis, x)
    )
    whole = float(y @ y)
    if (
        whole < DARK
        or least_squares(sinusoid_terms(x, 1 / fringes.period[k]), y)[1] <= 1e-6 * whole
    ):
        return
    found, settings = best_period(x, y), bad if bad.any() else fitted
    if found.misfit < 1e-6 * whole:
        _name_period(fringes, settings, found.length)
    else:
        fringes.warn_of(
            settings,
            f"the pattern along {data.axis} is no sinusoid (the period that fits best is "
            f"{found.length:.4g}): visibility_minmax may serve you better",
        )


def _points(fringes: Fringes, k: int) -> tuple[Array, Array]:
    """Of very many, a fixed random sample: it shows any misfit that is large enough to matter."""
    rows = fringes.rows(k)
    if len(rows) > _MOST_POINTS:
        rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
    return fringes.x[rows], fringes.y[rows]


def _better_period(fringes: Fringes, k: int, limit: float) -> float:
    if fringes.values[k] < FEWEST_FOR_A_PERIOD:
        return 0
    (x, y), period = _points(fringes, k), fringes.period[k]
    found, t, span = best_period(x, y), centre_scan(x), float(np.ptp(x))
    ours, misfit = least_squares(sinusoid_terms(t, span / period), y)
    theirs, _ = least_squares(sinusoid_terms(t, span / found.length), y)
    # A period near the one used is a single further term, and any other is one of many tried.
    near = abs(span / found.length - span / period) < 1
    chance = chance_of_gain(misfit, found.misfit, 2, len(y) - 4) * (1 if near else found.trials)
    change = abs(np.hypot(*theirs[1:]) * ours[0] - np.hypot(*ours[1:]) * theirs[0])
    matters = not change < fringes.results["visibility_err"][k] * abs(ours[0] * theirs[0]) / 2
    slow = found.length > 2.5 * span  # more likely a drift
    return found.length if chance < limit and (matters or not near) and not slow else 0


def _drifts(fringes: Fringes, k: int, limit: float) -> bool:
    if fringes.values[k] < FEWEST_FOR_A_DRIFT:
        return False
    x, y = _points(fringes, k)
    t = centre_scan(x)
    steady = sinusoid_terms(t, np.ptp(x) / fringes.period[k])
    coefficients, _ = least_squares(steady, y)
    # Weights, so that the larger noise of bright points does not pass for a pattern.
    level = abs(coefficients[0]) + abs(y).max() * 1e-9
    weight = 1 / np.sqrt(np.maximum(steady @ coefficients, 0) / level + 0.3)
    changing = np.hstack([steady * t[:, None] ** power for power in range(3)])
    before, after = (least_squares(b * weight[:, None], y * weight)[1] for b in (steady, changing))
    matters = np.sqrt(max(before - after, 0) / len(y)) > 0.02 * level
    return bool(matters and chance_of_gain(before, after, 6, len(y) - 9) < limit)
