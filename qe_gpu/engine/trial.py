"""Short runs that show whether a backend gives `numpy`'s bits, and how fast it is."""

from time import perf_counter

import numpy as np

from qe_gpu.backends.base import Backend, BackendNetworks
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu_faults import explain
from qe_gpu.engine.configs import check_configs
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.settings import RunSettings
from qe_gpu.experiments.eraser import eraser

_TRIAL_EVENTS = 160


def agrees(backend: Backend, precision: str) -> bool:
    try:
        return _run_trial(backend, precision) == _run_trial(NumpyBackend(), precision)
    except MemoryError as error:
        raise explain(None, error) from error


def events_per_second(backend: Backend, networks: int) -> float:
    running = _start_networks(backend, networks, "float32")
    rates = []
    events = 16
    for_a_second = perf_counter() + 1
    while (begun := perf_counter()) < for_a_second:
        running.advance(events)
        rates.append(events * networks / (perf_counter() - begun))
        events = max(1, int(rates[-1] * 0.2 / networks))
    return max(rates)


def _start_networks(backend: Backend, networks: int, precision: str) -> BackendNetworks:
    k = np.arange(networks)
    # At gamma = 0.25 an unfed share falls through the subnormal range within the trial.
    swept = {"phi": 15 * k, "gamma": np.where(k % 2, 0.25, 0.99), "block0": k % 9 == 8}
    fixed = {"hwp0": 22.5, "hwp1": 10, "qwp": 30, "p_xi": 0.6, "group_size": 7}
    configs = check_configs(eraser, {**swept, **fixed})
    return Networks(eraser, configs, RunSettings(precision=precision), backend).on_backend


def _run_trial(backend: Backend, precision: str) -> list[bytes]:
    running = _start_networks(backend, 33, precision)
    running.advance(_TRIAL_EVENTS)
    return [array.tobytes() for array in (running.totals(), *running.host_state().values())]
