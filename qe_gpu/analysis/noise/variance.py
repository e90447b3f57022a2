"""The one noise model: the variance of each count, as far as the table's origin tells it.

| origin        | `least`                               | `most`                            |
| ------------- | ------------------------------------- | --------------------------------- |
| simulated     | binomial + groups                     | 3 (binomial + groups + transient) |
| probabilities | their own error bars, squared         | 3 times that                      |
| theory        | zero                                  | zero                              |
| counts        | Poisson's, or binomial given `events` | Poisson's                         |
| readings      | not known                             | not known                         |

No error bar is smaller than `least` gives, and residuals beyond `most` are a misfit.
`events` is the number of photons that were emitted, which is infinite if the table lacks it.
A *point* is a row of the table, and a *fringe* a set of points that are fitted together. What is
not known is NaN.
"""

from functools import cached_property

import numpy as np

from qe_gpu.analysis.expectation import theory_probability
from qe_gpu.analysis.fringe_blocks import Block, blocks_of
from qe_gpu.analysis.noise.groups import group_variance, pair_group_sizes
from qe_gpu.analysis.noise.transient_shift import cold_start_variance
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array, are_whole_counts, ratio
from qe_gpu.model.wiring.memory import uses_deterministic_rule

# The machines' wandering memory gives a detector's count up to about twice the variance that
# independent photons would have (docs/physics/departures.md). The rest of the factor is a margin.
_MACHINES_AT_MOST = 3
# As a fraction of the fringe's mean: the least variance shape, so that a dark point's is not zero.
_SHAPE_FLOOR = 1e-3
_UNSEEN_COUNTS = 3
_POINTS_FOR_A_DIVISOR = 3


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
    """A photon that goes to one detector is missing at the others, so their errors partly cancel.

    The sum of their variances is then too large. So may be that of all other outcomes, whose total
    has the same variance, and the smaller of the two is taken.
    """
    variance = (data.bars(detectors) ** 2).sum(axis=0)
    outcomes = data.experiment.outcomes if data.experiment else []
    others = [name for name in outcomes if name not in detectors]
    if len(detectors) > 1 and others:
        variance = np.fmin(variance, (data.bars(others) ** 2).sum(axis=0))
    return np.asarray(variance)


