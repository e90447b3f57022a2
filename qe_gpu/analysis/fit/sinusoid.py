"""Least-squares fits of y = c + a cos(phi) + b sin(phi), to many fringes at once."""

from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.arrays import Array, ratio
from qe_gpu.optics.arithmetic import cos_sin


class Sinusoids(LeastSquares):
    """The fits at given phases. The methods take `y`, which has a value for each point.

    `fringe` gives each point's fringe, from 0 to `fringes` - 1, and `phi` its phase in degrees.
    Where the period was fitted too, `stretch` is how each point would move if that were another.
    It joins the fit as a fourth term, so that every error includes the period's.
    """

    def __init__(
        self,
        fringe: Array,
        fringes: int,
        phi: Array,
        stretch: Array | None = None,
        weights: Array | None = None,
    ) -> None:
        extra_terms = [] if stretch is None else [stretch]
        which_angle, angles = pd.factorize(phi, use_na_sentinel=False)  # a grid has only a few
        cos, sin = (values[which_angle] for values in cos_sin(angles))
        basis = np.array([np.ones(len(phi)), cos, sin, *extra_terms])
        super().__init__(basis, weights, fringe, fringes)

        # A cell holds the points of one fringe that have the same phase.
        phase, distinct = pd.factorize(within_a_turn(angles))
        self._cell, cells = pd.factorize(fringe * len(distinct) + phase[which_angle])
        self._fringe_of_cell = cells // max(1, len(distinct))
        self.phases = np.bincount(self._fringe_of_cell, minlength=fringes)
        self.spare_points = self.points - np.minimum(self.phases, 3) - len(extra_terms)

    def coefficients(self, y: Array) -> Array:
        """A row (c, a, b) for each fringe."""
        return self.solve(y)[:3].T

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


def within_a_turn(phi: Any) -> Any:
    """Phases that a fit cannot tell apart come out equal."""
    return np.round(phi % 360, 9) % 360
