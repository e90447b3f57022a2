"""What all backends share: the networks' storage, and launches sized by time."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from time import perf_counter
from typing import Any, Protocol, Self

import numpy as np

from qe_gpu.backends.compiler.program import NO_SHORTCUTS, TABLES, Program, ShortcutSet
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.errors import InputError

# Short enough for a display GPU not to stutter, and for Ctrl-C to be answered.
LAUNCH_SECONDS = 0.05
# Kernels count in 32 bits, and add to the 64-bit totals when a launch ends.
MOST_EVENTS_PER_LAUNCH = 2**30
MOST_RECORDS_PER_LAUNCH = 2**22
_MOST_RECORDS_THAT_STAY = 2**24  # more, because they do not grow into a table

# Is given some records as [word, network], with the numbers of their first event and network.
Examine = Callable[[Any, int, int], None]


class Unavailable(InputError):
    """A backend cannot run here. The message gives the cause and the remedy."""


class _WorkingClock(threading.local):
    """It stands still while its thread compiles, so that it shows the pace of a long run."""

    _stood_still = 0.0

    def now(self) -> float:
        return perf_counter() - self._stood_still

    @contextmanager
    def stopped(self) -> Iterator[None]:
        now = self.now()
        try:
            yield
        finally:
            self._stood_still = perf_counter() - now


clock = _WorkingClock()


class Device:
    """Where arrays live. This one is the host's memory."""

    xp: Any = np

    def current(self) -> AbstractContextManager[Any]:
        return nullcontext()

    def to_host(self, array: Any) -> Array:
        return np.array(array)

    def view_on_host(self, array: Any) -> Array:
        """As `to_host`, but with no copy if the array is there already."""
        return np.asarray(array) if self.xp is np else self.to_host(array)

    def sum_groups(self, values: Any, starts: Array) -> Array:
        """On the host: whole numbers summed along the last axis, from each start to the next."""
        is_small = values.dtype == bool and values.shape[-1] < 2**16  # then it is thrice as fast
        values, dtype = (values.view(np.uint8), np.uint16) if is_small else (values, np.int64)
        return np.asarray(np.add.reduceat(values, starts, axis=-1, dtype=dtype), np.int64)

    def wait(self) -> None:
        """Return once the work handed over so far is done."""


