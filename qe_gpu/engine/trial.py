"""Short runs that show whether a backend gives `numpy`'s bits, and how fast it is."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from qe_gpu.backends.backend import Backend, BackendNetworks
from qe_gpu.backends.eager import NumpyBackend
from qe_gpu.backends.gpu_faults import explain
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.settings import AUTO, RunSettings
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.eraser import eraser

_TRIAL_EVENTS = 64  # an eager backend on a GPU makes some 400 launches for each
_FAST_STEP_EVENTS = 500  # the fast step takes over only once the machines have been fed
_LONG_RUN = 10**12
_FEWEST_TIMED = 1024  # networks


class Comparison(NamedTuple):
    agrees: bool
    was_used: bool


def agrees(backend: Backend, precision: str) -> bool:
    try:
        return _run_trial(backend, precision) == _run_trial(NumpyBackend(), precision)
    except MemoryError as error:
        raise explain(None, error) from error


def compare_fast_step(backend: Backend, precision: str) -> Comparison:
    """Count with the fast step, as a long run does, and with `numpy`, which has none."""
    try:
        tried, reference = (_run_as_if_long(each, precision) for each in (backend, NumpyBackend()))
    except MemoryError as error:
        raise explain(None, error) from error
    return Comparison(np.array_equal(tried.totals(), reference.totals()), tried.has_used_fast_step)


def _run_as_if_long(backend: Backend, precision: str) -> BackendNetworks:
    swept = {"phi": 11 * np.arange(64), "gamma": 0.9, "hwp0": 22.5, "hwp1": 10, "qwp": 30}
    configs, settings = check_configs(eraser, swept), RunSettings(precision=precision)
    running = Networks(eraser, configs, settings, backend, observed=False).on_backend
    # A backend compiles the fast step only when it expects enough events for that to pay.
    running.prepare(1, _LONG_RUN, record=False)
    running.advance(_FAST_STEP_EVENTS)
    return running


def events_per_second(backend: Backend) -> float:
    """Of the kernel that a sweep with a pure source uses, in a batch that fills the hardware."""
    settings = RunSettings(warmup=AUTO)
    program = program_for(eraser, settings)
    assert program.fast_step is not None
    every_shortcut = program.fast_step.every_shortcut
    networks = max(_FEWEST_TIMED, backend.batch_limits(program, (every_shortcut,))[0])
    configs = check_configs(eraser, {"phi": 15 * np.arange(networks), "hwp1": 10})
    running = Networks(eraser, configs, settings, backend, observed=False).on_backend
    running.prepare(1, _LONG_RUN, record=False)
    rates = []
    events = 2
    for_a_second = perf_counter() + 1
    while (begun := perf_counter()) < for_a_second:
        running.advance(events)
        rates.append(events * networks / (perf_counter() - begun))
        events = max(1, int(rates[-1] * 0.2 / networks))
    return max(rates)


def _run_trial(backend: Backend, precision: str) -> list[bytes]:
    k = np.arange(33)
    # At gamma = 0.25 an unfed input's x falls through the subnormal range within the trial.
    swept = {"phi": 15 * k, "gamma": np.where(k % 2, 0.25, 0.99), "block0": k % 9 == 8}
    fixed = {"hwp0": 22.5, "hwp1": 10, "qwp": 30, "p_xi": 0.6, "group_size": 7}
    configs = check_configs(eraser, {**swept, **fixed})
    running = Networks(eraser, configs, RunSettings(precision=precision), backend).on_backend
    running.advance(_TRIAL_EVENTS)
    return [array.tobytes() for array in (running.totals(), *running.host_state().values())]
