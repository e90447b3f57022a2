"""The `cupy` backend, which launches the fused kernel, and `cupy-eager`, which does not."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from qe_gpu.backends.base import Columns, Place, Unavailable
from qe_gpu.backends.cuda_source import KERNEL_NAME, OPTIONS, cuda_source
from qe_gpu.backends.eager import EagerColumns
from qe_gpu.backends.gpu_faults import explain, import_cupy
from qe_gpu.backends.program import Array, Program
from qe_gpu.backends.trace import shortcuts_of

# More would add nothing to the speed, and the host has to prepare a batch in its own memory.
_MOST_COLUMNS = 2**18


class Card(Place):
    """One GPU's memory."""

    def __init__(self, device: int | None) -> None:
        self.xp = import_cupy()
        try:
            count = self.xp.cuda.runtime.getDeviceCount()
            if not (device or 0) < count:
                raise Unavailable(f"there is no GPU {device or 0}: CUDA sees {count}, from 0 up")
            self.device: int = self.xp.cuda.runtime.getDevice() if device is None else device
            attributes = self.xp.cuda.Device(self.device).attributes
        except Unavailable:
            raise
        except Exception as error:
            raise explain(self.xp, error) from error
        self.multiprocessors: int = attributes["MultiProcessorCount"]

    @contextmanager
    def current(self) -> Iterator[None]:
        # A raw launch goes to the current device, wherever its arrays are.
        try:
            with self.xp.cuda.Device(self.device):
                yield
        except MemoryError:
            raise  # the caller can try fewer columns
        except Exception as error:
            raise explain(self.xp, error) from error

    def to_host(self, array: Any) -> Array:
        return np.asarray(self.xp.asnumpy(array))

    def wait(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def free_bytes(self) -> int:
        with self.current():
            free, _ = self.xp.cuda.runtime.memGetInfo()
            return int(free + self.xp.get_default_memory_pool().free_bytes())


@lru_cache(maxsize=64)
def _kernel(
    cupy: Any, program: Program, record: bool, observed: bool, kinds: tuple[int, ...]
) -> Any:
    source = cuda_source(program, record, observed, kinds)
    return cupy.RawKernel(source, KERNEL_NAME, options=OPTIONS)


class FusedColumns(Columns):
    place: Card

    def __init__(self, program: Program, values: Mapping[str, Array], card: Card) -> None:
        super().__init__(program, values, card)
        self._kinds = tuple(np.unique(shortcuts_of(program, values, self.size)).tolist())

    def launch(self, events: int, records: Any | None) -> None:
        kernel = _kernel(
            self.place.xp, self.program, records is not None, self.observed, self._kinds
        )
        # Small blocks spread a few thousand columns over all multiprocessors.
        block = 32 if self.padded < 512 * self.place.multiprocessors else 128
        # CuPy checks no argument: whole contiguous arrays, and scalars of exactly the C type.
        never_written = self.tables["word_state"]
        arrays = (
            *self.tables.values(),
            self.tallies,
            never_written if records is None else records,
        )
        scalars = (np.int64(self.padded), np.uint32(events))
        kernel((-(-self.padded // block),), (block,), (*arrays, *scalars))


class CupyBackend:
    name = "cupy"
    _memory_factor = 2  # leave half of the card to others

    def __init__(self, device: int | None = None) -> None:
        self.card = Card(device)

    def start(self, program: Program, values: Mapping[str, Array]) -> Columns:
        return FusedColumns(program, values, self.card)

    def batch_limits(self, program: Program) -> tuple[int, int]:
        fitting = self.card.free_bytes() // (self._memory_factor * program.bytes_per_column)
        most = max(1, min(fitting, _MOST_COLUMNS))
        return min(512 * self.card.multiprocessors, most), most


class CupyEagerBackend(CupyBackend):
    name = "cupy-eager"
    _memory_factor = 6  # intermediate results are arrays too

    def start(self, program: Program, values: Mapping[str, Array]) -> Columns:
        return EagerColumns(program, values, self.card, _MOST_COLUMNS)
