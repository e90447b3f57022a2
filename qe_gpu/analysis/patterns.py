"""The patterns that `misfit` looks for in residuals, each with its statistical test."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr

from qe_gpu.analysis.fits import Fringes
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.arrays import Array, ratio


class Evidence(NamedTuple):
    """For each fringe."""

    by_chance: Array  # the probability that noise alone gives as much
    size: Array  # in counts


def noise_weightings(fringes: Fringes) -> list[Array]:
    """Dark points are quieter than bright ones: not at all, as counts are, or as with flicker."""
    brightness = ratio(np.maximum(fringes.curve, 0), abs(fringes.level)[fringes.fringe])
    return [(np.nan_to_num(brightness) + 0.3) ** -power for power in (0, 1, 2)]


def flattened_top(fringes: Fringes, weightings: list[Array]) -> Evidence:
    """The second harmonic that a saturating detector adds, which has a known phase and sign."""
    fits, fringe = fringes.fits, fringes.fringe
    from_maximum = fringes.degrees(fringes.x, fringe) - fits.phase(fringes.y)[fringe]
    harmonic = np.cos(2 * np.radians(from_maximum))
    (evidence,) = _most_cautious(fringes, weightings, [harmonic], (1,))
    flattens = fits.total(harmonic * (fringes.y - fringes.curve)) < 0
    return evidence._replace(by_chance=np.where(flattens, evidence.by_chance / 2, 1))


def signs_of_order(fringes: Fringes, weightings: list[Array]) -> Iterator[Evidence]:
    fits, fringe = fringes.fits, fringes.fringe
    phi = np.radians(fringes.degrees(fringes.x, fringe))
    harmonics = [wave(k * phi) for k in (2, 3, 4) for wave in (np.cos, np.sin)]
    yield from _most_cautious(fringes, weightings, harmonics, (2, 6))

    along_scan = fringes.along_scan() - 0.5
    slow_changes = [along_scan**k * term for k in (1, 2) for term in fits.basis[:3]]
    yield from _most_cautious(fringes, weightings, slow_changes, (1, 3, 6))

    in_scan_order = np.lexsort((fringes.x, fringe))
    in_table_order = np.argsort(fringe, kind="stable")
    for order in (in_scan_order, in_table_order):
        yield resemblance(fits, fringes.y - fringes.curve, order)


def _most_cautious(
    fringes: Fringes, weightings: list[Array], terms: list[Array], counts: tuple[int, ...]
) -> Iterator[Evidence]:
    """The kind of noise is not known, so the weighting counts that finds the least."""
    residuals = fringes.y - fringes.curve
    tests = [_gain_from_terms(fringes.fits, residuals, w, terms, counts) for w in weightings]
    for by_weighting in zip(*tests, strict=True):
        by_chance = np.max([test.by_chance for test in by_weighting], axis=0)
        yield Evidence(by_chance, by_weighting[0].size)


def _gain_from_terms(
    fits: Sinusoids, residuals: Array, weights: Array, terms: list[Array], counts: tuple[int, ...]
) -> list[Evidence]:
    """F tests: for each of `counts`, whether so many of the terms lower the residuals."""
    columns = [*fits.basis, *terms, residuals]
    moments = np.empty((fits.fringes, len(columns), len(columns)))
    for i, j in combinations_with_replacement(range(len(columns)), 2):
        moments[:, i, j] = moments[:, j, i] = fits.total(weights * columns[i] * columns[j])

    def squares_left(used: int) -> Array:
        inverse = np.linalg.pinv(moments[:, :used, :used], 1e-10, hermitian=True)
        projection = moments[:, -1, :used]
        explained = np.einsum("fi,fij,fj->f", projection, inverse, projection)
        return np.asarray(np.maximum(moments[:, -1, -1] - explained, 1e-12 * moments[:, -1, -1]))

    before, tests = squares_left(len(fits.basis)), []
    for added in counts:
        after = squares_left(len(fits.basis) + added)
        # With one point to spare, two equal readings would seem to have no noise at all.
        spare = np.where(fits.spare_points > added + 1, fits.spare_points - added, np.nan)
        gain, variance = np.maximum(before - after, 0), after / spare
        by_chance = fdtrc(added, spare, ratio(gain / added, variance))
        size = np.sqrt(np.maximum(gain - added * variance, 0) / fits.points)
        tests.append(Evidence(by_chance, size))
    return tests


def resemblance(fits: Sinusoids, residuals: Array, order: Array) -> Evidence:
    """Whether neighbours in this order lie on the same side of the curve, or take turns."""
    products = np.zeros(len(order))
    same_fringe = np.diff(fits.fringe[order]) == 0
    products[order[1:]] = residuals[order[1:]] * residuals[order[:-1]] * same_fringe
    variance = fits.mean(residuals**2)
    # Each coefficient of the fit makes neighbours a little unlike.
    total = fits.total(products) + len(fits.basis) * variance
    spread = np.sqrt(np.maximum(fits.total(products**2), fits.points * variance**2))
    return Evidence(2 * ndtr(-abs(ratio(total, spread))), np.sqrt(abs(total) / fits.points))
