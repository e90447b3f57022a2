"""The visibility from repeated readings at a fringe's maximum and minimum, with no scan."""

import numpy as np

from qe_gpu.analysis.fit.error_bars import error_of_mean
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.least_squares import LeastSquares
from qe_gpu.arrays import Array, ratio
from qe_gpu.reading.tidy import TidyTable


def fit_extremes(data: TidyTable, setting: Array) -> Estimates:
    """`setting` numbers the rows' settings. The two readings of a row may drift together."""
    high, low = (data.counts([name]) - data.background() for name in data.detectors())
    means = LeastSquares(np.ones((1, len(setting))), fringe=setting, fringes=setting.max() + 1)
    total = means.mean(high + low)
    value = ratio(means.mean(high - low), total)
    # To first order, the visibility's deviation is the mean of this over the rows.
    deviation = ratio((high - low) - value[setting] * (high + low), total[setting])
    return Estimates(value, error_of_mean(means, deviation), value, None, None, total / 2)
