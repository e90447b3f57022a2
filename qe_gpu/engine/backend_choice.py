"""Which backends can be used here, and which one `auto` takes."""

from functools import cache, partial
from typing import NamedTuple

from qe_gpu.backends.backend import Backend, Unavailable
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu import CupyBackend, CupyEagerBackend, Gpu
from qe_gpu.backends.gpu_faults import NotInstalled
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.backends.threads import usable_cores
from qe_gpu.engine import costs, trial
from qe_gpu.engine.assembly import check_compilable
from qe_gpu.engine.costs import Work
from qe_gpu.engine.settings import PRECISIONS, Hardware
from qe_gpu.errors import warn
from qe_gpu.model.wiring.experiment import Experiment

# The experiments that this process has compiled for a GPU, with their precision.
_ON_A_CARD: set[tuple[Experiment, str]] = set()


def why_not_the_card(work: Work, cores: int) -> str | None:
    """None if a GPU would be faster. CuPy is imported only if the best of GPUs would be."""
    if work.splitters > costs.MOST_SPLITTERS_FOR_AUTO:
        return "the network is too large for it"
    card_seconds = partial(
        costs.card_seconds,
        work,
        is_started=bool(_ON_A_CARD),
        is_compiled=(work.experiment, work.settings.precision) in _ON_A_CARD,
    )
    on_the_cpu = costs.cpu_seconds(work, cores)
    card = costs.BEST_CARD
    if card_seconds(card) < on_the_cpu:
        try:
            card = _speed_of(Gpu(None))
        except Unavailable:  # which is reported when the GPU is tried
            return None
    if card_seconds(card) < on_the_cpu:
        return None
    if card_seconds(card, is_started=True, is_compiled=True) < on_the_cpu:
        return "the job is too short to pay for its start"
    if card_seconds(card._replace(double_ratio=costs.BEST_CARD.double_ratio)) < on_the_cpu:
        return "it is slow in float64"
    if work.networks * work.slices < card.multiprocessors * costs.NETWORKS_TO_FILL:
        return "the cores are faster for so few networks"
    return "so many cores are faster"


def _speed_of(card: Gpu) -> costs.CardSpeed:
    usual = costs.USUAL_CARD
    size = (card.multiprocessors, card.hertz) if card.hertz else usual[:2]
    return costs.CardSpeed(*size, card.double_ratio or usual.double_ratio)


def choose_backend(hardware: Hardware, work: Work) -> Backend:
    """The backend asked for, which never falls back, or for `auto` the fastest that works."""
    name, precision = hardware.backend, work.settings.precision
    if name == "auto" and hardware.device is not None:
        name = "cupy"
    elif name == "auto":
        against_the_card = why_not_the_card(work, hardware.threads or usable_cores())
        order = ("simd", "cupy") if against_the_card else ("cupy", "simd")
        name = next((name for name in order if _works(name, precision)), "numpy")
    if name == "cupy":
        check_compilable(work.experiment, name)  # before CuPy's slow start
    try:
        backend = _create_and_verify(name, hardware, precision)
    except Unavailable as error:
        raise Unavailable(f"the backend {name} cannot be used: {error}") from error
    if name == "cupy":
        _ON_A_CARD.add((work.experiment, precision))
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
