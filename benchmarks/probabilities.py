"""What an event with probabilities costs, and how much sooner a surface reaches a given error."""

from functools import partial

import numpy as np
import pandas as pd

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table, sized
from benchmarks.workload import SOURCES

_SEEDS = sized(8, 1)
_simulate = partial(qe.simulate, "eraser", warmup="auto", backend="simd", progress=False)


def _surface(p_v: float, seed: int | range) -> pd.DataFrame:
    angles = {"hwp0": np.linspace(0, 45, 5), "hwp1": np.linspace(0, 90, 7)}
    return qe.grid(seed=seed, **angles, p_xi=p_v, phi=range(0, 360, 30))


def _rms_error(table: pd.DataFrame, true: pd.Series) -> float:
    errors = [qe.visibility(rows).visibility - true for _, rows in table.groupby("seed")]
    return float(np.sqrt((pd.concat(errors) ** 2).mean()))


def _measure(p_v: float, events: float) -> list[str]:
    configs = _surface(p_v, range(_SEEDS))
    jobs = {on: partial(_simulate, configs, events, probabilities=on) for on in (False, True)}
    seconds = best_seconds(jobs, rounds=9)
    cost = seconds[True] / seconds[False]
    long_run = _simulate(_surface(p_v, _SEEDS), sized(50, 2) * events, probabilities=True)
    true = qe.visibility(long_run).visibility
    of_counts, of_probabilities = (_rms_error(job(), true) for job in jobs.values())
    sharper = of_counts / of_probabilities
    # Either error falls as the root of the time.
    cells = f"{cost:.1f}", f"{of_counts:.1e}", f"{of_probabilities:.1e}", f"{sharper:.0f}"
    return [*cells, f"{sharper**2 / cost:.0f}"]


def main() -> None:
    events = sized(1e5, 12_800)
    rows = [[source, *_measure(p_v, events)] for source, p_v in SOURCES.items()]
    header = ["source", "cost of an event", "rms error from counts", "from probabilities"]
    header += ["times as sharp", "times sooner to a given error"]
    print_table(f"Probabilities: 35 visibilities from {events:.0e} photons a phase", header, rows)
