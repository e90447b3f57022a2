"""The visibility from repeated readings at a fringe's maximum and minimum, with no scan."""

import numpy as np

from qe_gpu.analysis.fit.error_bars import error_of_mean
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.analysis.noise.variance import Noise
from qe_gpu.arrays import Array, ratio
from qe_gpu.reading.tidy import TidyTable


def fit_extremes(data: TidyTable, setting: Array) -> tuple[Estimates, Array]:
    """The estimates, and whether each setting's noise is known. `setting` numbers the rows'."""
    names = data.detectors()
    high, low = (data.net_counts([name]) for name in names)
    means = LeastSquares(np.ones((1, len(setting))), fringe=setting, fringes=setting.max() + 1)
    total = means.mean(high + low)
    value = ratio(means.mean(high - low), total)
    # The visibility's derivatives by the mean maximum and the mean minimum, for each row.
    by_high, by_low = (ratio(sign - value, total)[setting] for sign in (1, -1))
    # The two readings of a row may drift together, so their effects are added before they scatter.
    from_scatter = error_of_mean(means, by_high * high + by_low * low)
    least_high, least_low = (
        Noise(data, [name], setting, means.fitted(y)).least
        for name, y in zip(names, (high, low), strict=True)
    )
    variance = means.total(by_high**2 * least_high + by_low**2 * least_low) / means.points**2
    error = np.fmax(from_scatter, np.sqrt(variance))
    return Estimates(value, error, value, None, None, total / 2), ~np.isnan(variance)
