"""Recording values of the state after every photon, inside the kernel.

A kernel records one 32-bit word for each network and event, which is how it records clicks. So
each network is run in several copies, side by side, and each copy records another word. The copies
have the same random numbers, and therefore the same history.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.backends.base import Backend, BackendNetworks
from qe_gpu.compiler.program import Program
from qe_gpu.interrupts import uninterrupted
from qe_gpu.wiring.network import read_clicks

OUTCOME = "outcome"
_COPY = "watch.copy"


def _words_of(program: Program, name: str) -> int:
    return 1 if name == OUTCOME else program.dtype(program.cells[name].table).itemsize // 4


@lru_cache(maxsize=16)
def _recording_program(program: Program, names: tuple[str, ...]) -> Program:
    def step(ops: Any, values: dict[str, Any], record: bool) -> tuple[list[Any], Any]:
        tallies, click = program.step(ops, values, OUTCOME in names)
        words = []
        for name in names:
            if name in program.rows["real_state"]:
                words += [ops.bits(values[name], k) for k in range(_words_of(program, name))]
            else:
                words.append(click if name == OUTCOME else values[name])
        chosen = words[0]
        for k, word in enumerate(words[1:]):
            chosen = ops.where(values[_COPY] > np.uint32(k), word, chosen)
        return tallies, chosen

    rows = program.rows | {"word_constants": [*program.rows["word_constants"], _COPY]}
    return replace(program, step=step, rows=rows, estimate=None, fading=[])


def advance_and_watch(
    networks: BackendNetworks, backend: Backend, names: list[str], events: int
) -> dict[str, Array]:
    """For each name, its values as [event, network]. An outcome is given by its place."""
    program, size = networks.program, networks.size
    ends = np.cumsum([_words_of(program, name) for name in names])
    values = {k: np.tile(v, ends[-1]) for k, v in networks.host_state(list(program.cells)).items()}
    values[_COPY] = np.arange(ends[-1]).repeat(size)
    copies = backend.start(_recording_program(program, tuple(names)), values)
    records = [np.zeros((0, copies.size), np.uint32)]
    copies.advance(events, record=records.append)
    with uninterrupted():
        for name, value in copies.host_state().items():
            networks.assign(name, value[:size])
        networks.restart_counting(
            networks.events + events, networks.totals() + copies.totals()[:, :size]
        )

    words = np.concatenate(records).reshape(events, ends[-1], size).transpose(0, 2, 1)
    watched = {}
    for name, own in zip(names, np.split(words, ends[:-1], axis=2), strict=True):
        if name == OUTCOME:
            watched[name] = read_clicks(own[:, :, 0])[0]
        else:
            dtype = program.dtype(program.cells[name].table).newbyteorder("<")
            watched[name] = np.ascontiguousarray(own, "<u4").view(dtype)[:, :, 0]
    return watched
