"""Least-squares fits of y = c + a cos(phi) + b sin(phi), to many fringes at once."""

from typing import Any, NamedTuple

import numpy as np

from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.model.optics.arithmetic import cos_sin

_FLAT = 1e-12  # as a visibility


def sinusoid_terms(degrees: Array) -> Array:
    """1, cos and sin, along a new first axis."""
    return np.array([np.ones(np.shape(degrees)), *cos_sin(degrees)])


def sinusoid_at(c: Any, a: Any, b: Any, degrees: Any) -> Array:
    _, cos, sin = sinusoid_terms(degrees)
    return np.asarray(c + a * cos + b * sin)


class Coefficients(NamedTuple):
    """Of each fringe. Gradients are a result's derivatives by c, a and b."""

    c: Array
    a: Array
    b: Array
    has_phases: Array  # whether the fringe has the three that it needs

    def visibility(self) -> Array:
        """sqrt(a^2 + b^2) / c; NaN with too few phases or no light."""
        return ratio(np.hypot(self.a, self.b), np.where((self.c > 0) & self.has_phases, self.c, 0))

    def phase(self) -> Array:
        """The phi of the maximum, from 0 up to 360."""
        degrees: Array = np.degrees(np.arctan2(self.b, self.a))
        return np.asarray(degrees % 360 % 360)  # -1e-20 % 360 rounds to 360

    def visibility_gradient(self) -> Array:
        # A flat fringe has no phase, and rounding errors must not choose one for its error bar.
        angle = np.where(self.visibility() < _FLAT, 0, np.arctan2(self.b, self.a))
        return ratio(np.stack([-self.visibility(), np.cos(angle), np.sin(angle)]), self.c)

    def phase_gradient(self) -> Array:
        c, a, b, _ = self
        return np.degrees(ratio(np.stack([0 * c, -b, a]), a**2 + b**2))


class Sinusoids(LeastSquares):
    """The fits at the phases `phi`, in degrees, as [point, fringe].

    Where the period was fitted too, `stretch` is how each point would move if that were another.
    It joins the fit as a fourth term, so that every error includes the period's.
    """

    def __init__(
        self, phi: Array, stretch: Array | None = None, weights: Array | None = None
    ) -> None:
        extra_terms = [] if stretch is None else [stretch]
        terms = np.broadcast_arrays(*sinusoid_terms(phi), *extra_terms)
        super().__init__(np.array(terms), weights)

        # A cell holds the points of one fringe that have the same phase. They are numbered from 0.
        turned = within_a_turn(phi)
        order = np.argsort(turned, axis=0)
        in_order = np.take_along_axis(turned, order, axis=0)
        cells = np.cumsum(np.diff(in_order, axis=0, prepend=in_order[:1]) != 0, axis=0)
        self._cell = np.empty_like(cells)
        np.put_along_axis(self._cell, order, cells, axis=0)
        self.phases: Array = cells[-1] + 1
        self.spare_points = self.points - np.minimum(self.phases, 3) - len(extra_terms)

    def coefficients(self, y: Array) -> Coefficients:
        c, a, b = self.solve(y)[:3]
        return Coefficients(c, a, b, self.phases >= 3)

    def min_max(self, y: Array) -> Array:
        """The paper's (max - min) / (max + min), of the mean count at each phase."""
        if (self.phases < self.points).any():
            cell = self._cell + self.points * np.arange(y.shape[1])
            flat = cell.ravel()
            y = ratio(np.bincount(flat, y.ravel()), np.bincount(flat))[cell]
        high, low = y.max(axis=0), y.min(axis=0)
        return ratio(high - low, high + low)


def within_a_turn(phi: Any) -> Any:
    """Phases that a fit cannot tell apart come out equal."""
    return np.round(phi % 360, 9) % 360
