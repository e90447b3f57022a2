"""The blocks into which a run with probabilities is cut, and the tallies at the end of each."""

from collections.abc import Callable

import numpy as np

from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.base.arrays import Array
from qe_gpu.engine.control_variates import read_variates
from qe_gpu.model.wiring.network import Network

BLOCKS = 64


def cut_evenly(events: int, pieces: int, first: int, count: int) -> Array:
    """Where `count` of a run's equal pieces end, from the piece `first` on."""
    # Written so that no product of the events and the pieces has to fit into 64 bits.
    start, start_rest = divmod(events * (first + 1), pieces)
    length, rest = divmod(events, pieces)
    k = np.arange(min(count, pieces - first))
    return np.asarray(start + length * k + (start_rest + rest * k) // pieces)


def block_ends(events: int) -> list[int]:
    return list(cut_evenly(events, BLOCKS, 0, BLOCKS).tolist())


class Blocks:
    """For each finished block, `totals` has the counts so far, and then the control variates."""

    def __init__(self, network: Network, events: int) -> None:
        self._network = network
        self.events, self.ends = events, block_ends(events)
        self.totals: list[Array] = []

    @property
    def ends_to_come(self) -> list[int]:
        return self.ends[len(self.totals) :]

    def finish_next(self, tallies: Array) -> None:
        """From all of the networks' tallies at that block's end."""
        counts = tallies[: len(self._network.outcomes)]
        self.totals.append(np.vstack([counts, read_variates(tallies[self._network.tallies :])]))


def advance_in_order(
    networks: BackendNetworks,
    events: int,
    blocks: Blocks | None,
    tick: Callable[[int], None] | None,
    record: Callable[[Array], None] | None = None,
) -> None:
    """Send so many photons, one after another, and finish the blocks that end among them."""
    last = networks.events + events
    while blocks and blocks.ends_to_come and (end := blocks.ends_to_come[0]) <= last:
        networks.advance(end - networks.events, tick, record)
        blocks.finish_next(networks.totals())
    networks.advance(last - networks.events, tick, record)
