"""One round of slices: a stretch of the networks' time, cut into pieces that run side by side.

Each slice is run by a copy of its network. The copy starts `lead` events early, which gives it time
to forget that it began with the wrong memories:

    slice 0   |lead|--length--|
    slice 1              |lead|--length--|
    slice 2                         |lead|--length--|
                              ^ a join

Slice 0 starts from the true state, so its lead counts too. A join holds if the later slice begins,
bit for bit, in the state in which the earlier one ends. Only slices up to the first join that does
not hold are counted. In a run with probabilities, the end of every block is the end of a slice.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qe_gpu.backends.backend import Backend, BackendNetworks
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.engine.blocks import Blocks
from qe_gpu.engine.guesses import Guesser


class Plan(NamedTuple):
    """Events are counted from the round's start. No lead reaches back beyond that."""

    ends: Array  # of each network's slices
    lead: int

    @property
    def slices(self) -> int:
        return len(self.ends)

    @property
    def starts(self) -> Array:
        return np.concatenate([[0], self.ends[:-1]])

    @property
    def leads(self) -> Array:
        return np.minimum(self.starts, self.lead)

    @property
    def lengths(self) -> Array:
        return np.asarray(self.ends - self.starts)

    @property
    def duration(self) -> int:
        """The most events that any copy runs."""
        return int((self.leads + self.lengths).max())


class _Snapshot(NamedTuple):
    state: dict[str, Array]
    tallies: Array

    def where(self, is_taken: Array, other: "_Snapshot") -> "_Snapshot":
        state = {k: np.where(is_taken, own, other.state[k]) for k, own in self.state.items()}
        return _Snapshot(state, np.where(is_taken, self.tallies, other.tallies))


class Round:
    """Its arrays have an entry for each slice of each network, and a network's lie together.

    `idle` names the state that is not compared, each with the networks in which it is not.
    """

    def __init__(
        self,
        networks: BackendNetworks,
        backend: Backend,
        plan: Plan,
        idle: dict[str, Array | bool],
        tick: Callable[[int], None] | None,
    ) -> None:
        self._networks, self._backend, self._plan = networks, backend, plan
        self._idle = idle
        # Nothing is progress until it is counted, but the caller may want to stop, or to save.
        self._tick = (lambda _: tick(0)) if tick else None
        self.repaired: list[int] = []  # how many slices each repair has run again
        self.all_forget = True  # whether in every network most slices ended as they should

    def run(self, guesser: Guesser, example: BackendNetworks) -> BackendNetworks:
        """Run all slices. The copies take after `example`, and are returned as the next one."""
        networks, plan = self._networks, self._plan
        row, number = np.divmod(np.arange(networks.size * plan.slices), plan.slices)
        leads, self._lengths = plan.leads[number], plan.lengths[number]
        present = networks.host_state(list(networks.program.cells))
        self._values = guesser.copies(present, row, plan.starts[number] - leads)
        self._copies = copies = self._backend.start(networks.program, self._values)
        copies.take_after(example)

        before, after = self._look_at(copies, leads, leads + self._lengths)
        self._beginnings, self._ends = before.state, after.state
        self._tallies = after.tallies - before.tallies
        self._check_joins()
        return copies

    def _look_at(self, copies: BackendNetworks, *times: Array) -> list[_Snapshot]:
        """Run the copies. Each array of `times` says after how many events to look at each copy.

        They run in lock-step, so all stop whenever one is looked at. Few of the times differ.
        """
        found: dict[int, _Snapshot] = {}
        for now in np.unique(times).tolist():
            copies.advance(now - copies.events, self._tick)
            seen = _Snapshot(copies.host_state(), copies.totals())
            for k, own in enumerate(times):
                if (is_due := own == now).any():
                    found[k] = seen.where(is_due, found[k]) if k in found else seen
        return [found[k] for k in range(len(times))]

    def _check_joins(self) -> None:
        """`_is_joined` is [network, slice]: whether a slice begins where the one before it ends."""
        before = np.arange(self._tallies.shape[1]) - 1
        ends_before = {name: ends[before] for name, ends in self._ends.items()}
        self._is_joined = self._agree(self._beginnings, ends_before)
        self._is_joined[:, 0] = True

    def _agree(self, states: dict[str, Array], others: dict[str, Array]) -> Array:
        """Bit for bit, as [network, slice]."""
        agree = np.ones((self._networks.size, self._plan.slices), bool)
        for name, values in states.items():
            bits = f"u{values.itemsize}"
            is_equal = (values.view(bits) == others[name].view(bits)).reshape(agree.shape)
            agree &= is_equal | np.reshape(self._idle.get(name, False), (-1, 1))
        return agree

    def repair(self) -> None:
        """Run each slice with a wrong guess again, from the end of the slice before it.

        That end is usually right, since a whole slice is far longer than a lead. In a network that
        does not forget it is not, and then one repair mends only one join. So repairs stop as soon
        as one fails to halve the most broken joins that any network has.
        """
        most_before = np.inf
        guessed_ends = self._ends
        while 0 < (most := (~self._is_joined).sum(axis=1).max()) <= most_before / 2:
            most_before = most
            wrong = np.flatnonzero(~self._is_joined)
            beginnings = {name: ends[wrong - 1] for name, ends in self._ends.items()}
            values = {name: value[wrong] for name, value in self._values.items()}
            again = self._backend.start(self._networks.program, values | beginnings)
            again.take_after(self._copies)
            (repaired,) = self._look_at(again, self._lengths[wrong])
            self._ends = {name: ends.copy() for name, ends in self._ends.items()}
            for name, ends in repaired.state.items():
                self._beginnings[name][wrong], self._ends[name][wrong] = beginnings[name], ends
            self._tallies[:, wrong] = repaired.tallies
            self.repaired.append(len(wrong))
            self._check_joins()
        if self.repaired:
            has_forgotten = self._agree(self._ends, guessed_ends)[:, 1:]
            self.all_forget = bool(has_forgotten.mean(axis=1).min() > 0.5)

    def commit(self, blocks: Blocks | None) -> int:
        """Advance the networks over the slices that are true in all of them. Gives the events."""
        networks, plan = self._networks, self._plan
        true_slices = int(np.logical_and.accumulate(self._is_joined.all(axis=0)).sum())
        in_slices = self._tallies.reshape(-1, *self._is_joined.shape)[:, :, :true_slices]
        tallies = networks.totals()[:, :, None] + in_slices.cumsum(axis=2)
        events = networks.events + plan.ends[:true_slices]
        with uninterrupted():  # what is saved after an interrupt must be from before or after
            if blocks and len(ends := np.flatnonzero(np.isin(events, blocks.ends_to_come))):
                blocks.finish_next(np.ascontiguousarray(tallies.swapaxes(1, 2)[:, ends]))
            for name, states in self._ends.items():
                networks.assign(name, states[true_slices - 1 :: plan.slices].copy())
            networks.restart_counting(int(events[-1]), tallies[:, :, -1])
        return int(plan.ends[true_slices - 1])
