"""The blocks into which a run with probabilities is cut, and the tallies at the end of each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.base.arrays import Array
from qe_gpu.engine.control_variates import read_variates
from qe_gpu.model.wiring.network import Network

BLOCKS = 64


class BlockTotals(NamedTuple):
    counts: Array  # [outcome, block, network]
    variates: dict[int, Array]  # [block, network], by their numbers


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
    """At the end of each finished block: each outcome's count so far, and each control variate.

    They stay on the networks' device, until the fit needs them.
    """

    def __init__(self, network: Network, networks: BackendNetworks, events: int) -> None:
        self._network, self._device = network, networks.device
        self.events, self.ends, self.finished = events, block_ends(events), 0
        xp, variates = networks.device.xp, (networks.program.tallies - network.tallies) // 2
        count_type = np.int32 if events < 2**31 else np.int64
        with self._device.current():
            self._counts = xp.empty((len(network.outcomes), BLOCKS, networks.size), count_type)
            self._variates = xp.empty((variates, BLOCKS, networks.size), np.int64)
            self._has_varied = xp.zeros((variates, networks.size), bool)

    @property
    def ends_to_come(self) -> list[int]:
        return self.ends[self.finished :]

    def finish_next(self, tallies: Any) -> None:
        """From [tally, block, network] at the next blocks' ends, on the device or on the host."""
        with self._device.current():
            tallies = self._device.xp.asarray(tallies)
            variates = read_variates(tallies[self._network.tallies :])
            self._keep(tallies[: len(self._network.outcomes)], variates)

    def _keep(self, counts: Any, variates: Any) -> None:
        these = slice(self.finished, self.finished + counts.shape[1])
        self._counts[:, these], self._variates[:, these] = counts, variates
        # Not `any`: the simulated GPU cannot run CuPy's reductions, so no test would cover it.
        for in_a_block in (variates != 0).swapaxes(0, 1):
            self._has_varied |= in_a_block
        self.finished = these.stop

    def fetch(self) -> BlockTotals:
        """Control variates that are zero in all networks, as a pure source's are, stay behind."""
        fetch = self._device.view_on_host
        with self._device.current():
            used = np.flatnonzero(fetch(self._has_varied).any(axis=1)).tolist()
            return BlockTotals(fetch(self._counts), {k: fetch(self._variates[k]) for k in used})

    def save(self) -> Array:
        """[block, count or control variate, network], as a checkpoint holds it."""
        with self._device.current():
            finished = (each[:, : self.finished] for each in (self._counts, self._variates))
            return np.concatenate([*map(self._device.view_on_host, finished)]).swapaxes(0, 1)

    def resume(self, saved: Array) -> None:
        with self._device.current():
            for block in saved:
                block = self._device.xp.asarray(np.ascontiguousarray(block[:, None]))
                self._keep(block[: len(self._counts)], block[len(self._counts) :])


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
        blocks.finish_next(networks.tallies[:, None, : networks.size])
    networks.advance(last - networks.events, tick, record)
