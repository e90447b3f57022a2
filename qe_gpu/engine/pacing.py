"""How `auto` chooses between the CPU and a GPU during a run: by the pace that it measures.

All backends give the same bits, so a run can move between them at any true state.

1. The run begins on the CPU, which is timed on the job itself.
2. If what is left would take the CPU longer than a GPU needs to start, the run moves to the GPU.
3. If the GPU falls behind the CPU's pace, the CPU takes over. A job can be slow on a GPU for only
   a part of its time, so the GPU gets another turn later, after twice as long a wait each time.
4. If the GPU fails, the CPU takes over for good.

A *pace* is in events a second, summed over the networks. Compiling is not timed.
"""

import math
from dataclasses import replace

from qe_gpu.backends.backend import Backend, Unavailable, clock
from qe_gpu.engine import backend_choice
from qe_gpu.engine.settings import Hardware
from qe_gpu.errors import first_line
from qe_gpu.model.wiring.experiment import Experiment

TIMING_SECONDS = 0.3
# Importing CuPy, the trial run and compiling; or only the last, in a process that has used a GPU.
GPU_START_SECONDS, GPU_RESTART_SECONDS = 3.0, 1.0
MOST_SECONDS_BEHIND = 1.5
# What a GPU has gained covers a later stall, but it must not hide a slow spell for long.
_MOST_SECONDS_AHEAD = 10.0
FIRST_WAIT_SECONDS = 8.0


class Pacer:
    """`backend` is the one to use now. A backend that was asked for by name never changes."""

    def __init__(
        self, hardware: Hardware, experiment: Experiment, precision: str, stay: str | None = None
    ) -> None:
        """`stay` is a reason not to move to a GPU unless `move_to_gpu` is called."""
        self._hardware, self._precision = hardware, precision
        self.backend: Backend = backend_choice.choose_backend(hardware, experiment, precision)
        self._cpu = self.backend
        self._may_move = hardware.is_automatic and not self.backend.name.startswith("cupy")
        self.gpu_unused: str | None = None  # why the CPU is in use
        self.has_tried_gpu = False
        if self._may_move:
            stay = stay or backend_choice.why_no_gpu(experiment)
            self.gpu_unused = stay or "the job is too short to pay for its start"
        self._cpu_pace, self._wait = 0.0, math.inf if stay else FIRST_WAIT_SECONDS
        self._start_timing(math.inf if stay else TIMING_SECONDS)

    @property
    def is_on_trial(self) -> bool:
        """Whether the CPU may have to take over from the present backend."""
        return self.backend is not self._cpu

    def _start_timing(self, cpu_seconds: float = 0) -> None:
        self._cpu_seconds = cpu_seconds  # the least that the CPU runs before a GPU is considered
        self._since, self._events, self._seconds_behind = clock.now(), 0, 0.0

    def watch(self, events: int, events_left: float) -> bool:
        """Is told of the `events` since its last call. True if `backend` has changed."""
        if not self._may_move:
            return False
        if self.is_on_trial:
            return self._leave_gpu_if_behind(events)
        self._events += events
        seconds = clock.now() - self._since
        # The events of a round of slices count at its end, so only then is the pace known.
        if not events or seconds < self._cpu_seconds:
            return False
        pace = self._events / seconds
        return would_gpu_pay(events_left / pace) and self.move_to_gpu(pace)

    def move_to_gpu(self, cpu_pace: float, device: int | None = None) -> bool:
        """False if it does not work."""
        hardware = replace(self._hardware, device=device)
        gpu = backend_choice.try_backend("cupy", hardware, self._precision)
        if isinstance(gpu, str):
            self.has_tried_gpu = backend_choice.has_used_gpu()  # as in a fork of such a process
            self._stay_on_cpu(gpu)
            return False
        self.backend, self._cpu_pace = gpu, cpu_pace
        self.gpu_unused, self.has_tried_gpu = None, True
        self._start_timing()
        return True

    def _leave_gpu_if_behind(self, events: int) -> bool:
        before, self._since = self._since, clock.now()
        lost = (self._since - before) - events / self._cpu_pace
        self._seconds_behind = max(self._seconds_behind + lost, -_MOST_SECONDS_AHEAD)
        if self._seconds_behind <= MOST_SECONDS_BEHIND:
            return False
        self.backend, self.gpu_unused = self._cpu, "the CPU was faster"
        self._start_timing(self._wait)
        self._wait *= 2
        return True

    def take_over(self, failure: Unavailable | MemoryError) -> None:
        """Go on with the CPU after a failure, or raise it if that is not for `auto` to do."""
        if not self.is_on_trial:
            raise failure
        is_full = isinstance(failure, MemoryError)
        reason = "its memory is full" if is_full else first_line(failure)
        backend_choice.note_failure(self.backend, reason, is_lasting=not is_full)
        self._stay_on_cpu(reason)

    def _stay_on_cpu(self, reason: str) -> None:
        self.backend, self.gpu_unused, self._may_move = self._cpu, reason, False


def would_gpu_pay(cpu_seconds: float) -> bool:
    has_started = backend_choice.has_used_gpu()
    return cpu_seconds > (GPU_RESTART_SECONDS if has_started else GPU_START_SECONDS)
