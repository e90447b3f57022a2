"""The `cupy` backend, which launches the fused kernel, and `cupy-eager`, which does not."""

import os
import shutil
import socket
import sys
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Self

import numpy as np

from qe_gpu.backends.backend import BackendNetworks, Device, Unavailable, clock
from qe_gpu.backends.compiler.cuda_source import KERNEL_NAME, OPTIONS, cuda_source
from qe_gpu.backends.compiler.program import (
    NO_SHORTCUTS,
    TALLIES_ONLY,
    Program,
    ShortcutSet,
    StepOptions,
)
from qe_gpu.backends.compiler.trace import distinct_shortcut_sets, shortcut_bits
from qe_gpu.backends.eager import EagerNetworks
from qe_gpu.backends.gpu_faults import explain, import_cupy
from qe_gpu.backends.threads import usable_cores
from qe_gpu.base.activity import report_activity
from qe_gpu.base.arrays import Array
from qe_gpu.base.interrupts import COMPILER_THREAD

# More would add nothing to the speed, and the host has to prepare a batch in its own memory.
_MOST_NETWORKS = 2**18
_WARP, _BLOCK, _USUAL_BLOCKS = 32, 128, 4
_UUID_BYTES = 16


class Gpu(Device):
    """One GPU's memory."""

    def __init__(self, device: int | None) -> None:
        self.xp = import_cupy()
        try:
            count = self.xp.cuda.runtime.getDeviceCount()
            if not (device or 0) < count:
                raise Unavailable(f"there is no GPU {device or 0}: CUDA sees {count}, from 0 up")
            self.number: int = self.xp.cuda.runtime.getDevice() if device is None else device
            attributes = self.xp.cuda.Device(self.number).attributes
        except Unavailable:
            raise
        except Exception as error:
            raise explain(self.xp, error) from error
        self.multiprocessors: int = attributes["MultiProcessorCount"]

    @property
    def name(self) -> str:
        return str(self.xp.cuda.runtime.getDeviceProperties(self.number)["name"].decode())

    @property
    def usual_wave(self) -> int:
        """About how many networks it runs at once. This is known without using the GPU."""
        return _USUAL_BLOCKS * _BLOCK * self.multiprocessors

    @contextmanager
    def current(self) -> Iterator[None]:
        try:
            # A raw launch goes to the current device, wherever its arrays are. Going back to a
            # device that was not in use would open a context there, which a full one refuses.
            runtime = self.xp.cuda.runtime
            before = runtime.getDevice() if self._in_use() else self.number
            runtime.setDevice(self.number)
            try:
                yield
            finally:
                runtime.setDevice(before)
        except (MemoryError, Unavailable):
            raise  # the caller can try fewer networks, or the fault is explained already
        except Exception as error:
            raise explain(self.xp, error) from error

    def _in_use(self) -> bool:
        """Whether this thread has a context. A driver that is not started yet may not answer."""
        try:
            return bool(self.xp.cuda.driver.ctxGetCurrent())
        except RuntimeError:
            return False

    def to_host(self, array: Any) -> Array:
        return np.asarray(self.xp.asnumpy(array))

    def sum_groups(self, values: Any, starts: Array) -> Array:
        """Each entry adds the one a distance ahead in its group, and the distance is doubled."""
        size = values.shape[-1]
        lengths = np.diff(starts, append=size)
        ahead = self.xp.asarray(np.repeat(starts + lengths, lengths) - np.arange(size))
        sums, distance = values.astype(np.int64), 1
        while distance < lengths.max():
            sums[..., :-distance] += sums[..., distance:] * (ahead[:-distance] > distance)
            distance *= 2
        return self.to_host(sums[..., self.xp.asarray(starts)])

    def wait(self) -> None:
        self.xp.cuda.get_current_stream().synchronize()

    def free_bytes(self) -> int:
        with self.current():
            free, _ = self.xp.cuda.runtime.memGetInfo()
            return int(free + self.xp.get_default_memory_pool().free_bytes())


def seems_to_have_a_gpu() -> bool:
    """Found out without importing CuPy, which takes longer than a short job."""
    if cupy := sys.modules.get("cupy"):
        with suppress(Exception):
            return bool(cupy.cuda.runtime.getDeviceCount())
        return False
    return has_driver() and bool(find_spec("cupy"))


def has_driver() -> bool:
    """As far as its files show, which needs no CuPy."""
    return bool(Path("/dev/nvidiactl").exists() or shutil.which("nvidia-smi"))


def cuda_finds_no_driver() -> bool:
    """True only if that is sure. CuPy's binding of CUDA loads far sooner than all of CuPy does."""
    with suppress(Exception):
        from cupy_backends.cuda.api import runtime

        return not runtime.driverGetVersion()
    return False


def visible_gpus() -> dict[str, int]:
    """Each GPU's number here, by a name that is the same in all processes of this computer."""
    cupy, gpus = import_cupy(), {}
    listed = [name for name in os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",") if name]
    for number in range(cupy.cuda.runtime.getDeviceCount()):
        name = listed[number] if number < len(listed) else str(number)
        # A batch system may call every job's own GPU 0, and the slices of one GPU share its place
        # on the bus. If a slice is listed, that is by its UUID already.
        with suppress(RuntimeError):
            uuid = cupy.cuda.runtime.getDeviceProperties(number)["uuid"][:_UUID_BYTES].hex()
            name = name if name.startswith("MIG-") or not uuid else uuid
        gpus[f"{socket.gethostname()}:{name}"] = number
    return gpus


