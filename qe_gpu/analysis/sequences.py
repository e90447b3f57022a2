"""Each network's clicks as a sequence of 0s and 1s for each outcome, less its mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.reading.click_streams import ClickStream
from qe_gpu.analysis.reading.time_order import Gaps, Stretch
from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.optics.detectors import MISSED
from qe_gpu.model.optics.pairs import APART

_NO_CLICK = (UNUSED, BLOCKED, MISSED, APART)
_MOST_CLASSES = 6  # the time grows with their number, and rare ones add little evidence


class Block(NamedTuple):
    """The next clicks of some networks. Each row starts at the left, and is padded with zeros."""

    networks: Array
    lengths: Array
    series: Iterator[Array]  # [network, click], for each class that is followed


class Sequences:
    """A *class* is one outcome, or all of the remaining ones together.

    With one detector asked for, the classes are that outcome and the rest. With several, photons
    that ended elsewhere are left out. With none, those are left out that gave no click. Of
    the rest, a click is left out if it comes less than `veto` after the one before it.
    """

    def __init__(self, clicks: ClickStream, veto: float = 0) -> None:
        self._clicks, self._veto = clicks, veto
        clicking = [name for name in clicks.outcomes if name not in _NO_CLICK]
        self.named = clicks.asked_for or clicking or clicks.outcomes
        positions = np.array([clicks.outcomes.index(name) for name in self.named], int)
        by_frequency = positions[np.argsort(-clicks.totals.sum(axis=0)[positions], kind="stable")]
        self._class = np.full(len(clicks.outcomes), 1 if len(self.named) == 1 else -1, np.int8)
        self._class[by_frequency] = np.minimum(np.arange(len(positions)), _MOST_CLASSES - 1)
        classes = max(2, self._class.max(initial=0) + 1)
        counts = (self._totals_after_veto() if veto else clicks.totals) @ (
            self._class[:, None] == np.arange(classes)
        )
        self.photons = counts.sum(axis=1)
        self.fractions = counts / np.maximum(self.photons, 1)[:, None]  # [network, class]
        # Of two classes, the second's sequence is minus the first's, and adds nothing.
        self.followed = 1 if classes == 2 else classes

    def moment(self, order: int) -> Array:
        """For each network: the trace of this power of the sequences' covariance matrix."""
        fractions = self.fractions[:, : self.followed]
        covariance = fractions[:, :, None] * (np.eye(self.followed) - fractions[:, None, :])
        return np.asarray(np.einsum("nii->n", np.linalg.matrix_power(covariance, order)))

    def third_moments_squared(self) -> Array:
        """For each network: the mean cube of the product of two independent clicks' entries."""
        entries = (np.eye(self.fractions.shape[1]) - self.fractions[:, None, :])[
            :, :, : self.followed
        ]
        products = entries @ entries.transpose(0, 2, 1)
        return np.asarray(np.einsum("ni,nj,nij->n", self.fractions, self.fractions, products**3))

    def stretches(self) -> Iterator[Stretch]:
        """The clicks that are tested."""
        gaps = Gaps()
        for stretch in self._clicks.stretches():
            if (self._class < 0).any():
                stretch = stretch.take(self._class[stretch.outcome] >= 0)
            if self._veto and stretch.time is not None:
                stretch = stretch.take(~(gaps.of(stretch.network, stretch.time) < self._veto))
            if len(stretch.network):
                yield stretch

    def _totals_after_veto(self) -> Array:
        totals = np.zeros_like(self._clicks.totals)
        for network, outcome, _ in self.stretches():
            np.add.at(totals, (network, outcome), 1)
        return totals

    def blocks(self) -> Iterator[Block]:
        for network, outcome, _ in self.stretches():
            yield from self._as_blocks(network, self._class[outcome])

    def _as_blocks(self, network: Array, classes: Array) -> Iterator[Block]:
        first = int(network.min())
        lengths = np.bincount(network - first)
        # A small integer type lets NumPy sort by counting, in linear time.
        order = np.argsort(
            (network - first).astype(np.min_scalar_type(len(lengths))), kind="stable"
        )
        classes = classes[order]
        # Networks of like length share a block, so that padding at most doubles its size.
        size = np.frexp(lengths)[1]
        size_of_click = np.repeat(size, lengths)
        for each in np.unique(size[lengths > 0]):
            networks = np.flatnonzero(size == each)
            filled = np.arange(lengths[networks].max()) < lengths[networks, None]
            padded = np.full(filled.shape, -1, np.int8)
            padded[filled] = classes[size_of_click == each]
            yield Block(first + networks, lengths[networks], self._series(padded, first + networks))

    def _series(self, padded: Array, networks: Array) -> Iterator[Array]:
        for k in range(self.followed):
            yield ((padded == k) - self.fractions[networks, k, None]) * (padded >= 0)