class Noise:
    """The noise of the summed `detectors`, at points whose expected values are `curve`.

    `curve` and all variances are [point, fringe], in the units of `TidyTable.net_counts`. The noise
    itself is that of the counts as they were measured, with their background and their exposure.
    """

    def __init__(
        self, block: Block, detectors: list[str], curve: Array, probabilities: Array
    ) -> None:
        """`probabilities` are wave theory's, or NaN."""
        data = self._data = block.data
        self._block, self._detectors, self._probabilities = block, detectors, probabilities
        self._counts = block.lay_out(data.counts(detectors))
        self._exposure = block.lay_out(data.exposure())
        self._emitted = block.of_settings(TidyTable.emitted)
        self._expected = curve * self._exposure + block.lay_out(data.background())

    def shape(self, fringe_means: Array) -> Array:
        """The variances up to a factor, which is all that an error bar from residuals needs.

        Without bars it is binomial: readings are taken to be noisy where counts would be.
        """
        if self._data.origin is Origin.PROBABILITIES:
            return self.least
        level = abs(fringe_means)
        # Negative counts have lost a background that the user did not mention. Its noise is in the
        # dark points too, so the whole shape is raised, by a guess of twice the level.
        lost_background = 2 * level * (self._counts.min(axis=0) < 0)
        variance = binomial_variance(self._expected + lost_background, self._emitted)
        return np.asarray(variance / self._exposure**2 + _SHAPE_FLOOR * level)

    @cached_property
    def least(self) -> Array:
        """The variance that counting alone causes."""
        data, block = self._data, self._block
        if data.origin is Origin.THEORY:
            return np.zeros(block.shape)
        if data.origin is Origin.PROBABILITIES:
            return block.lay_out(_from_bars(data, self._detectors))
        # Where the curve touches zero, a few counts in the whole fringe may be missing by chance.
        fewest, size = _UNSEEN_COUNTS / block.shape[0], self._size_of_one_count
        if is_fully_known(data):
            photons = np.maximum(ratio(self._expected, size), fewest)
            # The groups of pairs may be unlike inside, so only those of single photons are sure.
            variance = binomial_variance(photons, self._emitted) + self._from_groups
        else:
            # A common divisor proves nothing among a few values, so each unit is taken as a count.
            variance = binomial_variance(np.maximum(self._expected, fewest), self._emitted)
            size = np.where(np.isnan(size), np.nan, 1)
        size = np.where(block.of_settings(is_noise_suppressed), np.nan, size)
        return np.asarray(variance * (size / self._exposure) ** 2)

    @cached_property
    def most(self) -> Array:
        """The largest variance that counting explains."""
        data, origin, block = self._data, self._data.origin, self._block
        if origin in (Origin.THEORY, Origin.PROBABILITIES):
            return _MACHINES_AT_MOST * self.least
        if origin is not Origin.COUNTS and not is_fully_known(data):
            return np.full(block.shape, np.nan)
        variance = photons = np.maximum(ratio(self._expected, self._size_of_one_count), 1)
        if origin is Origin.SIMULATED:
            binomial = np.maximum(binomial_variance(photons, self._emitted), 1)
            added = self._from_groups + block.of_settings(cold_start_variance)
            variance = _MACHINES_AT_MOST * (binomial * block.of_settings(pair_group_sizes) + added)
        return np.asarray(variance * (self._size_of_one_count / self._exposure) ** 2)

    @cached_property
    def _from_groups(self) -> Array | float:
        has_groups = np.isfinite(self._block.rarest_groups[0]).any()
        return self._block.lay_out(group_variance(self._data, self._detectors)) if has_groups else 0

    @cached_property
    def _size_of_one_count(self) -> Array:
        """1 for plain counts, 10 for counts per second from gates of 0.1 s, and NaN for readings.

        It is the greatest common divisor of a fringe's values, if they are all whole.
        """
        data, are_whole = self._data, are_whole_counts(self._counts).all(axis=0)
        size: Array = np.full(self._block.shape[1], np.nan)
        # Most fringes reach 1 within a few points, and need no look at the others.
        doubtful = are_whole
        for points in (self._counts[:_POINTS_FOR_A_DIVISOR], self._counts):
            divisor = np.gcd.reduce(np.rint(points[:, doubtful]).astype(np.int64), axis=0)
            size[doubtful] = divisor
            doubtful = are_whole & (size != 1)
        size = np.maximum(size, 1)
        if is_fully_known(data) and data.experiment and not data.experiment.has_pairs:
            return self._size_by_theory(size) if (size != 1).any() else size
        return size

    def _size_by_theory(self, divisor: Array) -> Array:
        """A user may have scaled or averaged simulated counts. Theory tells by how much."""
        scale = ratio(self._counts.sum(axis=0), (self._probabilities * self._emitted).sum(axis=0))
        # Plain counts can have a common divisor by chance, so theory has to confirm it.
        return np.where(np.isnan(divisor), scale, np.fmin(divisor, np.fmax(scale, 1)))


def probabilities_in(block: Block, detectors: list[str]) -> Array:
    return block.lay_out(theory_probability(block.data, detectors, block.data.table))


def least_variance(data: TidyTable, detectors: list[str], expected: Array) -> Array:
    """`Noise.least` for each row of a table, from each row's expected value."""
    least = np.empty(len(data.table))
    for block in (make() for make in blocks_of(data)):
        probabilities = probabilities_in(block, detectors)
        least[block.rows] = Noise(block, detectors, expected[block.rows], probabilities).least
    return least
