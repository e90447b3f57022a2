"""Which backends can be used here, and which one `auto` takes."""

from functools import cache
from typing import NamedTuple

from qe_gpu.backends.base import Backend, Unavailable
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu import CupyBackend, CupyEagerBackend
from qe_gpu.backends.gpu_faults import NotInstalled
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.backends.threads import usable_cores
from qe_gpu.engine import trial
from qe_gpu.engine.settings import PRECISIONS, Hardware
from qe_gpu.errors import warn

# A card runs each network at a fixed pace, so it overtakes a core only with about this many.
NETWORKS_PER_CORE = 200


def choose_backend(hardware: Hardware, precision: str, networks: int) -> Backend:
    """The backend asked for, which never falls back, or for `auto` the fastest that works."""
    name = hardware.backend
    if name == "auto" and hardware.device is not None:
        name = "cupy"
    elif name == "auto":
        many = networks >= NETWORKS_PER_CORE * (hardware.threads or usable_cores())
        order = ("cupy", "simd") if many else ("simd", "cupy")
        name = next((name for name in order if _works(name, precision)), "numpy")
    try:
        backend = _create_and_verify(name, hardware, precision)
    except Unavailable as error:
        raise Unavailable(f"the backend {name} cannot be used: {error}") from error
    if isinstance(backend, SimdBackend):
        backend.may_fall_back = hardware.backend == "auto"
    return backend


@cache
def _works(name: str, precision: str) -> bool:
    """Cached, so that a fallback is announced once."""
    try:
        _create_and_verify(name, Hardware(), precision)
    except Unavailable as error:
        if not isinstance(error, NotInstalled):
            warn(f"{name} is not used, because {error}")
        return False
    return True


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
    if isinstance(backend, CupyBackend) and not _card_agrees(name, backend.card.number, precision):
        raise Unavailable(
            "its bits differ from numpy's in a trial run on this GPU: use the backend simd, "
            "and report the output of qe-gpu check"
        )
    return backend


@cache
def _card_agrees(name: str, device: int, precision: str) -> bool:
    return trial.agrees(_create(name, Hardware(device=device)), precision)


class Health(NamedTuple):
    problem: str | None
    agrees: bool = False
    events_per_second: float = 0.0
    has_estimate: bool = False  # whether the comparison covered the faster step too


def examine(name: str, hardware: Hardware) -> Health:
    """Whether a backend works here, gives `numpy`'s bits in both precisions, and how fast."""
    try:
        backend = _create(name, hardware)
        agrees = all(trial.agrees(backend, precision) for precision in PRECISIONS)
        estimates = [trial.compare_estimate(backend, precision) for precision in PRECISIONS]
        agrees &= all(estimate.agrees for estimate in estimates)
        has_estimate = any(estimate.was_used for estimate in estimates)
        networks = 2**16 if isinstance(backend, CupyBackend) else 2**12
        return Health(None, agrees, trial.events_per_second(backend, networks), has_estimate)
    except Unavailable as error:
        return Health(str(error))
