"""Running batches on dask.distributed. Workers get plain data and return counts."""

import pickle
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import monotonic, sleep
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from qe_gpu.engine.settings import Hardware, RunSettings
from qe_gpu.errors import InputError, first_line, warn
from qe_gpu.sweep.batches import Batch
from qe_gpu.sweep.remote import Job, make_worker_task, unpack_answer
from qe_gpu.wiring.experiment import Experiment
from qe_gpu.wiring.parameters import as_arrays

_CONNECT_SECONDS = 4
_PATIENCE_SECONDS = 5
# Tasks kept submitted for each thread. An adaptive cluster grows by the work that it can see.
_BACKLOG = 16


@contextmanager
def connect(client: Any) -> Iterator[Any]:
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


class _Submission(NamedTuple):
    worker: str | None  # None if any worker will do
    first_row: int | None  # None if it only asks for the size of a first batch


class _Dispatcher:
    """Each worker is checked, asked how many networks it wants, and then kept supplied."""

    def __init__(self, client: Any, configs: pd.DataFrame, job: Job) -> None:
        self._client = client
        self._configs = configs
        self._job = job
        self._worker_task = make_worker_task()
        self.threads: dict[str, int] = {}
        self._sizes: dict[str, int] = {}
        self.running: dict[Any, _Submission] = {}  # by Dask's future
        self._next = 0

    @property
    def unfinished(self) -> bool:
        batches = any(task.first_row is not None for task in self.running.values())
        return batches or self._next < len(self._configs)

    def meet_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the scheduler is gone")
        known, self.threads = self.threads, self._client.nthreads(callback_timeout=30)
        self._job.share = -(-len(self._configs) // max(1, sum(self.threads.values())))
        if new := [address for address in self.threads if address not in known]:
            answers = self._client.run(self._worker_task, None, workers=new, on_error="ignore")
            for address, answer in answers.items():
                unpack_answer(answer, address)
        for address in new:
            self._submit(address, None)
        if not self.threads and not self.running:
            self._submit(None, None)  # with nothing submitted, an adaptive cluster starts no worker

    def supply(self) -> None:
        queued = Counter(task.worker for task in self.running.values())
        ready = [address for address in self.threads if address in self._sizes]
        asking = len(ready) < len(self.threads)
        while ready and self._next < len(self._configs):
            address = min(ready, key=lambda address: queued[address] / self.threads[address])
            # While others have yet to say what they want, some rows are left for them.
            if queued[address] >= (1 if asking else _BACKLOG) * self.threads[address]:
                break
            self._submit(address, min(self._sizes[address], self._job.share))
            queued[address] += 1

    def _submit(self, address: str | None, size: int | None) -> None:
        rows = self._configs.iloc[:1] if size is None else self._configs.iloc[self._next :][:size]
        job = replace(self._job, parameters=as_arrays(rows), only_ask=size is None)
        # A batch may move to any worker that is idle, or that joins later. A question may not.
        place = {"workers": [address], "allow_other_workers": size is not None} if address else {}
        key = f"{'ask' if size is None else 'simulate'}-{uuid4().hex}"
        future = self._client.submit(
            self._worker_task, pickle.dumps(job), key=key, priority=int(size is None), **place
        )
        self.running[future] = _Submission(address, None if size is None else self._next)
        self._next += 0 if size is None else len(rows)

    def collect_batches(self) -> Iterator[Batch]:
        for future in [future for future in self.running if future.done()]:
            answer = future.result()
            first = self.running.pop(future).first_row
            result = unpack_answer(answer)
            self._sizes[answer["worker"]] = result if first is None else result.next_size
            if first is not None:
                yield result._replace(rows=first + result.rows)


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

    cluster = _Dispatcher(client, configs, Job(experiment, settings, hardware, len(configs), {}))
    asked, staffed = -np.inf, monotonic()
    try:
        while cluster.unfinished:
            if monotonic() - asked > 0.5:  # workers may join and leave
                cluster.meet_workers()
                asked = monotonic()
            if cluster.threads:
                staffed = asked
            elif asked - staffed > _PATIENCE_SECONDS:
                warn("the cluster has no workers: waiting for one to join")
                staffed = np.inf
            cluster.supply()
            sleep(0.02)
            for batch in cluster.collect_batches():
                tick(len(batch.rows) * settings.planned)
                yield batch
    except (KilledWorker, CancelledError, OSError) as error:
        raise ConnectionError(f"the cluster failed ({first_line(error)})") from error
    finally:
        for future in cluster.running:
            future.release()
