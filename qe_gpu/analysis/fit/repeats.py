"""Results from repeated rows: their mean, and the visibility of readings at a fringe's extremes."""

import numpy as np

from qe_gpu.analysis.fit.error_bars import student_factor
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.analysis.noise.variance import least_variance
from qe_gpu.analysis.reading.tidy import TidyTable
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


def fit_extremes(data: TidyTable, setting: Array) -> tuple[Estimates, Array]:
    """The estimates, and whether each setting's noise is known. `setting` numbers the rows'."""
    names = data.detectors()
    high, low = (data.net_counts([name]) for name in names)
    means = Repeats(setting, setting.max() + 1)
    total = means.mean(high + low)
    value = ratio(means.mean(high - low), total)
    # The visibility's derivatives by the mean maximum and the mean minimum, for each row.
    by_high, by_low = (ratio(sign - value, total)[setting] for sign in (1, -1))
    # The two readings of a row may drift together, so their effects are added before they scatter.
    from_scatter = means.error_of_mean(by_high * high + by_low * low)
    least_high, least_low = (
        least_variance(data, [name], means.mean(y)[setting])
        for name, y in zip(names, (high, low), strict=True)
    )
    variance = means.mean(by_high**2 * least_high + by_low**2 * least_low) / means.rows
    error = np.fmax(from_scatter, np.sqrt(variance))
    return Estimates(value, error, value, None, None, total / 2), ~np.isnan(variance)
