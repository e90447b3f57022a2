"""What is sent to a Dask worker, and what it does there.

Jobs and their results travel as bytes, and errors as text. So the scheduler needs no qe_gpu, a
worker without it can say so, and a client needs no CuPy to read a worker's failure.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.engine.selection import choose_backend
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.errors import InputError
from qe_gpu.sweep.batches import Batch, LocalRun
from qe_gpu.versions import MODEL_VERSION, __version__
from qe_gpu.wiring.experiment import Experiment


@dataclass
class Job:
    experiment: Experiment
    settings: RunSettings
    hardware: Hardware
    share: int  # of the whole run's networks, by which `auto` chooses
    parameters: dict[str, Array]
    only_ask: bool = False  # for the size of a first batch

    def __call__(self) -> Batch | int:
        from distributed import get_worker

        worker = get_worker()
        key = worker.get_current_task()

        def stop_if_abandoned(_: int) -> None:
            # Dask cannot interrupt a thread, and a batch of 1e10 events would hold it for long.
            if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
                raise InterruptedError("the run that asked for this batch has stopped")

        # Each of a worker's threads gets a task of its own.
        hardware = replace(self.hardware, threads=self.hardware.threads or 1)
        backend = choose_backend(hardware, self.settings.precision, self.share)
        rows = pd.DataFrame(self.parameters)
        run = LocalRun(self.experiment, rows, self.settings, backend, stop_if_abandoned)
        if self.only_ask:
            return run.fewest
        order, totals, _, sizes = zip(*run.batches(), strict=True)
        return Batch(np.hstack(order), np.hstack(totals), backend.name, max(sizes))


def errand() -> Callable[[bytes | None], tuple[str, str, Any]]:
    """The function that a worker runs. It is local, so that Dask sends its code along."""
    ours = f"qe_gpu {__version__} with model version {MODEL_VERSION}"

    def simulate(job: bytes | None) -> tuple[str, str, Any]:
        from distributed import get_worker

        where = "" if job is None else get_worker().address
        try:
            from qe_gpu import versions

            theirs = f"qe_gpu {versions.__version__} with model version {versions.MODEL_VERSION}"
            if theirs != ours:
                return where, "input", f"has {theirs}, and this run {ours}: {_SAME}"
            import qe_gpu.sweep.batches  # noqa: F401  (and with it every package that a job needs)
        except ImportError as error:
            return where, "input", f"lacks the package {error.name}: {_SAME}"
        try:
            return where, "done", job and pickle.dumps(pickle.loads(job)())
        except Exception as error:
            mistake = isinstance(error, ValueError)
            kind = "" if mistake else f"{type(error).__name__}: "
            return where, "input" if mistake else "failed", f"stopped: {kind}{error}"

    return simulate


_SAME = "install the same qe_gpu everywhere"


def result_of(answer: tuple[str, str, Any], address: str = "") -> Any:
    where, state, content = answer
    if state != "done":
        failure = InputError if state == "input" else ConnectionError
        raise failure(f"the worker {where or address} {content.splitlines()[0]}")
    return content and pickle.loads(content)
