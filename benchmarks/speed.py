"""Events per second through `simulate`, against the baselines."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import qe_gpu as qe
from benchmarks import c_loop, jax_loop, numba_loop
from benchmarks.timing import best_seconds, print_table, sized
from benchmarks.workload import SOURCES, configs
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine.backend_choice import examine
from qe_gpu.engine.settings import Hardware


class Contender(NamedTuple):
    count_d0: Callable[[pd.DataFrame, int], np.ndarray]
    seeds: int
    events: int


def ours(**options: object) -> Callable[[pd.DataFrame, int], np.ndarray]:
    return lambda rows, events: qe.simulate(
        "eraser", rows, events, progress=False, **options
    ).n_d0.to_numpy()


def contenders() -> dict[str, Contender]:
    cores = SimdBackend().threads
    found = {
        "C loop, 1 core": Contender(c_loop.count_d0, 1, 500_000),
        "Numba loop, 1 core": Contender(numba_loop.count_d0, 1, 500_000),
        "JAX, all cores": Contender(jax_loop.count_d0, 64 * cores, 10_000),
        "numpy": Contender(ours(backend="numpy"), 340, 300),
        "simd, 1 thread": Contender(ours(backend="simd", threads=1), 32, 10**6),
        "simd, 2 threads": Contender(ours(backend="simd", threads=2), 64, 10**6),
        "simd, all cores": Contender(ours(backend="simd"), 32 * cores, 10**6),
        "simd, all cores, float64": Contender(
            ours(backend="simd", precision="float64"), 16 * cores, 10**6
        ),
        "simd, all cores, one fringe": Contender(ours(backend="simd"), 1, 10**7),
    }
    for name, events in (("cupy", 100_000), ("cupy-eager", 300)):
        if examine(name, Hardware()).agrees:
            found[name] = Contender(ours(backend=name), 8192, events)
    return found


def check_physics(name: str, contender: Contender, p_v: float) -> None:
    """Our own backends are tested bit for bit. A baseline must give the same fringe."""
    events, seeds = sized(20_000, 200), 64
    rows = configs(p_v, seeds)
    # All runs are equally long, as the start-up transient is part of the counts.
    theirs, reference = (
        run(rows, events).reshape(seeds, -1) for run in (contender.count_d0, ours(backend="simd"))
    )
    error = np.hypot(theirs.std(axis=0, ddof=1), reference.std(axis=0, ddof=1)) / np.sqrt(seeds)
    worst = np.max(abs(theirs.mean(axis=0) - reference.mean(axis=0)) / error)
    if worst > 4.5:
        raise SystemExit(f"{name} gives other counts than simd: {worst:.1f} standard errors off")


def main() -> None:
    field, jobs = contenders(), {}
    for name, contender in field.items():
        for source, p_v in SOURCES.items():
            if name.startswith(("C ", "Numba", "JAX")):
                check_physics(name, contender, p_v)
            rows = configs(p_v, contender.seeds)
            jobs[name, source] = partial(contender.count_d0, rows, sized(contender.events, 100))
    rate = {
        key: len(jobs[key].args[0]) * jobs[key].args[1] / seconds
        for key, seconds in best_seconds(jobs, rounds=5).items()
    }
    rows = [[name, *(f"{rate[name, s] / 1e6:.1f}" for s in SOURCES)] for name in field]
    print_table("Million events per second", ["", *SOURCES], rows)
    pairs = [
        ("simd, 1 thread", "C loop, 1 core"),
        ("simd, 1 thread", "Numba loop, 1 core"),
        ("simd, 1 thread", "numpy"),
        ("simd, all cores", "JAX, all cores"),
        ("simd, 2 threads", "simd, 1 thread"),
        *((name, "simd, all cores") for name in field if name.startswith("cupy")),
    ]
    rows = [[a, b, *(f"{rate[a, s] / rate[b, s]:.2f}" for s in SOURCES)] for a, b in pairs]
    print_table("Ratios", ["", "against", *SOURCES], rows)
