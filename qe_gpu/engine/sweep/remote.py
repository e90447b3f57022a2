"""What is sent to a Dask worker, and what it does there.

Jobs and their results travel as bytes, and errors as text. So the scheduler needs no qe_gpu, a
worker without it can say so, and a client needs no CuPy to read a worker's failure.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from qe_gpu.backends.backend import Unavailable
from qe_gpu.backends.gpu import Gpu, visible_cards
from qe_gpu.base.arrays import Array
from qe_gpu.engine.backend_choice import choose_backend, why_not_the_card
from qe_gpu.engine.costs import Work
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.engine.slices import expected_slices
from qe_gpu.engine.sweep.batches import Batch, LocalRun
from qe_gpu.errors import InputError, warn
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.versions import MODEL_VERSION, __version__


class Offer(NamedTuple):
    """What a worker can do, with the size of a first batch for each."""

    on_a_core: int | None  # None if only GPUs were asked for
    on_a_card: int
    cards: dict[str, int]  # their numbers on this worker, by their names; empty if none would pay


@dataclass
class Job:
    experiment: Experiment
    settings: RunSettings
    hardware: Hardware
    share: int  # one thread's part of the whole run's networks, by which `auto` chooses
    parameters: dict[str, Array]
    only_ask: bool = False  # for the worker's `Offer`
    card: int | None = None  # the one to run on

    def _work(self, events: int) -> Work:
        slices = expected_slices(self.experiment, pd.DataFrame(self.parameters), self.settings)
        return Work(self.experiment, self.settings, self.share, events, slices)

    def _start(self, hardware: Hardware, tick: Callable[[int], None]) -> LocalRun:
        # Each of a worker's threads gets a task of its own. For no events, auto prefers no GPU.
        backend = choose_backend(replace(hardware, threads=hardware.threads or 1), self._work(0))
        configs = pd.DataFrame(self.parameters)
        return LocalRun(self.experiment, configs, self.settings, backend, tick)

    @property
    def _may_use_cores(self) -> bool:
        return self.hardware.device is None and not self.hardware.backend.startswith("cupy")

    def _offer(self, tick: Callable[[int], None]) -> Offer:
        """No GPU is used yet: one that is busy must not keep the worker from the others."""
        hardware = self.hardware
        on_a_core = self._start(hardware, tick).fewest if self._may_use_cores else None
        if self._may_use_cores:
            work, cores = self._work(self.settings.planned), hardware.threads or 1
            if hardware.backend != "auto" or why_not_the_card(work, cores):
                return Offer(on_a_core, 0, {})
        try:
            wave = Gpu(hardware.device).usual_wave
        except Unavailable:
            if not self._may_use_cores:
                raise
            return Offer(on_a_core, 0, {})
        cards = {name: k for name, k in visible_cards().items() if hardware.device in (None, k)}
        return Offer(on_a_core, wave, cards)

    def _start_on_the_card(self, tick: Callable[[int], None]) -> LocalRun:
        """It is verified here. Where it does not work, `auto` uses the thread's core."""
        try:
            return self._start(replace(self.hardware, device=self.card), tick)
        except Unavailable as error:
            if not self._may_use_cores:
                raise
            warn(f"GPU {self.card} is not used: {error}")
            return self._start(self.hardware, tick)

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
        if self.card is None:
            run = self._start(self.hardware, stop_if_abandoned)
        else:
            run = self._start_on_the_card(stop_if_abandoned)
        order, totals, _, sizes = zip(*run.batches(), strict=True)
        return Batch(np.hstack(order), np.hstack(totals), run.backend.name, max(sizes))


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
