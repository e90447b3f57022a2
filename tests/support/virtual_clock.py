"""A computer whose time is modelled, for testing what `auto` decides. Publish none of its times.

The engine and CuPy are the real ones, on the simulated GPU. But a launch computes nothing on either
backend: it only moves the clock. So the counts mean nothing, and any job takes a moment.
"""

import math
from typing import NamedTuple

import numpy as np

from qe_gpu.backends import backend, gpu, simd
from qe_gpu.engine import backend_choice, rounds, slices, trial


class GpuSize(NamedTuple):
    multiprocessors: int
    hertz: float
    double_ratio: int  # how much slower float64 is


H100, T4 = GpuSize(132, 1.98e9, 2), GpuSize(40, 1.5e9, 32)
# A multiprocessor starts 128 instructions in a cycle. A warp on its own takes two cycles for each.
_INSTRUCTIONS = {"fast": 127, "plain": 380, "probabilities": 507}
_DOUBLE_INSTRUCTIONS = {"fast": 35, "plain": 244, "probabilities": 300}
_CORE_RATE = {"fast": 1.4e9, "plain": 5e8, "probabilities": 4e8}  # in float32
_START_SECONDS, _NVRTC_SECONDS, _LLVM_SECONDS = 2.0, 0.3, 0.15
_HOST_SECONDS, _HOST_SECONDS_PER_NETWORK = 2e-3, 3e-7  # to put networks on a backend


def _step_of(program):
    return (
        "fast" if program.fast_step else "probabilities" if program.largest_addend > 1 else "plain"
    )


class Computer:
    """`seconds` is its clock. Slices of time do not join before the event `forgets_from`."""

    def __init__(self, patch, card, size, forgets_from=0):
        self.seconds = self.kernel_seconds = 0.0
        self._size, self._compiled, self._forgets_from = size, set(), forgets_from
        card.multiprocessors = size.multiprocessors
        gpu.import_cupy().clear_memo()  # of the GPU's attributes
        backend_choice._gpu_agrees.cache_clear()
        patch.setattr(backend, "perf_counter", lambda: self.seconds)
        patch.setattr(trial, "agrees", lambda *_: self._pass(_START_SECONDS) or True)
        patch.setattr(gpu, "_compile_kernel", lambda *key: self._compile(key, _NVRTC_SECONDS))
        patch.setattr(gpu, "_networks_at_once", lambda _, device, groups: device.usual_wave)
        patch.setattr(simd, "lanes", lambda program, _: 64 // program.real.itemsize)
        patch.setattr(simd.SimdBackend, "check_compiler", lambda *_: None)
        for owner, name, method in [
            (gpu.FusedNetworks, "launch", self._launch_on_gpu),
            (simd.SimdNetworks, "launch", self._launch_on_cpu),
            (
                simd.SimdNetworks,
                "prepare",
                lambda n, *_, **__: self._compile(n.program, _LLVM_SECONDS),
            ),
            (slices.Slicer, "_has_faded", lambda slicer: self._forgets(slicer._networks)),
            (rounds.Round, "_agree", self._agree),
        ]:
            patch.setattr(owner, name, lambda *a, method=method, **k: method(*a, **k))
        start = backend.BackendNetworks.__init__

        def start_and_wait(networks, *arguments):
            start(networks, *arguments)
            self._pass(_HOST_SECONDS + _HOST_SECONDS_PER_NETWORK * networks.size)

        patch.setattr(backend.BackendNetworks, "__init__", start_and_wait)

    def _pass(self, seconds):
        self.seconds += seconds

    def _compile(self, key, seconds):
        self._pass(seconds * (key not in self._compiled))
        self._compiled.add(key)

    def _forgets(self, networks):
        return networks.events >= self._forgets_from

    def _agree(self, current, *_):
        shape = current._networks.size, current._plan.slices
        return np.full(shape, self._forgets(current._networks))

    def _launch_on_gpu(self, networks, events, _):
        step, size = _step_of(networks.program), self._size
        cycles = _INSTRUCTIONS[step] / 128
        if networks.program.real.itemsize == 8:
            cycles += size.double_ratio * _DOUBLE_INSTRUCTIONS[step] / 64
        busy = max(256, networks.size / size.multiprocessors)
        seconds = 1e-5 + events * cycles * busy / size.hertz
        self.kernel_seconds += seconds
        self._pass(seconds)

    def _launch_on_cpu(self, networks, events, _):
        lanes = networks._lanes
        turns = math.ceil(networks.size / (lanes * networks._threads))
        rate = _CORE_RATE[_step_of(networks.program)] * 4 / networks.program.real.itemsize
        self._pass(1e-4 + events * turns * lanes / rate)
