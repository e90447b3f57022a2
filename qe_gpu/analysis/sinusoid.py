"""Least-squares fits of y = c + a cos(phi) + b sin(phi), to many groups of points at once."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array, ratio
from qe_gpu.optics.arithmetic import cos_sin

# The radius that holds 68% of a two-dimensional Gaussian, in standard deviations.
_RAYLEIGH_68 = 1.515


class Sinusoids:
    """`group` numbers the points' groups from 0 to `groups` - 1.

    Where the period was fitted too, `stretch` is how each point would move if it were another.
    It joins the fit as a fourth term, so that every error includes the period's.
    """

    def __init__(self, group: Array, groups: int, phi: Array, stretch: Array | None = None) -> None:
        self.group, self.groups = group, groups
        extra = [] if stretch is None else [stretch]
        self.basis = np.stack([np.ones(len(phi)), *cos_sin(phi), *extra], axis=1)
        self.points = np.bincount(group, minlength=groups)
        phase, distinct = pd.factorize(within_a_turn(phi))
        self._cell, cells = pd.factorize(group * len(distinct) + phase)
        self._cell_group = cells // max(1, len(distinct))
        self.phases = np.bincount(self._cell_group, minlength=groups)
        self.spare_points = self.points - np.minimum(self.phases, 3) - len(extra)
        inverse = np.linalg.pinv(self._moments(1.0), 1e-14, hermitian=True)
        # How far each point pulls on (c, a, b).
        self._pull = np.einsum("pij,pj->pi", inverse[group], self.basis)

    def total(self, values: Any) -> Array:
        return np.bincount(self.group, values, self.groups).astype(np.float64, copy=False)

    def _moments(self, weights: Any) -> Array:
        x = np.ascontiguousarray(self.basis.T)
        moments = np.empty((self.groups, len(x), len(x)))
        for i, j in combinations_with_replacement(range(len(x)), 2):
            moments[:, i, j] = moments[:, j, i] = self.total(weights * x[i] * x[j])
        return moments

    def coefficients(self, y: Array) -> Array:
        """(c, a, b) for each group."""
        return self._all_coefficients(y)[:, :3]

    def _all_coefficients(self, y: Array) -> Array:
        return np.stack([self.total(pull * y) for pull in self._pull.T], axis=1)

    def fitted(self, y: Array) -> Array:
        values: Array = (self.basis * self._all_coefficients(y)[self.group]).sum(axis=1)
        return values

    def visibility(self, y: Array) -> Array:
        """sqrt(a^2 + b^2) / c; NaN with too few phases or no light."""
        c, a, b = self.coefficients(y).T
        return ratio(np.hypot(a, b), np.where((c > 0) & (self.phases >= 3), c, 0))

    def phase(self, y: Array) -> Array:
        """The phi of the maximum, from 0 up to 360."""
        _, a, b = self.coefficients(y).T
        degrees: Array = np.degrees(np.arctan2(b, a)) % 360 % 360
        return degrees

    def min_max(self, y: Array) -> Array:
        """The paper's (max - min) / (max + min), of the mean count at each phase."""
        means = np.bincount(self._cell, y) / np.bincount(self._cell)
        high, low = np.full(self.groups, -np.inf), np.full(self.groups, np.inf)
        np.maximum.at(high, self._cell_group, means)
        np.minimum.at(low, self._cell_group, means)
        return ratio(high - low, high + low)

    def visibility_gradient(self, y: Array) -> Array:
        visibility, (c, a, b) = self.visibility(y), self.coefficients(y).T
        angle = np.arctan2(b, a)
        return ratio(np.stack([-visibility, np.cos(angle), np.sin(angle)]), c).T

    def phase_gradient(self, y: Array) -> Array:
        c, a, b = self.coefficients(y).T
        return np.degrees(ratio(np.stack([0 * c, -b, a]), a**2 + b**2).T)

    def visibility_error(self, y: Array, emitted: Array | float) -> Array:
        (error,) = self.errors(y, emitted, [self.visibility_gradient(y)])
        return reaching_zero(self.visibility(y), error)

    def influence(self, gradient: Array) -> Array:
        """How far each point moves a result, from the result's derivatives by the coefficients."""
        return np.asarray((gradient[self.group] * self._pull[:, : gradient.shape[1]]).sum(axis=1))

    def errors(
        self, y: Array, emitted: Array | float, gradients: list[Array], removed: Array | float = 0
    ) -> list[Array]:
        """Half-widths of 68% intervals, from the scatter of the points about the fit.

        Counts are not binomial, and their variance changes along the fringe, so each point's
        own residual stands for its variance (a sandwich estimator). `removed` is a background
        that was subtracted, and whose noise is still there.
        """
        # A fit passes scatter from noisy points to quiet ones, and absorbs some. How much is
        # worked out for the binomial shape of the variance; its size comes from the data alone.
        fitted, level = self.fitted(y), abs(self.coefficients(y)[self.group, 0])
        # Negative counts tell of a background of unknown size.
        raw = fitted + removed + 2 * level * (self.total(y + removed < 0) > 0)[self.group]
        shape = np.maximum(raw * (1 - raw / emitted), 0) + 1e-3 * level
        leverage = (self._pull * self.basis).sum(axis=1)
        passed_on = np.einsum(
            "pi,pij,pj->p", self._pull, self._moments(shape)[self.group], self._pull
        )
        seen = leverage < 1 - 1e-6  # the fit goes through a point that alone fixes a coefficient
        excess = ratio((y - fitted) ** 2, np.where(seen, shape * (1 - 2 * leverage) + passed_on, 0))
        typical = ratio(self.total(np.where(seen, excess, 0)), self.total(seen))
        errors = []
        for gradient in gradients:
            weight = self.influence(gradient) ** 2 * shape
            variance = self.total(weight * np.where(seen, excess, typical[self.group]))
            effective = ratio(self.total(weight) ** 2, self.total(weight**2))
            freedom = effective * ratio(self.spare_points, self.points)
            errors.append(np.sqrt(variance) * student(freedom))
        return errors


def within_a_turn(phi: Any) -> Any:
    """Phases that a fit cannot tell apart come out equal."""
    return np.round(phi % 360, 9) % 360


def reaching_zero(visibility: Array, error: Array) -> Array:
    """Noise alone makes a fringe, since an amplitude cannot be negative.

    The interval of one that is no larger than that must reach down to zero.
    """
    doubtful = visibility < _RAYLEIGH_68 * error
    return np.where(doubtful, np.maximum(error, np.nextafter(visibility, np.inf)), error)


def student(freedom: Array) -> Array:
    """Student's t at 84%, within 2%: how much a 1-sigma bar grows when sigma is estimated."""
    x = 1 / np.maximum(freedom, 1)
    factor: Array = 1 + x / 2 + x**2 / 4 + x**3 / 16
    return factor
