"""Sharing work among this process's cores."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path


def share(jobs: Iterable[Callable[[], None]], threads: int) -> None:
    """Do every job, on this thread and `threads` - 1 others."""
    waiting, lock = iter(jobs), threading.Lock()

    def work() -> None:
        while True:
            with lock:  # without the GIL, two threads could be handed the same job
                job = next(waiting, None)
            if job is None:
                return
            job()

    helpers = [_pool(os.getpid()).submit(work) for _ in range(threads - 1)]
    try:
        work()
    finally:
        waiting = iter(())  # after an error or Ctrl-C, the helpers start nothing new
        for helper in helpers:
            helper.result()


@lru_cache(maxsize=1)
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, because a fork copies a pool but not its threads."""
    return ThreadPoolExecutor(4096, "qe-gpu")  # it starts only as many as are busy at once


def usable_cores(root: Path = Path("/")) -> int:
    """A batch system may grant only some of the cores, and a container only some of their time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, min([cores or 1, *map(math.ceil, _quotas(root))]))


@cache
def _quotas(root: Path) -> list[float]:
    """In cores: those of this process's control group and its parents, in cgroup v2 and v1."""
    quotas, groups = [], ["/"]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        fields = [line.split(":", 2) for line in lines]
        groups += [path for _, kinds, path in fields if not kinds or "cpu" in kinds.split(",")]
    files = {"": ["cpu.max"], "cpu": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
    for group in {parent for name in groups for parent in (Path(name), *Path(name).parents)}:
        for mount, names in files.items():
            folder = root / "sys/fs/cgroup" / mount / group.relative_to("/")
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period))
    return [quota for quota in quotas if quota > 0]
