"""The mean of repeated rows, and its error from their scatter."""

import numpy as np

from qe_gpu.analysis.fit.error_bars import student_factor
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.rows import groups_by_size


class Repeats:
    """`setting` gives each row's setting, from 0 to `settings` - 1. A setting may have no rows.

    If the rows have phases `phi`, the scatter is taken about a sinusoid.
    """

    def __init__(self, setting: Array, settings: int, phi: Array | None = None) -> None:
        self.setting, self._phi = setting, np.zeros(len(setting)) if phi is None else phi
        self.rows = np.bincount(setting, minlength=settings)

    def mean(self, y: Array) -> Array:
        return ratio(np.bincount(self.setting, y, len(self.rows)), self.rows)

    def error_of_mean(self, y: Array) -> Array:
        error = np.full(len(self.rows), np.nan)
        for settings, rows in groups_by_size(self.setting):
            fits = Sinusoids(self._phi[rows])
            variance = ratio(fits.squares_left(y[rows]), fits.spare_points * fits.points)
            error[settings] = np.sqrt(variance) * student_factor(fits.spare_points)
        return error
