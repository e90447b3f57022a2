"""The scatter that counting explains, where the table lets that be known."""

import numpy as np

from qe_gpu.analysis.expectation import group_variance, pair_group_sizes
from qe_gpu.analysis.fits import Fringes
from qe_gpu.analysis.settling import warm_ups
from qe_gpu.arrays import Array, ratio


def is_simulation(fringes: Fringes) -> bool:
    """Whether the table says all about how its counts were made, and so all about their noise."""
    data = fringes.data
    return data.simulated and data.has_theory and "events" in data.table


def counting_variance(fringes: Fringes) -> Array:
    """For each point: the binomial variance of its count. NaN for rates and powers."""
    return _binomial_variance(fringes, _size_of_one_count(fringes)[fringes.fringe])


def _binomial_variance(fringes: Fringes, unit: Array) -> Array:
    data = fringes.data
    photons = np.maximum(ratio(fringes.curve + data.background(), unit), 1)
    return np.asarray(unit**2 * photons * np.maximum(1 - photons / data.emitted(), 1 / photons))


def simulation_variance(fringes: Fringes) -> Array:
    """For each point: the counting variance, with what groups and a cold start add to it."""
    table = fringes.data.table
    added = group_variance(fringes.data, fringes.detectors)
    if "gamma" in table and "warmup" in table:
        # A machine sends about 1 / (1 - gamma) photons according to its random initial state.
        gamma = table["gamma"].to_numpy(float)
        added = added + np.where(np.isinf(warm_ups(table)), 0, (1 - gamma) ** -2.0)
    unit = _size_of_one_count(fringes)[fringes.fringe]
    counting = _binomial_variance(fringes, unit) * pair_group_sizes(fringes.data, table)
    return np.asarray(counting + unit**2 * added)


def _size_of_one_count(fringes: Fringes) -> Array:
    """For each fringe: 1 for plain counts, 10 for counts per second from gates of 0.1 s."""
    data, fits = fringes.data, fringes.fits
    raw = fringes.y + data.background()
    whole = (abs(raw - np.rint(raw)) < 1e-9) & (raw >= 0) & (raw < 2**53)
    common = np.zeros(len(fringes), np.int64)
    np.gcd.at(common, fringes.fringe, np.where(whole, np.rint(raw), 0).astype(np.int64))
    scale = np.full(len(fringes), np.nan)
    if is_simulation(fringes) and data.experiment and not data.experiment.has_pairs:
        # The user has scaled or averaged the counts. Theory tells how many photons they rest on.
        scale = ratio(fits.total(raw), fits.total(fringes.chances * data.emitted()))
    # Plain counts can have a common divisor too: by luck, or under the deterministic rule.
    divisor = np.fmin(common, np.maximum(scale, 1))
    return np.where((fits.total(~whole) == 0) & (divisor > 0), divisor, scale)
