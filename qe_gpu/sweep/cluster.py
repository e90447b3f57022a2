"""Running batches on dask.distributed. Workers get plain data and return counts."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from time import monotonic, sleep
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.backends.program import Array
from qe_gpu.engine.configs import as_arrays
from qe_gpu.engine.selection import choose
from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.errors import InputError, first_line, warn
from qe_gpu.sweep.batches import Batch, LocalRun
from qe_gpu.versions import MODEL_VERSION
from qe_gpu.wiring.experiment import Experiment

_CONNECT_SECONDS = 4
_PATIENCE_SECONDS = 5
_FIRST_BATCH = 16


@contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The client itself, or for an address a client that lasts as long as the block."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "a cluster needs Dask: install this package with its extra dask"
        ) from error
    if isinstance(client, Client):
        yield client
        return
    if not isinstance(client, str) or not client:
        raise InputError(f"client must be a distributed.Client or an address, got {client!r}")
    try:
        own = Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {client} ({first_line(error)}): "
            "check the address, and that `dask scheduler` is running"
        ) from error
    try:
        yield own
    finally:
        with suppress(OSError):
            own.close(timeout=1)


@dataclass
class _Task:
    experiment: Experiment
    parameters: dict[str, Array]
    settings: RunSettings
    hardware: Hardware
    model_version: int

    def simulate(self) -> Batch:
        """Runs on a worker."""
        from distributed import get_worker

        if self.model_version != MODEL_VERSION:
            raise InputError(
                f"a worker has model version {MODEL_VERSION} and this run {self.model_version}: "
                "install the same qe_gpu everywhere"
            )
        worker = get_worker()
        key = worker.get_current_task()

        def stop_if_abandoned(_: int) -> None:
            # Dask cannot interrupt a thread, and a batch of 1e10 events would hold it for long.
            if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
                raise InterruptedError("the run that asked for this batch has stopped")

        # Each of a worker's threads gets a task of its own.
        hardware = replace(self.hardware, threads=self.hardware.threads or 1)
        backend = choose(hardware, self.settings.precision)
        rows = pd.DataFrame(self.parameters)
        run = LocalRun(self.experiment, rows, self.settings, backend, stop_if_abandoned)
        order, totals, _, sizes = zip(*run.batches(), strict=True)
        return Batch(np.hstack(order), np.hstack(totals), backend.name, max(sizes))


def run_on_cluster(
    experiment: Experiment,
    configs: pd.DataFrame,
    settings: RunSettings,
    hardware: Hardware,
    client: Any,
    tick: Callable[[int], None],
) -> Iterator[Batch]:
    """Yield batches as they finish. Dask itself runs those of a lost worker again."""
    from distributed import KilledWorker

    running: dict[Any, int] = {}
    first, size, slots = 0, _FIRST_BATCH, 0
    asked, staffed = -np.inf, monotonic()
    try:
        while first < len(configs) or running:
            if monotonic() - asked > 1:  # workers may join and leave
                slots, asked = _threads(client), monotonic()
            if slots:
                staffed = asked
            elif asked - staffed > _PATIENCE_SECONDS:
                warn("the cluster has no workers: waiting for one to join")
                staffed = np.inf
            # One spare task per thread keeps the workers busy while results travel.
            while first < len(configs) and len(running) < 2 * slots:
                share = max(_FIRST_BATCH, len(configs) // slots)
                rows = configs.iloc[first : first + min(size, share)]
                task = _Task(experiment, as_arrays(rows), settings, hardware, MODEL_VERSION)
                running[client.submit(task.simulate, pure=False)] = first
                first += len(rows)
            sleep(0.02)
            for future in [future for future in running if future.done()]:
                batch = future.result()
                size = batch.next_size
                tick(batch.totals.shape[1] * settings.planned)
                yield batch._replace(rows=running.pop(future) + batch.rows)
    except (KilledWorker, CancelledError, OSError) as error:
        raise ConnectionError(f"the cluster failed ({first_line(error)})") from error
    finally:
        for future in running:
            future.release()


def _threads(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError("the scheduler is gone")
    return int(sum(client.nthreads(callback_timeout=30).values()))
