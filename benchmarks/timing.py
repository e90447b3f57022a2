"""Timing on a machine that other work may disturb."""

import os
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import TypeVar

Key = TypeVar("Key")
# Every part then runs at a size that shows only that it still works. Child processes see it too.
IS_TINY = bool(os.environ.get("QE_GPU_BENCH_TINY"))


def sized(full: float, tiny: float) -> int:
    return int(tiny if IS_TINY else full)


def best_seconds(jobs: Mapping[Key, Callable[[], object]], rounds: int) -> dict[Key, float]:
    """The jobs take turns, so that a slow spell hits them all; each one's best time counts."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(sized(rounds, 1)):
        for name, job in jobs.items():
            begun = perf_counter()
            job()
            best[name] = min(best[name], perf_counter() - begun)
    return best


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(f"\n### {title}\n")
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cells) + " |", flush=True)