def _compile_and_say_so(kernel: Any, gpu: Gpu) -> None:
    """On a thread of its own, so that the progress line moves and Ctrl-C is answered."""
    done: Future[None] = Future()

    def compile_it() -> None:
        try:
            with gpu.current():
                kernel.compile()
        except BaseException as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    # No daemon: if Python ended while the compiler runs, the process would crash.
    threading.Thread(target=compile_it, name=COMPILER_THREAD).start()
    report_activity("compiling")
    while not wait([done], timeout=0.2).done:
        report_activity("compiling")
    done.result()


@lru_cache(maxsize=64)
def _compile_kernel(
    device: int, program: Program, options: StepOptions, shortcut_sets: tuple[ShortcutSet, ...]
) -> Any:
    source = cuda_source(program, options, shortcut_sets)
    gpu = Gpu(device)
    kernel = gpu.xp.RawKernel(source, KERNEL_NAME, options=OPTIONS)
    _compile_and_say_so(kernel, gpu)
    return kernel


def _networks_at_once(kernel: Any, gpu: Gpu, groups: int) -> int:
    """A wave, less what padding the groups takes. One more would take as long again as all."""
    blocks = _USUAL_BLOCKS
    with gpu.current(), suppress(RuntimeError):  # the answer affects only the speed
        occupancy = gpu.xp.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor
        blocks = occupancy(kernel.kernel.ptr, _BLOCK, 0)
    return max(_WARP, max(1, blocks) * _BLOCK * gpu.multiprocessors - (groups - 1) * _WARP)


def _networks_of_threads(shortcuts: Array) -> Array:
    """For each thread its network, or -1. Each group with the same shortcuts gets whole warps.

    A warp that held two groups would run the fast step of each in turn, and the launch would wait.
    """
    groups = (np.flatnonzero(shortcuts == bits) for bits in np.unique(shortcuts))
    padded = [np.pad(own, (0, -len(own) % _WARP), constant_values=-1) for own in groups]
    return np.concatenate(padded).astype(np.int32)


class FusedNetworks(BackendNetworks):
    device: Gpu

    def __init__(self, program: Program, values: Mapping[str, Array], gpu: Gpu) -> None:
        super().__init__(program, values, gpu)
        self._group_by_shortcuts(values)

    def _group_by_shortcuts(self, values: Mapping[str, Array]) -> None:
        shortcuts = shortcut_bits(self.program, values, self.size)
        self._shortcut_sets = distinct_shortcut_sets(shortcuts)
        with self.device.current():
            self._of_threads = self.device.xp.asarray(_networks_of_threads(shortcuts))

    def change_constants(self, constants: Mapping[str, Array]) -> None:
        super().change_constants(constants)
        shortcuts = self.program.fast_step.shortcuts if self.program.fast_step else []
        deciding = [name for values in shortcuts for name in values]
        if not constants.keys().isdisjoint(deciding):
            self._group_by_shortcuts(self.host_state(deciding))

    @property
    def has_used_fast_step(self) -> bool:
        return self.program.fast_step is not None and self.events > 0

    @property
    def width(self) -> int:
        return _networks_at_once(self._kernel, self.device, len(self._shortcut_sets))

    def take_after(self, other: Self) -> None:
        super().take_after(other)
        self._shortcut_sets = other._shortcut_sets  # other sets would have to be compiled

    def prepare(self, events: int, events_to_come: int, record: bool) -> None:
        options = StepOptions(record=record, observed=self.observed)
        with self.device.current():
            self._kernel = _compile_kernel(
                self.device.number, self.program, options, self._shortcut_sets
            )

    def launch(self, events: int, records: Any | None) -> None:
        # Small blocks spread a few thousand networks over all multiprocessors.
        threads = len(self._of_threads)
        block = _WARP if threads < 2 * _BLOCK * self.device.multiprocessors else _BLOCK
        # CuPy checks no argument: whole contiguous arrays, and scalars of exactly the C type.
        never_written = self.tables["word_state"]
        arrays = (
            *self.tables.values(),
            self.tallies,
            never_written if records is None else records,
            self._of_threads,
        )
        scalars = (np.int64(threads), np.int64(self.padded), np.uint32(events))
        self._kernel((-(-threads // block),), (block,), (*arrays, *scalars))


class CupyBackend:
    name = "cupy"
    _memory_factor = 2  # leave half of the GPU to others

    def __init__(self, device: int | None = None) -> None:
        self.gpu = Gpu(device)
        self.threads = usable_cores()

    def start(self, program: Program, values: Mapping[str, Array]) -> BackendNetworks:
        return FusedNetworks(program, values, self.gpu)

    def batch_limits(
        self, program: Program, shortcut_sets: tuple[ShortcutSet, ...] = (NO_SHORTCUTS,)
    ) -> tuple[int, int]:
        fitting = self.gpu.free_bytes() // (self._memory_factor * program.bytes_per_network)
        wave = self._wave_size(program, shortcut_sets)
        most = max(1, min(fitting, max(wave, _MOST_NETWORKS)))
        return min(wave, most), most // wave * wave or most

    def _wave_size(self, program: Program, shortcut_sets: tuple[ShortcutSet, ...]) -> int:
        with clock.stopped(), self.gpu.current():
            kernel = _compile_kernel(self.gpu.number, program, TALLIES_ONLY, shortcut_sets)
        return _networks_at_once(kernel, self.gpu, len(shortcut_sets))


class CupyEagerBackend(CupyBackend):
    name = "cupy-eager"
    _memory_factor = 6  # intermediate results are arrays too

    def start(self, program: Program, values: Mapping[str, Array]) -> BackendNetworks:
        return EagerNetworks(program, values, self.gpu, _MOST_NETWORKS)

    def _wave_size(self, program: Program, shortcut_sets: tuple[ShortcutSet, ...]) -> int:
        return 2**16  # long arrays, to hide the cost of a launch for each operation