class BackendNetworks:
    """Many networks on one backend, advancing in lock-step.

    Their values are kept in tables, with a row for each name and an entry in it for each network.
    """

    def __init__(
        self, program: Program, values: Mapping[str, Array], device: Device, multiple: int = 1
    ) -> None:
        self.program = program
        self.device = device
        self.size = len(values[program.state[0]])
        self.padded = -(-self.size // multiple) * multiple
        self.events = 0
        self.observed = True  # whether anyone will look at state that cannot affect a tally
        self.pace = 0.0  # events a second for each network, in the last launch
        self._per_launch = max(1, min(64, 2**20 // self.padded))
        with device.current():
            self.tables = {table: device.xp.asarray(self._pack(table, values)) for table in TABLES}
            self.tallies = device.xp.zeros((program.tallies, self.padded), np.int64)
            self.values = {
                name: self.tables[table][row, : self.size]
                for table in TABLES
                for row, name in enumerate(program.rows[table])
            }

    def _pack(self, table: str, values: Mapping[str, Array]) -> Array:
        names = self.program.rows[table]
        packed = np.zeros((max(1, len(names)), self.padded), self.program.dtype(table))
        for row, name in enumerate(names):
            packed[row, : self.size] = values[name]
            packed[row, self.size :] = values[name][-1]  # spare lanes need valid numbers too
        return packed

    @property
    def has_used_fast_step(self) -> bool:
        """Whether the fast step, which runs in place of the plain one, has had any events."""
        return False

    @property
    def width(self) -> int:
        """How many networks the hardware runs in the time of one. It is known after a launch."""
        return 1

    def take_after(self, other: Self) -> None:
        """Start with what `other` has found out. These networks have settings that it has too."""
        self.observed = other.observed
        # Networks that the hardware runs side by side take no longer than one does.
        room = max(other.padded, other.width)
        self._per_launch = max(1, int(other.pace * LAUNCH_SECONDS * room / max(self.padded, room)))

    def prepare(self, events: int, events_to_come: int, record: bool) -> None:
        """Get ready to launch `events` steps, then `events_to_come`. It may be interrupted."""

    def launch(self, events: int, records: Any | None) -> None:
        """Run `events` steps, and fill `records[word, network]`, event by event, if it is given."""
        raise NotImplementedError

    def launch_and_examine(self, events: int, examine: Examine) -> None:
        """Run `events` steps, and show their records to `examine` without keeping them."""
        words = self.program.records
        at_once = max(1, min(events, _MOST_RECORDS_THAT_STAY // (words * self.padded)))
        records = self.device.xp.zeros((at_once * words, self.padded), np.uint32)
        for done in range(0, events, at_once):
            now = min(at_once, events - done)
            self.launch(now, records)
            examine(records[: now * words, : self.size], self.events + done, 0)

    def advance(
        self,
        events: int,
        tick: Callable[[int], None] | None = None,
        record: Callable[[Array], None] | None = None,
        examine: Examine | None = None,
    ) -> None:
        """Run `events` steps. After each launch, `tick` is told how many network-steps it did.

        `record` is given the recorded words on the host, and may keep them. `examine` instead sees
        them on the device, in pieces, and perhaps on several threads at once.
        """
        end = self.events + events
        most, words = MOST_EVENTS_PER_LAUNCH // self.program.largest_addend, self.program.records
        if record:
            most = max(1, min(most, MOST_RECORDS_PER_LAUNCH // (words * self.padded)))
        while self.events < end:
            now = min(self._per_launch, most, end - self.events)
            with clock.stopped():
                self.prepare(now, end - self.events - now, bool(record or examine))
            # An interrupt in mid-launch would leave the networks at different events.
            with uninterrupted(), self.device.current():
                shape = now * words, self.padded
                records = self.device.xp.zeros(shape, np.uint32) if record else None
                start = perf_counter()
                if examine:
                    self.launch_and_examine(now, examine)
                else:
                    self.launch(now, records)
                self.device.wait()
                self._size_next_launch(now, perf_counter() - start)
                self.events += now
                if record:
                    records = self.device.to_host(records)
            if record and records is not None:
                record(records[:, : self.size])
            if tick:
                tick(now * self.size)

    def _size_next_launch(self, events: int, seconds: float) -> None:
        self.pace = events / max(seconds, 1e-9)
        in_time = max(1, int(self.pace * LAUNCH_SECONDS))
        if seconds > LAUNCH_SECONDS:
            self._per_launch = in_time
        else:  # a very short launch is mostly overhead, so its pace is no reason to shrink
            self._per_launch = max(self._per_launch, min(in_time, 4 * events))

    def totals(self, rows: int | None = None) -> Array:
        """The tallies so far, on the host: a row per tally, or only the first `rows`."""
        with self.device.current():
            return self.device.to_host(self.tallies[:rows])[:, : self.size]

    def host_state(self, names: list[str] | None = None) -> dict[str, Array]:
        with self.device.current():
            wanted = self.program.state if names is None else names
            return {name: self.device.to_host(self.values[name]) for name in wanted}

    def assign(self, name: str, value: Any) -> None:
        with self.device.current():
            self.values[name][...] = self.device.xp.asarray(value)

    def change_constants(self, constants: Mapping[str, Array]) -> None:
        """Each has one entry, or one for each network."""
        for name, values in constants.items():
            self.assign(name, values)

    def restart_counting(self, events: int = 0, tallies: Array | None = None) -> None:
        with self.device.current():
            self.tallies.fill(0)
            if tallies is not None:
                spare = ((0, 0), (0, self.padded - self.size))
                self.tallies[...] = self.device.xp.asarray(
                    np.ascontiguousarray(np.pad(tallies, spare))
                )
        self.events = events


class Backend(Protocol):
    name: str
    threads: int  # that the host's own work may use

    def start(self, program: Program, values: Mapping[str, Array]) -> BackendNetworks: ...

    def batch_limits(
        self, program: Program, shortcut_sets: tuple[ShortcutSet, ...] = (NO_SHORTCUTS,)
    ) -> tuple[int, int]:
        """The fewest networks that keep the hardware busy, and the most to hold at once.

        `shortcut_sets` are those that occur among the networks.
        """
