"""The one test of whether a fitted sinusoid describes its points.

It looks only at the residuals, the points less the curve, and asks two questions.

- Are they larger than noise allows? That can be asked where the noise is known: for a simulation,
  for wave theory (which has none), and roughly for a laboratory's whole counts.
- Are they more orderly than noise would be? That needs no knowledge of the noise, so it serves
  for rates and powers too. `patterns` has the kinds of order that are looked for.

Each answer comes with a size: the root mean square of what noise does not explain, as a share of
the mean count. A fringe is a misfit if that is both beyond chance and large enough to matter.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtrc

from qe_gpu.analysis.checks.patterns import (
    Evidence,
    flattened_top,
    noise_weightings,
    resemblance,
    signs_of_order,
)
from qe_gpu.analysis.expectation import theory_chance
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.least_squares import sum_of_products
from qe_gpu.analysis.noise.variance import is_fully_known
from qe_gpu.base.arrays import Array, ratio

if TYPE_CHECKING:  # SciPy's search is slow to load
    from qe_gpu.analysis.fit.envelope import EnvelopeFit

# The sizes that matter, as shares of the mean count.
# A sinusoid of amplitude 0.014 has this root mean square, so it moves a visibility by about 0.02.
_MATTERS = 0.01
# Saturation is worse: it lowers the visibility by over ten times the size of its residuals.
_MATTERS_IF_SATURATED = 0.003
# A laboratory's source and alignment fluctuate by several per cent, and its error bars allow for
# that. So counts that merely scatter more than Poisson's law must do so by far more.
_MATTERS_IN_A_LABORATORY = 0.15
# Real slits are never ideal, and their contrast is wanted to about 0.05.
_MATTERS_UNDER_AN_ENVELOPE = 0.03

# The chances below which noise is no explanation. They are chosen so that all tests together flag
# a few sound fringes in a thousand; tests/analysis/test_status.py holds them to that.
# Eight tests share this one.
_BY_CHANCE = 5e-5
# One test of a known shape and sign, for the fault that does the most harm, may be more eager.
_BY_CHANCE_IF_SATURATED = 2e-3
# So may the tests of order, for a pattern that is also too large to be counting noise.
_BY_CHANCE_BEYOND_COUNTING = 3e-3
# That is a pattern which holds this many variances. Noise puts one into each of a pattern's six
# terms or fewer, and 30 into them all less than once in 25,000 times.
_VARIANCES_BEYOND_COUNTING = 30
# Simulated tables hold up to a million fringes, so there all these chances are this much smaller.
# A limit never depends on the table's own size, or a status would depend on the other rows.
_STRICTER_IF_SIMULATED = 1e-3


def find_misfits(fringes: Fringes) -> Array:
    """True for each fringe whose curve does not describe its points."""
    limit = 1 if fringes.data.origin.is_measured else _STRICTER_IF_SIMULATED
    return np.asarray(np.any([score < limit for score in _scores(fringes)], axis=0))


def is_misfit_under_envelope(x: Array, y: Array, fit: "EnvelopeFit") -> bool:
    """Whether the fringes are unevenly spaced, or neighbouring residuals are alike."""
    is_fitted = ~np.isnan(fit.curve(x))
    x, y, scale = x[is_fitted], y[is_fitted], np.sqrt(fit.weights)
    curve = fit.curve(x)
    evidence = resemblance(((y - curve) * scale)[np.argsort(x, kind="stable")], terms=1)
    matters = _MATTERS_UNDER_AN_ENVELOPE * np.mean(abs(curve) * scale)
    return fit.is_uneven or bool(_score(evidence, _BY_CHANCE, matters) < 1)


def _score(evidence: Evidence, by_chance: float, matters: Array) -> Array:
    """Below 1 if the evidence is rarer than `by_chance`, and its size matters."""
    return np.where(evidence.size > matters, evidence.by_chance / by_chance, np.inf)


def _scores(fringes: Fringes) -> Iterator[Array]:
    level, is_measured = abs(fringes.level), fringes.data.origin.is_measured
    if is_fully_known(fringes.data):
        yield np.where(_theory_is_no_sinusoid(fringes), 0, np.inf)
    squares = sum_of_products(fringes.residuals, fringes.residuals)
    variance = fringes.noise.most
    matters = _MATTERS_IN_A_LABORATORY if is_measured else _MATTERS
    yield _score(_excess_size(fringes, squares, variance), _BY_CHANCE, matters * level)

    noise_is_unknown = np.isnan(variance.sum(axis=0)) | is_measured
    residual_size = np.sqrt(squares / fringes.fits.points)
    if (noise_is_unknown & (residual_size > _MATTERS_IF_SATURATED * level)).any():
        for score in _scores_of_order(fringes, variance):
            yield np.where(noise_is_unknown, score, np.inf)


def _scores_of_order(fringes: Fringes, variance: Array) -> Iterator[Array]:
    """Few points show a pattern only weakly, unless their `variance` is far too small for it."""
    fits, level, weightings = fringes.fits, abs(fringes.level), noise_weightings(fringes)
    saturation = flattened_top(fringes, weightings)
    yield _score(saturation, _BY_CHANCE_IF_SATURATED, _MATTERS_IF_SATURATED * level)
    beyond_counting = np.sqrt(_VARIANCES_BEYOND_COUNTING * variance.mean(axis=0) / fits.points)
    for evidence in signs_of_order(fringes, weightings):
        yield _score(evidence, _BY_CHANCE, _MATTERS * level)
        yield _score(
            evidence, _BY_CHANCE_BEYOND_COUNTING, np.maximum(_MATTERS * level, beyond_counting)
        )


def _excess_size(fringes: Fringes, squares: Array, variance: Array) -> Evidence:
    """A chi-squared test of the residuals' summed `squares` against this variance."""
    found, allowed = ratio(squares, np.maximum(fringes.spare_points, 0)), variance.mean(axis=0)
    # Where a few points carry most of the noise, the sum has fewer degrees of freedom.
    evenness = ratio(allowed**2 * len(variance), sum_of_products(variance, variance))
    freedom = np.maximum(fringes.spare_points * evenness, 1)
    by_chance, exceeds = np.where(allowed == 0, 0.0, 1.0), (found > allowed) & (allowed > 0)
    by_chance[exceeds] = chdtrc(freedom[exceeds], (freedom * ratio(found, allowed))[exceeds])
    return Evidence(by_chance, np.sqrt(np.maximum(found - allowed, 0)))


def _theory_is_no_sinusoid(fringes: Fringes) -> Array:
    """Theory has no noise, and can be asked between the points too, where an alias would show."""
    data, block = fringes.data, fringes.block
    if data.period is None or fringes.has_plain_phase:
        return np.zeros(len(fringes), bool)
    # Irrational steps, which no period can fall in with.
    between = fringes.start + fringes.span * (fringes.along_scan() * 5**0.5 % 1)
    rows = data.table.assign(**{data.axis: block.flatten(between)})
    c, a, b, _ = fringes.fits.coefficients(fringes.chances)
    phi = np.radians(fringes.degrees(between))
    curve = c + a * np.cos(phi) + b * np.sin(phi)
    residuals = block.lay_out(theory_chance(data, fringes.detectors, rows)) - curve
    return np.asarray((residuals**2).mean(axis=0) > (_MATTERS * fringes.chances.mean(axis=0)) ** 2)
