"""The one noise model: the variance of each count, as far as the table's origin tells it.

| origin        | `least`                               | `most`                           |
| ------------- | ------------------------------------- | -------------------------------- |
| simulated     | binomial + groups                     | 3 (binomial + groups + start-up) |
| probabilities | their own bars, squared               | 3 times that                     |
| theory        | zero                                  | zero                             |
| counts        | Poisson's, or binomial given `events` | Poisson's                        |
| readings      | not known                             | not known                        |

No error bar is smaller than `least` gives, and residuals beyond `most` are a misfit.
`events` is the number of photons that were emitted, which is infinite if the table lacks it.
A *point* is a row of the table, and a *fringe* a set of points that are fitted together. What is
not known is NaN.
"""

from functools import cached_property

import numpy as np

from qe_gpu.analysis.expectation import theory_chance
from qe_gpu.analysis.noise.groups import group_variance, pair_group_sizes
from qe_gpu.analysis.noise.start_up import cold_start_variance
from qe_gpu.arrays import Array, are_whole_counts, ratio
from qe_gpu.reading.origin import Origin
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.wiring.memory import uses_deterministic_rule

# The machines' wandering memory gives a detector's count up to about twice the variance that
# independent photons would have (docs/testing-theory.md). The rest of the factor is a margin.
_MACHINES_AT_MOST = 3
# As a share of the fringe's mean: the least variance shape, so that a dark point's is not zero.
_SHAPE_FLOOR = 1e-3
_UNSEEN_COUNTS = 3


def binomial_variance(count: Array, trials: Array | float) -> Array:
    """Of a count with this mean. With infinitely many trials it is Poisson's: the mean itself."""
    return np.asarray(np.maximum(count * (1 - ratio(count, trials)), 0))


def is_fully_known(data: TidyTable) -> bool:
    """Whether the table says all about how its counts were made, and so all about their noise."""
    return data.origin.is_simulated and data.has_theory and "events" in data.table


def is_noise_suppressed(data: TidyTable) -> Array | bool:
    """For each row. Splitters that use no random numbers give counts far steadier than binomial."""
    return data.origin is Origin.SIMULATED and uses_deterministic_rule(data.experiment, data.table)


def simulated_variance(data: TidyTable, detectors: list[str], binomial: Array) -> Array:
    """For each row of a fully known table: its binomial variance, enlarged by the groups."""
    if data.origin is Origin.PROBABILITIES:
        return _from_bars(data, detectors)
    return np.asarray(binomial * pair_group_sizes(data) + group_variance(data, detectors))


def _from_bars(data: TidyTable, detectors: list[str]) -> Array:
    """A photon that goes to one detector is missing at the others, so this is a little large."""
    return np.asarray((data.bars(detectors) ** 2).sum(axis=0))


