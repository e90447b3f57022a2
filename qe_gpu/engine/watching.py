"""Recording values of the state after every photon, inside the kernel.

A kernel can record 32-bit words for each network and event, which is how it records clicks. Here
the words are the bits of the values.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from qe_gpu.backends.backend import Backend, BackendNetworks
from qe_gpu.backends.compiler.program import Program
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.network import read_clicks

OUTCOME = "outcome"
MOST_VALUES = 200_000_000  # of a table, which then takes a gigabyte or two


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
                words += click if name == OUTCOME else [values[name]]
        return tallies, words

    records = sum(_words_of(program, name) for name in names)
    return replace(program, step=step, records=records, fast_step=None, fading=[])


def advance_and_watch(
    networks: BackendNetworks, backend: Backend, names: list[str], events: int
) -> dict[str, Array]:
    """For each name, its values as [event, network]. An outcome is given by its place."""
    if (size := events * networks.size * len(names)) > MOST_VALUES:
        raise InputError(
            f"the table would have {size:,} values (events x networks x names), and the limit is "
            f"{MOST_VALUES:,}: watch fewer at a time"
        )
    program = _recording_program(networks.program, tuple(names))
    recording = backend.start(program, networks.host_state(list(program.cells)))
    seen = {k: np.empty((events, networks.size, _words_of(program, k)), "<u4") for k in names}
    ends = np.cumsum([own.shape[2] for own in seen.values()])

    def note_down(records: Array) -> None:
        words = records.reshape(-1, program.records, networks.size).transpose(0, 2, 1)
        for own, new in zip(seen.values(), np.split(words, ends[:-1], axis=2), strict=True):
            own[recording.events - len(new) : recording.events] = new

    recording.advance(events, record=note_down)
    with uninterrupted():
        for name, value in recording.host_state().items():
            networks.assign(name, value)
        networks.restart_counting(networks.events + events, networks.totals() + recording.totals())

    def as_values(name: str, words: Array) -> Array:
        if name == OUTCOME:
            return read_clicks(words[:, :, 0])[0]
        return words.view(program.dtype(program.cells[name].table).newbyteorder("<"))[:, :, 0]

    return {name: as_values(name, words) for name, words in seen.items()}
