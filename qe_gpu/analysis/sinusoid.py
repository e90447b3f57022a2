"""Least-squares fits of y = c + a cos(phi) + b sin(phi), to many fringes at once."""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array, ratio
from qe_gpu.optics.arithmetic import cos_sin


class Sinusoids:
    """The fits at given phases. The methods take `y`, which has a value for each point.

    `fringe` gives each point's fringe, from 0 to `fringes` - 1, and `phi` its phase in degrees.
    Where the period was fitted too, `stretch` is how each point would move if that were another.
    It joins the fit as a fourth term, so that every error includes the period's.
    """

    def __init__(
        self, fringe: Array, fringes: int, phi: Array, stretch: Array | None = None
    ) -> None:
        self.fringe = fringe
        self.fringes = fringes
        extra_terms = [] if stretch is None else [stretch]
        which_angle, angles = pd.factorize(phi, use_na_sentinel=False)  # a grid has only a few
        cos, sin = (values[which_angle] for values in cos_sin(angles))
        # Here and below, arrays with several terms are indexed [term, point].
        self.basis = np.array([np.ones(len(phi)), cos, sin, *extra_terms])
        self.points = np.bincount(fringe, minlength=fringes)
        is_in_runs = fringes > 0 and self.points.all() and (fringe[1:] >= fringe[:-1]).all()
        self._starts = self.points.cumsum() - self.points if is_in_runs else None

        # A cell holds the points of one fringe that have the same phase.
        phase, distinct = pd.factorize(within_a_turn(angles))
        self._cell, cells = pd.factorize(fringe * len(distinct) + phase[which_angle])
        self._fringe_of_cell = cells // max(1, len(distinct))
        self.phases = np.bincount(self._fringe_of_cell, minlength=fringes)
        self.spare_points = self.points - np.minimum(self.phases, 3) - len(extra_terms)

        # The coefficients are linear in y: each is the sum over the points of pull x y.
        self._pull = self._times(_inverses(self._moments(1.0)), self.basis)

    def total(self, values: Any) -> Array:
        """The sum over the points of each fringe."""
        if self._starts is not None:  # a fringe's points lie together, which is faster to add
            return np.add.reduceat(values, self._starts, dtype=np.float64)
        return np.bincount(self.fringe, values, self.fringes).astype(np.float64, copy=False)

    def mean(self, values: Any) -> Array:
        return ratio(self.total(values), self.points)

    def _at_points(self, values: Array) -> Array:
        """From [..., fringe] to [..., point]."""
        return values.take(self.fringe, axis=-1)

    def _moments(self, weights: Any) -> Array:
        """A matrix for each fringe: [term, term, fringe]."""
        terms = self.basis
        moments = np.empty((len(terms), len(terms), self.fringes))
        for i, j in combinations_with_replacement(range(len(terms)), 2):
            moments[i, j] = moments[j, i] = self.total(weights * terms[i] * terms[j])
        return moments

    def _times(self, matrices: Array, vectors: Array) -> Array:
        """Each point's vector, times its fringe's matrix."""
        return np.array([_dot(self._at_points(row), vectors) for row in matrices])

    def coefficients(self, y: Array) -> Array:
        """A row (c, a, b) for each fringe."""
        return self._all_coefficients(y)[:3].T

    def _all_coefficients(self, y: Array) -> Array:
        return np.array([self.total(pull * y) for pull in self._pull])

    def fitted(self, y: Array) -> Array:
        """The curve's value at each point."""
        return _dot(self.basis, self._at_points(self._all_coefficients(y)))

    def visibility(self, y: Array) -> Array:
        """sqrt(a^2 + b^2) / c; NaN with too few phases or no light."""
        c, a, b = self.coefficients(y).T
        return ratio(np.hypot(a, b), np.where((c > 0) & (self.phases >= 3), c, 0))

    def phase(self, y: Array) -> Array:
        """The phi of the maximum, from 0 up to 360."""
        _, a, b = self.coefficients(y).T
        degrees: Array = np.degrees(np.arctan2(b, a)) % 360 % 360  # -1e-20 % 360 rounds to 360
        return degrees

    def min_max(self, y: Array) -> Array:
        """The paper's (max - min) / (max + min), of the mean count at each phase."""
        means = np.bincount(self._cell, y) / np.bincount(self._cell)
        high, low = np.full(self.fringes, -np.inf), np.full(self.fringes, np.inf)
        np.maximum.at(high, self._fringe_of_cell, means)
        np.minimum.at(low, self._fringe_of_cell, means)
        return ratio(high - low, high + low)

    def visibility_gradient(self, y: Array) -> Array:
        """The derivatives of the visibility by c, a and b."""
        c, a, b = self.coefficients(y).T
        angle = np.arctan2(b, a)
        return ratio(np.stack([-self.visibility(y), np.cos(angle), np.sin(angle)]), c).T

    def phase_gradient(self, y: Array) -> Array:
        c, a, b = self.coefficients(y).T
        return np.degrees(ratio(np.stack([0 * c, -b, a]), a**2 + b**2).T)

    def influence(self, gradient: Array) -> Array:
        """How far each point moves a result, from the result's derivatives by the coefficients."""
        return _dot(self._at_points(gradient.T), self._pull[: gradient.shape[1]])

    def leverage(self) -> Array:
        """How far the curve rises at each point, if that point rises by 1."""
        return _dot(self._pull, self.basis)

    def curve_variance(self, variances: Array) -> Array:
        """The variance of the curve at each point, if the points have these variances."""
        return _dot(self._pull, self._times(self._moments(variances), self._pull))


def _dot(a: Array, b: Array) -> Array:
    """The sum over the terms of a x b, at each point."""
    return np.asarray(np.einsum("tp,tp->p", a, b))


def _inverses(matrices: Array) -> Array:
    """Of symmetric matrices [term, term, fringe]. A grid's fringes all have the same one."""
    distinct = matrices[..., :1] if (matrices == matrices[..., :1]).all() else matrices
    inverses = np.linalg.pinv(distinct.T, 1e-14, hermitian=True).T
    return np.broadcast_to(inverses, matrices.shape)


def within_a_turn(phi: Any) -> Any:
    """Phases that a fit cannot tell apart come out equal."""
    return np.round(phi % 360, 9) % 360
