"""The one solver: weighted linear least squares, for many separate fits at once."""

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from qe_gpu.arrays import Array, ratio

# A combination of terms that the points fix so much less well than the best one is left at zero.
_UNFIXED = 1e-12


class LeastSquares:
    """Fits of y = the sum of coefficient x term. The methods take `y`, with a value for each point.

    `basis` holds the terms, and is indexed [term, point], as all arrays with several terms are.
    `fringe` gives each point's fit, from 0 to `fringes` - 1; by default there is only one.
    `weights` are best one over each point's variance.
    """

    def __init__(
        self,
        basis: Array,
        weights: Array | None = None,
        fringe: Array | None = None,
        fringes: int = 1,
    ) -> None:
        self.basis, self.fringes = basis, fringes
        self.fringe = np.zeros(basis.shape[1], int) if fringe is None else fringe
        # A single fit may have dozens of terms, so it uses matrix products. Those round in their
        # own way, so they never serve a table's fringes, which must not depend on their number.
        self._is_single = fringe is None
        self.points = np.bincount(self.fringe, minlength=fringes)
        self.spare_points = self.points - len(basis)  # the degrees of freedom of the residuals
        self._weights = 1.0 if weights is None else weights
        self._weighted_basis = basis if weights is None else basis * weights
        is_sorted = fringe is None or (fringe[1:] >= fringe[:-1]).all()
        is_in_runs = fringes > 0 and self.points.all() and is_sorted
        self._starts = self.points.cumsum() - self.points if is_in_runs else None
        self._inverse = _inverses(self._moments(self._weights))

    def total(self, values: Any) -> Array:
        """The sum over the points of each fit."""
        if self._starts is not None:  # a fit's points lie together, which is faster to add
            return np.add.reduceat(values, self._starts, dtype=np.float64)
        return np.bincount(self.fringe, values, self.fringes).astype(np.float64, copy=False)

    def mean(self, values: Any) -> Array:
        return ratio(self.total(values), self.points)

    def solve(self, y: Array) -> Array:
        """The coefficients, as [term, fit]."""
        projections = np.array([self.total(term * y) for term in self._weighted_basis])
        return np.asarray(np.einsum("ijf,jf->if", self._inverse, projections))

    def fitted(self, y: Array) -> Array:
        """The curve's value at each point."""
        return _dot(self.basis, self._at_points(self.solve(y)))

    def squares_left(self, y: Array) -> Array:
        """For each fit: the weighted sum of the squared residuals."""
        return self.total(self._weights * (y - self.fitted(y)) ** 2)

    def influence(self, gradient: Array) -> Array:
        """How far a result moves if a point rises by 1, for each point.

        `gradient` is [fit, term]: the result's derivatives by the first few coefficients.
        """
        return _dot(self._at_points(gradient.T), self._pull[: gradient.shape[1]])

    def leverage(self) -> Array:
        """How far the curve rises at each point, if that point rises by 1."""
        return _dot(self._pull, self.basis)

    def curve_variance(self, variances: Array) -> Array:
        """The variance of the curve at each point, if the points have these variances."""
        moments = self._moments(variances * self._weights**2)
        return _dot(self._pull, self._times(moments, self._pull)) / self._weights**2

    @cached_property
    def _pull(self) -> Array:
        """The coefficients are linear in y: each is the sum over the points of pull x y."""
        return self._times(self._inverse, self._weighted_basis)

    def _at_points(self, values: Array) -> Array:
        """From [..., fit] to [..., point]."""
        return values.take(self.fringe, axis=-1)

    def _moments(self, weights: Any) -> Array:
        """A matrix for each fit: [term, term, fit]."""
        terms = self.basis
        if self._is_single:
            return np.asarray(((terms * weights) @ terms.T)[:, :, None])
        moments = np.empty((len(terms), len(terms), self.fringes))
        for i, j in combinations_with_replacement(range(len(terms)), 2):
            moments[i, j] = moments[j, i] = self.total(weights * terms[i] * terms[j])
        return moments

    def _times(self, matrices: Array, vectors: Array) -> Array:
        """Each point's vector, times its fit's matrix."""
        if self._is_single:
            return np.asarray(matrices[:, :, 0] @ vectors)
        return np.array([_dot(self._at_points(row), vectors) for row in matrices])


def squares_left(basis: Array, y: Array) -> float:
    """Of a single fit with equal weights."""
    return float(LeastSquares(basis).squares_left(y)[0])


def _dot(a: Array, b: Array) -> Array:
    """The sum over the terms of a x b, at each point."""
    return np.asarray(np.einsum("tp,tp->p", a, b))


def _inverses(matrices: Array) -> Array:
    """Of symmetric matrices [term, term, fit]. A grid's fringes all have the same one."""
    distinct = matrices[..., :1] if (matrices == matrices[..., :1]).all() else matrices
    values, vectors = np.linalg.eigh(distinct.T)
    is_fixed = values > _UNFIXED * values[:, -1:]
    scaled = vectors / np.where(is_fixed, values, np.inf)[:, None, :]
    return np.broadcast_to((scaled @ vectors.transpose(0, 2, 1)).T, matrices.shape)
