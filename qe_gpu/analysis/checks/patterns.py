"""The patterns that `misfit` looks for in residuals, each with its statistical test."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.least_squares import LeastSquares, sum_of_products
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.analysis.significance import chance_of_gain
from qe_gpu.base.arrays import Array, ratio

# Added to the brightness, which is 1 on average, so that no dark point outweighs all others.
_DARK_NOISE = 0.3


class Evidence(NamedTuple):
    """For one pattern, in each fringe."""

    by_chance: Array  # the probability that noise alone shows it as strongly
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
    # Only one of the two signs counts, which halves the chance.
    return evidence._replace(by_chance=np.where(flattens, evidence.by_chance / 2, 1))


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
        by_chance = np.max([test.by_chance for test in by_weighting], axis=0)
        yield Evidence(by_chance, by_weighting[0].size)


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
        tests.append(Evidence(chance_of_gain(before, after, added, spare), size))
    return tests


def resemblance(residuals: Array, terms: int) -> Evidence:
    """Whether neighbouring residuals of a fit with so many terms are alike, or take turns."""
    products, points = residuals[1:] * residuals[:-1], len(residuals)
    variance = (residuals**2).mean(axis=0)
    # Each coefficient of the fit makes neighbours a little unlike.
    total = products.sum(axis=0) + terms * variance
    spread = np.sqrt(np.maximum((products**2).sum(axis=0), points * variance**2))
    return Evidence(2 * ndtr(-abs(ratio(total, spread))), np.sqrt(abs(total) / points))
