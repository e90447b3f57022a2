"""Choosing a backend, and testing it against `numpy`."""

from functools import cache
from time import perf_counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.assembly import start
from qe_gpu.backends.base import Backend, Unavailable
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu import CupyBackend, CupyEagerBackend
from qe_gpu.backends.gpu_faults import NotInstalled, explain
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.configs import checked
from qe_gpu.errors import warn
from qe_gpu.experiments.eraser import eraser
from qe_gpu.settings import PRECISIONS, Hardware, RunSettings


def choose(hardware: Hardware, precision: str) -> Backend:
    """The backend asked for, which never falls back, or for `auto` the first that works."""
    name = hardware.backend
    if name == "auto":
        name = _best(precision) if hardware.device is None else "cupy"
    try:
        return _trusted(name, hardware, precision)
    except Unavailable as error:
        raise Unavailable(f"the backend {name} cannot be used: {error}") from error


@cache
def _best(precision: str) -> str:
    """Cached, so that a fallback is announced once."""
    for name in ("cupy", "simd"):
        try:
            _trusted(name, Hardware(), precision)
        except NotInstalled:
            continue
        except Unavailable as error:
            warn(f"{name} is not used, because {error}")
        else:
            return name
    return "numpy"


def _create(name: str, hardware: Hardware) -> Backend:
    if name == "numpy":
        return NumpyBackend()
    if name == "simd":
        return SimdBackend(hardware.threads)
    return (CupyBackend if name == "cupy" else CupyEagerBackend)(hardware.device)


def _trusted(name: str, hardware: Hardware, precision: str) -> Backend:
    backend = _create(name, hardware)
    if isinstance(backend, CupyBackend) and not _card_agrees(name, backend.card.device, precision):
        raise Unavailable(
            "its bits differ from numpy's in a trial run on this GPU: use the backend simd, "
            "and report the output of qe-gpu check"
        )
    return backend


@cache
def _card_agrees(name: str, device: int, precision: str) -> bool:
    return _agrees(_create(name, Hardware(device=device)), precision)


def _agrees(backend: Backend, precision: str) -> bool:
    try:
        return _trial(backend, precision) == _trial(NumpyBackend(), precision)
    except MemoryError as error:
        raise explain(None, error) from error


def _trial_configs(networks: int) -> pd.DataFrame:
    k = np.arange(networks)
    # At gamma = 0.25 an unfed share falls through the subnormal range within the trial.
    gamma = np.where(k % 2, 0.25, 0.99)
    settings = {"hwp0": 22.5, "hwp1": 10, "qwp": 30, "p_xi": 0.6, "group_size": 7}
    return checked(eraser, {"phi": 15 * k, "gamma": gamma, "block0": k % 9 == 8, **settings})


def _trial(backend: Backend, precision: str) -> list[bytes]:
    columns = start(eraser, _trial_configs(33), RunSettings(precision=precision), backend)
    columns.advance(100)
    with columns.place.current():
        state = [columns.place.to_host(columns.values[name]) for name in columns.program.state]
    return [array.tobytes() for array in (columns.totals(), *state)]


class Health(NamedTuple):
    problem: str | None
    agrees: bool = False
    events_per_second: float = 0.0


def examine(name: str, hardware: Hardware) -> Health:
    """Whether a backend works here, gives `numpy`'s bits in both precisions, and how fast."""
    try:
        backend = _create(name, hardware)
        agrees = all(_agrees(backend, precision) for precision in PRECISIONS)
        networks = 2**16 if isinstance(backend, CupyBackend) else 2**12
        columns = start(eraser, _trial_configs(networks), RunSettings(), backend)
        rates, events = [], 16
        for_a_second = perf_counter() + 1
        while (begun := perf_counter()) < for_a_second:
            columns.advance(events)
            rates.append(events * networks / (perf_counter() - begun))
            events = max(1, int(rates[-1] * 0.2 / networks))
    except Unavailable as error:
        return Health(str(error))
    return Health(None, agrees, max(rates))