class Noise:
    """The noise of the summed `detectors`, at points whose expected values are `curve`.

    `fringe` gives each point's fringe, by its number from 0. `curve` and all variances are in the
    units of `TidyTable.net_counts`. The noise itself is that of the counts as they were measured,
    with their background and their own exposure. All results have an entry for each point.
    """

    def __init__(self, data: TidyTable, detectors: list[str], fringe: Array, curve: Array) -> None:
        self._data, self._detectors, self._fringe = data, detectors, fringe
        self._counts, self._exposure = data.counts(detectors), data.exposure()
        self._expected = curve * self._exposure + data.background()

    def shape(self, fringe_means: Array) -> Array:
        """The variances up to a factor, which is all that an error bar from residuals needs.

        Without bars it is binomial: readings are taken to be noisy where counts would be.
        """
        if self._data.origin is Origin.PROBABILITIES:
            return self.least
        level = abs(fringe_means[self._fringe])
        # Negative counts have lost a background that the user did not mention. Its noise is in the
        # dark points too, so the whole shape is raised, by a guess of twice the level.
        lost_background = 2 * level * (self._fringe_total(self._counts < 0) > 0)
        variance = binomial_variance(self._expected + lost_background, self._data.emitted())
        return np.asarray(variance / self._exposure**2 + _SHAPE_FLOOR * level)

    @cached_property
    def least(self) -> Array:
        """The variance that counting alone causes."""
        data = self._data
        if data.origin is Origin.THEORY:
            return np.zeros(len(self._fringe))
        if data.origin is Origin.PROBABILITIES:
            return _from_bars(data, self._detectors)
        # Where the curve touches zero, a few counts in the whole fringe may be missing by chance.
        fewest = _UNSEEN_COUNTS / self._fringe_total(np.ones(len(self._fringe)))
        if not is_fully_known(data):
            # A common divisor proves nothing among a few values, so each unit is taken as a count.
            variance = binomial_variance(np.maximum(self._expected, fewest), data.emitted())
            variance = np.where(np.isnan(self._size_of_one_count), np.nan, variance)
        else:
            size = self._size_of_one_count
            photons = np.maximum(ratio(self._expected, size), fewest)
            # The groups of pairs may be unlike inside, so only those of single photons are sure.
            variance = size**2 * (binomial_variance(photons, data.emitted()) + self._from_groups)
        return np.where(is_noise_suppressed(data), np.nan, variance / self._exposure**2)

    @cached_property
    def most(self) -> Array:
        """The largest variance that counting explains."""
        data, origin = self._data, self._data.origin
        if origin is Origin.THEORY:
            return np.zeros(len(self._fringe))
        if origin is Origin.PROBABILITIES:
            return _MACHINES_AT_MOST * self.least
        if origin is not Origin.COUNTS and not is_fully_known(data):
            return np.full(len(self._fringe), np.nan)
        variance = photons = np.maximum(ratio(self._expected, self._size_of_one_count), 1)
        if origin is Origin.SIMULATED:
            binomial = np.maximum(binomial_variance(photons, data.emitted()), 1)
            added = self._from_groups + cold_start_variance(data)
            variance = _MACHINES_AT_MOST * (binomial * pair_group_sizes(data) + added)
        return np.asarray(variance * (self._size_of_one_count / self._exposure) ** 2)

    @cached_property
    def _from_groups(self) -> Array:
        return group_variance(self._data, self._detectors)

    def _fringe_total(self, values: Array) -> Array:
        """For each point, the sum over its fringe."""
        return np.bincount(self._fringe, values)[self._fringe]

    @cached_property
    def _size_of_one_count(self) -> Array:
        """1 for plain counts, 10 for counts per second from gates of 0.1 s, and NaN for readings.

        It is the greatest common divisor of a fringe's values, if they are all whole.
        """
        data, whole = self._data, are_whole_counts(self._counts)
        divisor = np.zeros(self._fringe.max() + 1, np.int64)
        np.gcd.at(divisor, self._fringe, np.where(whole, np.rint(self._counts), 0).astype(np.int64))
        size = np.where(
            self._fringe_total(~whole) == 0, np.maximum(divisor, 1)[self._fringe], np.nan
        )
        if is_fully_known(data) and data.experiment and not data.experiment.has_pairs:
            doubtful = size != 1
            size[doubtful] = self._size_by_theory(doubtful, size[doubtful]) if doubtful.any() else 1
        return size

    def _size_by_theory(self, rows: Array, divisor: Array) -> Array:
        """A user may have scaled or averaged simulated counts. Theory tells by how much."""
        data, fringe = self._data.subset(rows), self._fringe[rows]
        photons = theory_chance(data, self._detectors, data.table) * data.emitted()
        scale = ratio(np.bincount(fringe, self._counts[rows]), np.bincount(fringe, photons))[fringe]
        # Plain counts can have a common divisor by luck, so it counts only as far as theory agrees.
        return np.where(np.isnan(divisor), scale, np.fmin(divisor, np.fmax(scale, 1)))
