"""Which backends work on this computer, and the one on which a run begins."""

import os
from functools import cache
from typing import NamedTuple

from qe_gpu.backends.backend import Backend, Unavailable
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu import CupyBackend, CupyEagerBackend, cuda_finds_no_driver
from qe_gpu.backends.gpu_faults import NO_DRIVER, NotInstalled
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine import trial
from qe_gpu.engine.assembly import check_compilable, count_splitters
from qe_gpu.engine.settings import PRECISIONS, Hardware
from qe_gpu.errors import warn
from qe_gpu.model.wiring.experiment import Experiment

# Compiling for a GPU then takes seconds, and the kernel no longer fits into its registers.
_MOST_SPLITTERS_FOR_AUTO = 50
# Why a backend does not work: by the process, the backend's name, and the number of its GPU.
_FAILURES: dict[tuple[int, str, int], str] = {}


def why_no_gpu(experiment: Experiment) -> str | None:
    is_large = count_splitters(experiment) > _MOST_SPLITTERS_FOR_AUTO
    return "the network is too large for it" if is_large else None


def has_used_gpu() -> bool:
    return _gpu_agrees.cache_info().currsize > 0


def choose_backend(
    hardware: Hardware, experiment: Experiment, precision: str, prefers_gpu: bool = False
) -> Backend:
    """The backend asked for, which never falls back, or for `auto` the first that works."""
    if hardware.is_automatic:
        on_gpu = [] if why_no_gpu(experiment) else ["cupy"]
        for name in [*on_gpu, "simd"] if prefers_gpu else ["simd", *on_gpu]:
            if not isinstance(backend := try_backend(name, hardware, precision), str):
                return backend
        return NumpyBackend()
    name = "cupy" if hardware.backend == "auto" else hardware.backend
    if name == "cupy":
        check_compilable(experiment, name)  # before CuPy's slow start
    try:
        return _create_and_verify(name, hardware, precision)
    except Unavailable as error:
        raise Unavailable(f"the backend {name} cannot be used: {error}") from error


def try_backend(name: str, hardware: Hardware, precision: str) -> Backend | str:
    """For `auto`: the backend, or why it does not work. That is announced once in a process."""
    key = os.getpid(), name, hardware.device or 0
    if key in _FAILURES:
        return _FAILURES[key]
    try:
        if name == "cupy" and cuda_finds_no_driver():
            raise Unavailable(NO_DRIVER)
        backend = _create_and_verify(name, hardware, precision)
    except Unavailable as error:
        _FAILURES[key] = str(error)
        if not isinstance(error, NotInstalled):
            warn(f"{name} is not used, because {error}")
        return str(error)
    if isinstance(backend, SimdBackend):
        backend.may_fall_back = True
    return backend


def note_failure(backend: Backend, reason: str, is_lasting: bool) -> None:
    """Of a GPU that had worked. Most of its errors last until the process ends."""
    assert isinstance(backend, CupyBackend)
    if is_lasting:
        _FAILURES[os.getpid(), backend.name, backend.gpu.number] = reason
    warn(f"the run goes on with the CPU, because the GPU failed: {reason}")


def _create(name: str, hardware: Hardware) -> Backend:
    if name == "numpy":
        return NumpyBackend()
    if name == "simd":
        return SimdBackend(hardware.threads)
    return (CupyBackend if name == "cupy" else CupyEagerBackend)(hardware.device)


def _create_and_verify(name: str, hardware: Hardware, precision: str) -> Backend:
    backend = _create(name, hardware)
    if isinstance(backend, SimdBackend):
        backend.check_compiler(precision)
    if isinstance(backend, CupyBackend) and not _gpu_agrees(
        os.getpid(), name, backend.gpu.number, precision
    ):
        raise Unavailable(
            "its bits differ from numpy's in a trial run on this GPU: use the backend simd, "
            "and report the output of qe-gpu check"
        )
    return backend


@cache
def _gpu_agrees(process: int, name: str, device: int, precision: str) -> bool:
    """For each process, because CUDA does not survive a fork."""
    return trial.agrees(_create(name, Hardware(device=device)), precision)


class Health(NamedTuple):
    problem: str | None
    agrees: bool = False
    events_per_second: float = 0.0
    has_fast_step: bool = False  # whether the comparison covered the fast step too


def examine(name: str, hardware: Hardware) -> Health:
    """Whether a backend works here, gives `numpy`'s bits in both precisions, and how fast."""
    try:
        backend = _create(name, hardware)
        agrees = all(trial.agrees(backend, precision) for precision in PRECISIONS)
        compiles = name in ("simd", "cupy")  # the others have only the plain step
        fast_steps = [trial.compare_fast_step(backend, each) for each in PRECISIONS if compiles]
        agrees &= all(fast_step.agrees for fast_step in fast_steps)
        has_fast_step = any(fast_step.was_used for fast_step in fast_steps)
        return Health(None, agrees, trial.events_per_second(backend), has_fast_step)
    except Unavailable as error:
        return Health(str(error))
