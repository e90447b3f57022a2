"""The one solver: weighted linear least squares, for one fit or for many at once."""

from functools import cached_property
from typing import Any

import numpy as np

from qe_gpu.base.arrays import Array

# A combination of terms that the points fix so much less well than the best one is left at zero.
_UNFIXED = 1e-12


class LeastSquares:
    """Fits of y = the sum of coefficient x term.

    The methods take `y` as [point, fringe], and `basis` holds the terms as [term, point, fringe].
    If all fringes have the same terms, their last axis has the length 1, and the work that does not
    depend on `y` is done only once. For a single fit, all arrays may lack the fringes' axis.
    `weights` are best one over each point's variance.
    """

    def __init__(self, basis: Array, weights: Array | None = None) -> None:
        self.basis = basis
        self.points: int = basis.shape[1]
        self.spare_points: Any = self.points - len(basis)  # the residuals' degrees of freedom
        self._weights = weights
        self._weighted_basis = basis if weights is None else basis * weights
        self._inverse = _inverses(_moments(self._weighted_basis, basis))

    def solve(self, y: Array) -> Array:
        """The coefficients, as [term, fringe]."""
        projections = np.einsum("tp...,p...->t...", self._weighted_basis, y)
        return np.asarray(np.einsum("st...,t...->s...", self._inverse, projections))

    def curve(self, coefficients: Array) -> Array:
        """The curve's value at each point."""
        return _combine(self.basis, coefficients)

    def fitted(self, y: Array) -> Array:
        return self.curve(self.solve(y))

    def squares_left(self, y: Array) -> Array:
        """For each fringe: the weighted sum of the squared residuals."""
        residuals = y - self.fitted(y)
        weighted = residuals if self._weights is None else self._weights * residuals
        return sum_of_products(weighted, residuals)

    def influence(self, gradient: Array) -> Array:
        """How far a result moves if a point rises by 1, for each point.

        `gradient` is [term, fringe]: the result's derivatives by the first few coefficients.
        """
        return _combine(self._pull[: len(gradient)], gradient)

    def leverage(self) -> Array:
        """How far the curve rises at each point, if that point rises by 1."""
        return np.asarray(np.einsum("tp...,tp...->p...", self._pull, self.basis))

    def curve_variance(self, variances: Array) -> Array:
        """The variance of the curve at each point, if the points have these variances."""
        if self.basis.ndim == 2:  # a single fit may have too many terms to list all their pairs
            covariance = _moments(self._pull * variances, self._pull)
            return np.asarray(np.einsum("tp,tp->p", self.basis, covariance @ self.basis))
        i, j = np.triu_indices(len(self.basis))
        covariance = np.einsum("kp...,p...->k...", self._pull[i] * self._pull[j], variances)
        orders = np.where(i == j, 1, 2)[:, None, None]
        return _combine(orders * self.basis[i] * self.basis[j], covariance)

    @cached_property
    def _pull(self) -> Array:
        """The coefficients are linear in y: each is the sum over the points of pull x y."""
        if self.basis.ndim == 2:
            return np.asarray(self._inverse @ self._weighted_basis)
        return np.asarray(np.einsum("st...,tp...->sp...", self._inverse, self._weighted_basis))


def squares_left(basis: Array, y: Array) -> float:
    """Of a single fit with equal weights."""
    return float(LeastSquares(basis).squares_left(y))


def sum_of_products(a: Array, b: Array) -> Array:
    """Over the points of each fringe."""
    return np.asarray(np.einsum("p...,p...->...", a, b))


def _combine(terms: Array, coefficients: Array) -> Array:
    return np.asarray(np.einsum("tp...,t...->p...", terms, coefficients))


def _moments(a: Array, b: Array) -> Array:
    """[term of a, term of b, fringe]"""
    return np.asarray(a @ b.T if a.ndim == 2 else np.einsum("sp...,tp...->st...", a, b))


def _inverses(matrices: Array) -> Array:
    """Of symmetric matrices [term, term, fringe]."""
    values, vectors = np.linalg.eigh(matrices.T)
    is_fixed = values > _UNFIXED * values[..., -1:]
    scaled = vectors / np.where(is_fixed, values, np.inf)[..., None, :]
    return np.asarray((scaled @ vectors.swapaxes(-1, -2)).T)
