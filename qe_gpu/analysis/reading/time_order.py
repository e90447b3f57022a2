"""Clicks from a table, kept in a temporary file and in time order, to be gone through again."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError, note

_MOST_SORTED = 50_000_000  # clicks, which take about 2 GB to sort


class Stretch(NamedTuple):
    network: Array  # positions in `ClickStream.networks`
    outcome: Array  # positions in `ClickStream.outcomes`
    time: Array | None = None

    def take(self, rows: Array | slice) -> "Stretch":
        time = None if self.time is None else self.time[rows]
        return Stretch(self.network[rows], self.outcome[rows], time)


class Gaps:
    """The time from the click before, in the same network, as one stretch follows another."""

    def __init__(self) -> None:
        self._last = np.zeros(0)

    def of(self, network: Array, time: Array) -> Array:
        """A network's first click has a gap of NaN."""
        return np.asarray(time - self.values_before(network, time))

    def values_before(self, network: Array, values: Array) -> Array:
        """For each click, the value that the click before it had."""
        more = max(int(network.max(initial=0)) + 1 - len(self._last), 0)
        self._last = np.append(self._last, np.full(more, np.nan))
        if not len(network):
            return np.zeros(0)
        order = np.argsort(network, kind="stable") if len(self._last) > 1 else slice(None)
        grouped, ordered = network[order], values[order]
        ends = np.append(np.flatnonzero(grouped[1:] != grouped[:-1]), len(grouped) - 1)
        starts = np.append(0, ends[:-1] + 1)
        previous = np.roll(ordered, 1).astype(float, copy=False)
        previous[starts] = self._last[grouped[starts]]
        self._last[grouped[ends]] = ordered[ends]
        before = np.empty(len(values))
        before[order] = previous
        return before


class StoredClicks:
    """Reading a text file takes far longer than the test, so it is done only once."""

    def __init__(self, stretches: Iterable[Stretch], prefix: str, time_header: str) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: list[int] = []
        self._has_times = bool(time_header)
        gaps, clicks, out_of_order = Gaps(), 0, 0
        for stretch in stretches:
            self._add(stretch)
            clicks += len(stretch.network)
            if stretch.time is not None:
                out_of_order += int((gaps.of(stretch.network, stretch.time) < 0).sum())
        if out_of_order:
            problem = f"{prefix}the clicks are not in the order of {time_header!r}"
            if clicks > _MOST_SORTED:
                raise InputError(f"{problem}, and are too many to sort here: sort the file first")
            self._sort(problem, is_nearly_in_order=out_of_order < clicks / 4)

    def __call__(self) -> Iterator[Stretch]:
        for place in self._places:
            self._file.seek(place)
            yield Stretch(*(np.load(self._file) for _ in range(2 + self._has_times)))

    def _add(self, stretch: Stretch) -> None:
        self._places.append(self._file.seek(0, 2))
        for numbers in (stretch.network, stretch.outcome):
            np.save(self._file, numbers.astype(np.min_scalar_type(numbers.max(initial=0))))
        if stretch.time is not None:
            np.save(self._file, stretch.time)

    def _sort(self, problem: str, is_nearly_in_order: bool) -> None:
        whole = Stretch(*map(np.concatenate, zip(*self(), strict=True)))
        assert whole.time is not None
        # Channels may stand one after another, but within one a long way back is a new start.
        channels = whole.network.astype(int) * (int(whole.outcome.max()) + 1) + whole.outcome
        if is_nearly_in_order and (Gaps().of(channels, whole.time) < -np.ptp(whole.time) / 2).any():
            raise InputError(f"{problem}: the clock starts again or wraps. Unwrap it first")
        note(f"{problem}, so they are sorted by it")
        parts = np.array_split(np.argsort(whole.time, kind="stable"), len(self._places))
        self._places = []
        for rows in parts:
            self._add(whole.take(rows))
