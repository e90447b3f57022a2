"""The visibility from repeated readings at a fringe's maximum and minimum, with no scan."""

import numpy as np

from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.repeats import Repeats
from qe_gpu.analysis.noise.variance import least_variance
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array, ratio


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
