"""The step run as written, one array operation at a time: the `numpy` and `cupy-eager` backends."""

from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import numpy as np

from qe_gpu.backends.backend import BackendNetworks, Device
from qe_gpu.backends.compiler.program import NO_SHORTCUTS, Program, ShortcutSet
from qe_gpu.base.arrays import Array

# Arrays this long hide Python's overhead, and an element's worth of them still fits in the cache.
BLOCK_BYTES = 2**15


class ArrayArithmetic:
    def __init__(self, xp: Any, real: np.dtype[Any], networks: int) -> None:
        self._xp = xp
        self.real = real
        self.never = xp.zeros(networks, np.bool_)
        self.always = ~self.never
        self.number = cache(lambda value: xp.full(networks, value, real))

    def as_written(self) -> AbstractContextManager[None]:
        return nullcontext()

    def sqrt(self, value: Any) -> Any:
        return self._xp.sqrt(value)

    def at_least(self, value: Any, floor: float) -> Any:
        return self._xp.maximum(value, self.real.type(floor))

    def where(self, mask: Any, if_true: Any, if_false: Any) -> Any:
        if mask is self.never and type(if_false) is type(mask):
            return if_false
        # Array libraries differ on whether a Python float widens float32.
        if type(if_true) is float:
            if_true = self.real.type(if_true)
        if type(if_false) is float:
            if_false = self.real.type(if_false)
        return self._xp.where(mask, if_true, if_false)

    def bits(self, value: Any, word: int) -> Any:
        whole = self._xp.ascontiguousarray(value).view(f"u{self.real.itemsize}")
        return (whole >> 32 if word else whole).astype(np.uint32)

    def to_real(self, word: Any) -> Any:
        return word.astype(self.real)


class EagerNetworks(BackendNetworks):
    def __init__(
        self, program: Program, values: Mapping[str, Array], device: Device, block: int
    ) -> None:
        super().__init__(program, values, device)
        self._block = block

    def launch(self, events: int, records: Any | None) -> None:
        run_eagerly(self, events, records, self._block)


def run_eagerly(networks: BackendNetworks, events: int, records: Any | None, block: int) -> None:
    program = networks.program
    for start in range(0, networks.size, block):
        stop = min(start + block, networks.size)
        ops = ArrayArithmetic(networks.device.xp, program.real, stop - start)
        stored = {name: value[start:stop] for name, value in networks.values.items()}
        totals = [networks.tallies[k, start:stop] for k in range(program.tallies)]
        values = dict(stored)
        for event in range(events):
            addends, words = program.step(ops, values, records is not None)
            for total, addend in zip(totals, addends, strict=True):
                total += addend.view(np.int32) if addend.dtype == np.uint32 else addend
            if records is not None:
                for n, word in enumerate(words):
                    records[event * len(words) + n, start:stop] = word
        for name in program.state:
            stored[name][...] = values[name]


class NumpyBackend:
    name = "numpy"
    threads = 1

    def start(self, program: Program, values: Mapping[str, Array]) -> BackendNetworks:
        return EagerNetworks(program, values, Device(), BLOCK_BYTES // program.real.itemsize)

    def batch_limits(
        self, program: Program, shortcut_sets: tuple[ShortcutSet, ...] = (NO_SHORTCUTS,)
    ) -> tuple[int, int]:
        return BLOCK_BYTES // program.real.itemsize, 2**16
