"""The one test of whether a fitted sinusoid describes its points.

It looks only at the residuals, the points less the curve, and asks two questions.

- Are they larger than noise allows? That can be asked where the noise is known: for a simulation,
  for wave theory (which has none), and roughly for a laboratory's whole counts.
- Are they more orderly than noise would be? That needs no knowledge of the noise, so it serves
  for rates and powers too. The kinds of order that are looked for come first in this file.

Each answer comes with a size: the root mean square of what noise does not explain, as a fraction of
the mean count. A fringe is a misfit if that is both beyond chance and large enough to matter.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from qe_gpu.analysis.expectation import theory_probability
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.least_squares import LeastSquares, sum_of_products
from qe_gpu.analysis.fit.sinusoid import Sinusoids, sinusoid_at
from qe_gpu.analysis.noise.variance import is_fully_known
from qe_gpu.analysis.significance import p_value_of_gain
from qe_gpu.base.arrays import Array, ratio

if TYPE_CHECKING:  # SciPy's search is slow to load
    from qe_gpu.analysis.fit.envelope import EnvelopeFit

# Added to the brightness, which is 1 on average, so that no dark point outweighs all others.
_DARK_NOISE = 0.3
# The sizes that matter, as fractions of the mean count.
# A sinusoid of amplitude 0.014 has this root mean square, so it moves a visibility by about 0.02.
_MATTERS = 0.01
# Saturation is worse: it lowers the visibility by over ten times the size of its residuals.
_MATTERS_IF_SATURATED = 0.003
# A laboratory's source and alignment fluctuate by several per cent, and its error bars allow for
# that. So counts that merely scatter more than Poisson's law must do so by far more.
_MATTERS_IN_A_LABORATORY = 0.15
# Real slits are never ideal, and their contrast is wanted to about 0.05.
_MATTERS_UNDER_AN_ENVELOPE = 0.03
# The p-values below which noise is no explanation. They are chosen so that all tests together flag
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
# Simulated tables hold up to a million fringes, so there all these p-values are this much smaller.
# A limit never depends on the table's own size, or a status would depend on the other rows.
_STRICTER_IF_SIMULATED = 1e-3


class Evidence(NamedTuple):
    """For one pattern, in each fringe."""

    p_value: Array  # the probability that noise alone shows it as strongly
    size: Array  # in counts: the root mean square of the pattern, less what noise contributes


def noise_weightings(fringes: Fringes) -> list[Array]:
    """The points' weights for three kinds of noise, since it is not known which kind this is.

    The variance may be constant, as a power meter's is; or grow with the brightness, as that of
    counts does; or with its square, as when a lamp flickers.
    """
    brightness = ratio(np.maximum(fringes.curve, 0), abs(fringes.level))
    return [(np.nan_to_num(brightness) + _DARK_NOISE) ** -power for power in (0, 1, 2)]


def flattened_top(fringes: Fringes, weightings: list[Array]) -> Evidence:
    """The second harmonic that a saturating detector adds, which has a known phase and sign."""
    from_maximum = fringes.degrees(fringes.x) - fringes.coefficients.phase()
    harmonic = np.cos(2 * np.radians(from_maximum))
    (evidence,) = _most_cautious(fringes, weightings, [harmonic], (1,))
    flattens = sum_of_products(harmonic, fringes.residuals) < 0
    # Only one of the two signs counts, which halves the p-value.
    return evidence._replace(p_value=np.where(flattens, evidence.p_value / 2, 1))


def signs_of_order(fringes: Fringes, weightings: list[Array]) -> Iterator[Evidence]:
    """Three kinds of order. Each is tried with few terms and with more, which find more shapes."""
    fits = fringes.fits
    # A distorted fringe: the second harmonic alone, and then with the third and fourth.
    phi = np.radians(fringes.degrees(fringes.x))
    harmonics = [wave(k * phi) for k in (2, 3, 4) for wave in (np.cos, np.sin)]
    yield from _most_cautious(fringes, weightings, harmonics, (2, 6))

    # A drift: a slope of the mean; of the fringe's depth and phase too; and a bend in all three.
    along_scan = fringes.along_scan() - 0.5
    slow_changes = [along_scan**k * term for k in (1, 2) for term in fits.basis[:3]]
    yield from _most_cautious(fringes, weightings, slow_changes, (1, 3, 6))

    # Anything else that is smooth, along the scan or in the order of measuring.
    for key in (fringes.x, fringes.block.rows):
        in_order = np.take_along_axis(fringes.residuals, np.argsort(key, 0, "stable"), axis=0)
        yield resemblance(in_order, terms=len(fits.basis))


def _most_cautious(
    fringes: Fringes, weightings: list[Array], terms: list[Array], lengths: tuple[int, ...]
) -> Iterator[Evidence]:
    """Of the weightings, the one that finds the least evidence decides.

    The size is that for equal weights, which leave it in counts.
    """
    residuals = fringes.residuals
    tests = [_gain_from_terms(fringes.fits, residuals, w, terms, lengths) for w in weightings]
    for by_weighting in zip(*tests, strict=True):
        p_value = np.max([test.p_value for test in by_weighting], axis=0)
        yield Evidence(p_value, by_weighting[0].size)


def _gain_from_terms(
    fits: Sinusoids, residuals: Array, weights: Array, terms: list[Array], lengths: tuple[int, ...]
) -> list[Evidence]:
    """For each of `lengths`: whether adding so many of the terms lowers the residuals."""

    def squares_left(added: int) -> Array:
        basis = np.array(np.broadcast_arrays(*fits.basis, *terms[:added]))
        return LeastSquares(basis, weights).squares_left(residuals)

    before, tests = squares_left(0), []
    for added in lengths:
        after = squares_left(added)
        # With one point to spare, two equal readings would seem to have no noise at all.
        spare = np.where(fits.spare_points > added + 1, fits.spare_points - added, 0)
        gain_from_noise = added * ratio(after, spare)
        size = np.sqrt(np.maximum(before - after - gain_from_noise, 0) / fits.points)
        tests.append(Evidence(p_value_of_gain(before, after, added, spare), size))
    return tests


def resemblance(residuals: Array, terms: int) -> Evidence:
    """Whether neighbouring residuals of a fit with so many terms are alike, or take turns."""
    products, points = residuals[1:] * residuals[:-1], len(residuals)
    variance = (residuals**2).mean(axis=0)
    # Each coefficient of the fit makes neighbours a little unlike.
    total = products.sum(axis=0) + terms * variance
    spread = np.sqrt(np.maximum((products**2).sum(axis=0), points * variance**2))
    return Evidence(2 * ndtr(-abs(ratio(total, spread))), np.sqrt(abs(total) / points))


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


def _score(evidence: Evidence, p_value: float, matters: Array) -> Array:
    """Below 1 if the evidence is rarer than `p_value`, and its size matters."""
    return np.where(evidence.size > matters, evidence.p_value / p_value, np.inf)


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
    p_value, exceeds = np.where(allowed == 0, 0.0, 1.0), (found > allowed) & (allowed > 0)
    p_value[exceeds] = chdtrc(freedom[exceeds], (freedom * ratio(found, allowed))[exceeds])
    return Evidence(p_value, np.sqrt(np.maximum(found - allowed, 0)))


def _theory_is_no_sinusoid(fringes: Fringes) -> Array:
    """Theory has no noise, and can be asked between the points too, where an alias would show."""
    data, block = fringes.data, fringes.block
    if data.period is None or fringes.has_plain_phase:
        return np.zeros(len(fringes), bool)
    # Irrational steps, which no period can fall in with.
    between = fringes.start + fringes.span * (fringes.along_scan() * 5**0.5 % 1)
    rows = data.table.assign(**{data.axis: block.flatten(between)})
    c, a, b, _ = fringes.fits.coefficients(fringes.probabilities)
    curve = sinusoid_at(c, a, b, fringes.degrees(between))
    residuals = block.lay_out(theory_probability(data, fringes.detectors, rows)) - curve
    return np.asarray(
        (residuals**2).mean(axis=0) > (_MATTERS * fringes.probabilities.mean(axis=0)) ** 2
    )
