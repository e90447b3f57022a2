"""The `simd` backend: the traced step, compiled for this CPU's vector units, on all cores."""

from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import takewhile
from typing import Any

from qe_gpu.backends.base import Columns, Place
from qe_gpu.backends.jit import Kernel, Target, host
from qe_gpu.backends.llvm_source import llvm_source
from qe_gpu.backends.program import Array, Program
from qe_gpu.backends.threads import share, usable_cores
from qe_gpu.backends.trace import trace

# Below this many column-steps, waking another thread costs more than it saves.
_WORTH_SHARING = 2**16


@lru_cache(maxsize=256)
def _kernel(program: Program, target: Target, record: bool, faded: int) -> Kernel:
    code = trace(program, record, faded)
    return Kernel(llvm_source(code, lanes(program, target), target.vector_bytes == 64), target)


def lanes(program: Program, target: Target) -> int:
    return target.vector_bytes // program.real.itemsize


class SimdColumns(Columns):
    def __init__(
        self, program: Program, values: Mapping[str, Array], target: Target, threads: int
    ) -> None:
        self._target, self._threads = target, threads
        super().__init__(program, values, Place(), lanes(program, target))

    def launch(self, events: int, records: Any | None) -> None:
        # Once the fading state is zero, much of the step folds away. The bits are the same.
        faded = len(list(takewhile(lambda name: not self.values[name].any(), self.program.fading)))
        kernel = _kernel(self.program, self._target, records is not None, faded)
        arrays = [*self.tables.values(), self.tallies, records]
        addresses = [None if array is None else array.ctypes.data for array in arrays]
        tile = lanes(self.program, self._target)
        tiles = self.padded // tile
        threads = min(self._threads, tiles) if events * self.padded >= _WORTH_SHARING else 1
        # Many short pieces, so that a thread that is held up does not hold up the others.
        piece = self.padded if threads == 1 else tile * max(1, tiles // (32 * threads))
        call = partial(kernel.call, *addresses, self.padded)
        starts = range(0, self.padded, piece)
        share((partial(call, k, min(k + piece, self.padded), events) for k in starts), threads)


class SimdBackend:
    name = "simd"

    def __init__(self, threads: int | None = None, target: Target | None = None) -> None:
        self.target = target or host()
        self.threads = threads or usable_cores()

    def start(self, program: Program, values: Mapping[str, Array]) -> Columns:
        return SimdColumns(program, values, self.target, self.threads)

    def batch_limits(self, program: Program) -> tuple[int, int]:
        fewest = self.threads * lanes(program, self.target)
        return fewest, max(fewest, 2**16)
