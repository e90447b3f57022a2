"""Copies of networks, moved ahead in time as far as that can be done without running them.

The random stream and the held draws are known for any later event. The machines' memories are not,
so a copy keeps the present ones, and has to forget them. Nothing here can change a count: a copy
is used only once its state has been found equal to the true one.

The generator only shifts, rotates and XORs its 128 bits, so a draw is a linear map on them. Applied
to itself, the map for n draws gives that for 2 n. Any number of draws is a sum of such powers of 2.
"""

from functools import cache
from typing import Any

import numpy as np

from qe_gpu.backends.eager import ArrayArithmetic
from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.element import Element, Event, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.sources import HeldDraw
from qe_gpu.model.optics.stream import Stream
from qe_gpu.model.wiring.network import STREAM, Network, stream_of

_SOON = 256  # events
_BYTES = 16  # of a state
_WORD = "<u4"
_FIRST_ENTRY_OF_BYTE = 256 * np.arange(_BYTES)[:, None]  # in a table
_STREAMS_AT_ONCE = 4096  # so that their entries stay in the cache


class _DrawCounter(Stream):
    """In place of a generator's state, its words hold the number of draws so far."""

    def next_word(self) -> Any:
        self.words = tuple(word + 1 for word in self.words)
        return self.words[0]


class Guesser:
    """For networks with these constants. Each makes the same number of draws in every event."""

    def __init__(self, network: Network, real: np.dtype[Any], values: dict[str, Array]) -> None:
        self._ops = ArrayArithmetic(np, real, len(values[STREAM[0]]))
        # For each element that holds a draw: how many draws come before its own in an event.
        self._draws_before: dict[str, Array] = {}
        counter = _DrawCounter([0 * values[name] for name in STREAM], self._ops.to_real, bits=24)

        def act(element: Element, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
            if isinstance(element, HeldDraw) and f"{element.place.name}.left" in values:
                self._draws_before[element.place.name] = counter.words[0].astype(np.int64)
            return element.act(event, memory, beams)

        with np.errstate(all="ignore"):
            network.step(self._ops, dict(values), False, act, Event(self._ops, counter))
        self._draws_per_event = counter.words[0].astype(np.int64)

    def copies(self, values: dict[str, Array], rows: Array, ahead: Array) -> dict[str, Array]:
        """A copy of each of the networks `rows`, moved `ahead` by its own number of events."""
        copies = {name: value[rows] for name, value in values.items()}
        words = np.array([copies[name] for name in STREAM])
        draws_per_event = self._draws_per_event[rows]
        copies.update(zip(STREAM, skip_draws(words, ahead * draws_per_event), strict=True))
        for name, draws_before in self._draws_before.items():
            memory = Memory(copies, name)
            left, hold = memory["left"].astype(np.int64), memory["hold"].astype(np.int64)
            memory["left"] = np.where(ahead > left, (left - ahead) % hold, left - ahead)
            memory["left"] = memory["left"].astype(np.uint32)
            # A number that is soon replaced is not worth a jump.
            redrawn = (ahead > left) & (memory["left"] > _SOON)
            drawn_at = ahead + memory["left"] - hold
            draws = drawn_at * draws_per_event + draws_before[rows]
            stream = stream_of(self._ops, skip_draws(words[:, redrawn], draws[redrawn]))
            memory["draw"][redrawn] = stream.uniform()
        return copies


def skip_draws(words: Array, draws: Array) -> Array:
    """`words` is [word, stream], and `draws` has a number for each stream."""
    states = np.array(words.T, _WORD, order="C")
    for first in range(0, len(draws), _STREAMS_AT_ONCE):
        these = slice(first, first + _STREAMS_AT_ONCE)
        _skip_in_place(states[these], draws[these])
    return states.T.astype(np.uint32, order="C")


def _skip_in_place(states: Array, draws: Array) -> None:
    for doublings in range(int(draws.max()).bit_length()):
        jumping = np.flatnonzero(draws >> doublings & 1)
        if len(jumping):
            states[jumping] = _apply(_table(doublings), states.take(jumping, axis=0))


def _apply(table: Array, states: Array) -> Array:
    """The map is linear, so it is the XOR of what it makes of each byte of a state alone."""
    entries = np.add(states.view(np.uint8).T, _FIRST_ENTRY_OF_BYTE, order="C")
    return np.asarray(np.bitwise_xor.reduce(table.reshape(-1, 4).take(entries, axis=0)))


@cache
def _table(doublings: int) -> Array:
    """What 2^doublings draws make of a state with one byte set: [byte, its value, word]."""
    single_bits = np.packbits(np.eye(8 * _BYTES, dtype=bool), axis=1, bitorder="little").view(_WORD)
    if doublings:
        half = _table(doublings - 1)
        moved = _apply(half, _apply(half, single_bits))
    else:
        stream = Stream(single_bits.T, np.asarray, bits=24)
        stream.next_word()
        moved = np.stack(stream.words, axis=1)
    table = np.zeros((_BYTES, 256, 4), _WORD)
    for bit in range(8):
        table[:, 2**bit : 2 ** (bit + 1)] = table[:, : 2**bit] ^ moved[bit::8, None]
    return table
