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
from qe_gpu.engine.sweep.batches import Batch
from qe_gpu.engine.sweep.remote import Job, Offer, make_worker_task, unpack_answer
from qe_gpu.errors import InputError, first_line, warn
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays

_CONNECT_SECONDS = 4
_PATIENCE_SECONDS = 5
# Tasks kept submitted for each thread. An adaptive cluster grows by the work that it can see.
_BACKLOG = 16
_ROWS_FOR_AN_OFFER = 4096  # on which a worker may time a core
_LOSSES_TO_DROP_A_GPU = 2  # tasks in a row that a core had to finish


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


class _Place(NamedTuple):
    """Where batches run: one GPU of a worker, or all of that worker's other threads."""

    worker: str
    gpu: int | None = None


class _Submission(NamedTuple):
    place: _Place | None  # None if any worker will do
    rows: range | None  # None if it only asks what the worker can do


class _Dispatcher:
    """Each worker is checked, asked what it can do, and then kept supplied."""

    def __init__(self, client: Any, configs: pd.DataFrame, job: Job) -> None:
        self._client = client
        self._configs = configs
        self._job = job
        self._worker_task = make_worker_task()
        self.threads: dict[str, int] = {}
        self._offers: dict[str, Offer] = {}
        self._gpus: dict[str, _Place] = {}  # by the GPU's name
        self._sizes: dict[_Place, int] = {}  # of the next batch
        self._losses: Counter[_Place] = Counter()
        self.running: dict[Any, _Submission] = {}  # by Dask's future
        self._waiting = [range(len(configs))]

    @property
    def unfinished(self) -> bool:
        return bool(self._waiting or any(task.rows for task in self.running.values()))

    def meet_workers(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the scheduler is gone")
        known, self.threads = self.threads, self._client.nthreads(callback_timeout=30)
        self._job.share = -(-len(self._configs) // max(1, sum(self.threads.values())))
        self._forget_lost_workers()
        if new := [address for address in self.threads if address not in known]:
            answers = self._client.run(self._worker_task, None, workers=new, on_error="ignore")
            for address, answer in answers.items():
                unpack_answer(answer, address)
        for address in new:
            self._submit(_Place(address), None)
        if not self.threads and not self.running:
            self._submit(None, None)  # with nothing submitted, an adaptive cluster starts no worker

    def _forget_lost_workers(self) -> None:
        """Dask moves a lost worker's batches elsewhere, but not those that are tied to its GPU."""
        self._gpus = {k: at for k, at in self._gpus.items() if at.worker in self.threads}
        self._sizes = {at: size for at, size in self._sizes.items() if at.worker in self.threads}
        for future, (place, rows) in list(self.running.items()):
            if rows and place and place.gpu is not None and place.worker not in self.threads:
                del self.running[future]
                future.release()
                self._waiting.append(rows)
        for worker, offer in self._offers.items():  # another worker may see the same GPU
            self._accept(worker, offer)

    def _accept(self, worker: str, offer: Offer) -> None:
        """A GPU goes to the first worker that sees it and has a thread to spare."""
        if worker not in self.threads:
            return
        for name, number in offer.gpus.items():
            if name not in self._gpus and self._threads_for_cores(worker) > 0:
                self._gpus[name] = _Place(worker, number)
                self._sizes[_Place(worker, number)] = offer.on_a_gpu
        if offer.on_a_core is not None:
            self._sizes.setdefault(_Place(worker), offer.on_a_core)

    def _threads_for_cores(self, worker: str) -> int:
        return self.threads[worker] - sum(at.worker == worker for at in self._gpus.values())

    def _capacity(self, place: _Place, is_asking: bool) -> int:
        """How many batches to keep submitted there."""
        if place.gpu is not None:
            return 2  # so that it never waits for the client, or for the next one's start
        threads = self._threads_for_cores(place.worker)
        # A backlog would take the rows that a GPU, or a worker yet to answer, would do sooner.
        return threads * (1 if is_asking or self._gpus else _BACKLOG)

    def supply(self) -> None:
        queued = Counter(task.place for task in self.running.values() if task.rows)
        is_asking = not self._offers.keys() >= self.threads.keys()
        while self._waiting:
            free = [at for at in self._sizes if queued[at] < self._capacity(at, is_asking)]
            if not free:
                break
            place = min(free, key=lambda at: (at.gpu is None, queued[at] / self.threads[at.worker]))
            sharers = sum(self.threads.values()) if place.gpu is None else len(self._gpus)
            size = min(self._sizes[place], -(-len(self._configs) // sharers))
            rows = self._waiting.pop()
            self._waiting += [rows[size:]] if rows[size:] else []
            self._submit(place, rows[:size])
            queued[place] += 1

    def _submit(self, place: _Place | None, rows: range | None) -> None:
        configs = (
            self._configs.iloc[:_ROWS_FOR_AN_OFFER]
            if rows is None
            else self._configs.iloc[rows.start : rows.stop]
        )
        gpu = place.gpu if place else None
        job = replace(self._job, parameters=as_arrays(configs), only_ask=rows is None, gpu=gpu)
        if place and gpu is not None:
            job.core_pace = self._offers[place.worker].core_pace
        # A batch for a core may move to any worker that is idle, or that joins later.
        may_move = rows is not None and gpu is None
        where = {"workers": [place.worker], "allow_other_workers": may_move} if place else {}
        key = f"{'ask' if rows is None else 'simulate'}-{uuid4().hex}"
        future = self._client.submit(
            self._worker_task, pickle.dumps(job), key=key, priority=int(not may_move), **where
        )
        self.running[future] = _Submission(place, rows)

    def collect_batches(self) -> Iterator[Batch]:
        for future in [future for future in self.running if future.done()]:
            answer = future.result()
            place, rows = self.running.pop(future)
            result, worker = unpack_answer(answer), answer["worker"]
            if rows is None:
                self._offers[worker] = result
                self._accept(worker, result)
                continue
            if (ran_at := _Place(worker, place.gpu if place else None)) in self._sizes:
                self._sizes[ran_at] = result.next_size
            if place and place.gpu is not None:
                self._judge_gpu(place, has_lost=result.backend not in ("cupy", "cupy-eager"))
            yield result._replace(rows=rows.start + result.rows)

    def _judge_gpu(self, place: _Place, has_lost: bool) -> None:
        """One that fails, or is slower than a core, is taken out of every worker's offer."""
        self._losses[place] = self._losses[place] + 1 if has_lost else 0
        if self._losses[place] < _LOSSES_TO_DROP_A_GPU:
            return
        for name in [name for name, at in self._gpus.items() if at == place]:
            del self._gpus[name], self._sizes[place]
            for offer in self._offers.values():
                offer.gpus.pop(name, None)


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
            tick(0)  # what has finished may be due to be saved
            for batch in cluster.collect_batches():
                tick(len(batch.rows) * settings.planned)
                yield batch
    except (KilledWorker, CancelledError, OSError) as error:
        raise ConnectionError(f"the cluster failed ({first_line(error)})") from error
    finally:
        for future in cluster.running:
            future.release()
