"""What is sent to a Dask worker, and what it does there.

Jobs and their results travel as bytes, and errors as text. So the scheduler needs no qe_gpu, a
worker without it can say so, and a client needs no CuPy to read a worker's failure.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from qe_gpu.backends.backend import Unavailable, clock
from qe_gpu.backends.gpu import Gpu, cuda_finds_no_driver, visible_gpus
from qe_gpu.base.arrays import Array
from qe_gpu.engine import pacing
from qe_gpu.engine.backend_choice import why_no_gpu
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.engine.sweep.batches import Batch, LocalRun
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.versions import MODEL_VERSION, __version__


class Offer(NamedTuple):
    """What a worker can do, with the size of a first batch for each."""

    on_a_core: int | None  # None if only GPUs were asked for
    on_a_gpu: int
    gpus: dict[str, int]  # their numbers on this worker, by their names; empty if none would pay
    core_pace: float = 0  # events a second, which a GPU has to beat


class _Timed(Exception):
    """The core has run for long enough to show its pace."""


@dataclass
class Job:
    experiment: Experiment
    settings: RunSettings
    hardware: Hardware
    share: int  # one thread's part of the whole run's networks, by which `auto` chooses
    parameters: dict[str, Array]
    only_ask: bool = False  # for the worker's `Offer`
    gpu: int | None = None  # the one to run on
    core_pace: float = 0  # from that worker's offer

    def _prepare(
        self, tick: Callable[[int], None], deliver: Callable[[Batch], None], gpu: int | None = None
    ) -> LocalRun:
        # Each of a worker's threads gets a task of its own, and the client shares out the GPUs.
        hardware = replace(self.hardware, threads=self.hardware.threads or 1)
        job, may_move = (self.experiment, self.settings.precision), hardware.is_automatic
        if gpu is not None and not may_move:
            hardware = replace(hardware, device=gpu)
        pacer = pacing.Pacer(hardware, *job, stay="the cluster gives GPUs their own tasks")
        if gpu is not None and may_move:
            pacer.move_to_gpu(self.core_pace, gpu)
        configs = pd.DataFrame(self.parameters)
        return LocalRun(self.experiment, configs, self.settings, pacer, tick, deliver)

    @property
    def _may_use_cores(self) -> bool:
        return self.hardware.device is None and not self.hardware.backend.startswith("cupy")

    def _offer(self, tick: Callable[[int], None]) -> Offer:
        """No GPU is used yet: one that is busy must not keep the worker from the others."""
        on_a_core, pace, device = None, 0.0, self.hardware.device
        if self._may_use_cores:
            on_a_core = self._prepare(tick, _discard).next_size()
            if not self._may_use_gpu_too():
                return Offer(on_a_core, 0, {})
            pace, events_of_a_row = self._time_a_core()
            if not pacing.would_gpu_pay(self.share * events_of_a_row / pace):
                return Offer(on_a_core, 0, {})
        try:
            wave = Gpu(device).usual_wave
        except Unavailable:
            if not self._may_use_cores:
                raise
            return Offer(on_a_core, 0, {})
        gpus = {name: k for name, k in visible_gpus().items() if device in (None, k)}
        return Offer(on_a_core, wave, gpus, pace)

    def _may_use_gpu_too(self) -> bool:
        is_allowed = self.hardware.is_automatic and not why_no_gpu(self.experiment)
        return is_allowed and bool(find_spec("cupy")) and not cuda_finds_no_driver()

    def _time_a_core(self) -> tuple[float, float]:
        """Its pace on the job's first rows, and the least events that one of them needs."""

        def stop_in_time(_: int) -> None:
            if run.events_sent and clock.now() - begun > pacing.TIMING_SECONDS:
                raise _Timed

        run, begun = self._prepare(stop_in_time, _discard), clock.now()
        with suppress(_Timed):
            run.run()
        pace = run.events_sent / (clock.now() - begun)
        return pace, max(self.settings.planned, run.events_sent / len(run.configs))

    def __call__(self) -> Batch | Offer:
        from distributed import get_worker

        worker = get_worker()
        key = worker.get_current_task()

        def stop_if_abandoned(_: int) -> None:
            # Dask cannot interrupt a thread, and a batch of 1e10 events would hold it for long.
            if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
                raise InterruptedError("the run that asked for this batch has stopped")

        if self.only_ask:
            return self._offer(stop_if_abandoned)
        batches: list[Batch] = []
        run = self._prepare(stop_if_abandoned, batches.append, self.gpu)
        run.run()
        order, totals, _, sizes = zip(*batches, strict=True)
        return Batch(
            np.hstack(order), np.hstack(totals), ",".join(sorted(run.backends)), max(sizes)
        )


def _discard(batch: Batch) -> None:
    """What a worker computes for its offer is not asked for."""


class Answer(TypedDict):
    """What a worker sends back. It is a plain dict, which a worker without qe_gpu can make."""

    worker: str  # its address, or "" if it was sent no job
    state: Literal["done", "input", "failed"]  # "input" is a mistake that the user can mend
    content: Any  # the pickled result, or what went wrong in words


def make_worker_task() -> Callable[[bytes | None], Answer]:
    """The function that a worker runs. With no job, it only checks the worker's qe_gpu.

    It is local, so that Dask sends its code along. Its annotations stay text, so that they do not
    make the worker import this module.
    """
    ours = f"qe_gpu {__version__} with model version {MODEL_VERSION}"

    def simulate(job: bytes | None) -> Answer:
        from distributed import get_worker

        address = "" if job is None else get_worker().address

        def answer(state: Literal["done", "input", "failed"], content: Any) -> Answer:
            return {"worker": address, "state": state, "content": content}

        try:
            from qe_gpu import versions

            theirs = f"qe_gpu {versions.__version__} with model version {versions.MODEL_VERSION}"
            if theirs != ours:
                return answer("input", f"has {theirs}, and this run {ours}: {_SAME}")
            import qe_gpu.engine.sweep.batches  # noqa: F401  (and with it every package that a job needs)
        except ImportError as error:
            return answer("input", f"lacks the package {error.name}: {_SAME}")
        try:
            return answer("done", job and pickle.dumps(pickle.loads(job)()))
        except Exception as error:
            mistake = isinstance(error, ValueError)
            kind = "" if mistake else f"{type(error).__name__}: "
            return answer("input" if mistake else "failed", f"stopped: {kind}{error}")

    return simulate


_SAME = "install the same qe_gpu everywhere"


def unpack_answer(answer: Answer, address: str = "") -> Any:
    content = answer["content"]
    if answer["state"] != "done":
        failure = InputError if answer["state"] == "input" else ConnectionError
        raise failure(f"the worker {answer['worker'] or address} {content.splitlines()[0]}")
    return content and pickle.loads(content)
