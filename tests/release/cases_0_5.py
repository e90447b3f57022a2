"""What the guard on release 0.5.0 holds. As a script, it stores what the running release gives."""

import json
import pickle
import sys
from itertools import product
from pathlib import Path

import numpy as np

import qe_gpu as qe
from tests.release import cases_0_2, cases_0_3
from tests.release.cases_0_3 import quietly


@qe.machine({"x0": 0.5}, ["y0", "y1"], parameters={"flip": 0.1}, random=["r"])
def fickle(memory, message, by0, gamma, flip, r):
    """Every operation that is new in this release."""
    memory.y0 = np.where(by0, np.where(r < flip, message.h - message.v, message), memory.y0)
    memory.y1 = np.where(by0, memory.y1, message.times_i())
    memory.x0 = np.clip(gamma * memory.x0 + (1 - gamma) * by0, 0.01, 0.99)
    likeness = np.minimum(abs(memory.y0.overlap(memory.y1)), np.maximum(flip, 0.2)) ** 3
    return np.sqrt(memory.x0) * memory.y0, np.sqrt(1 - memory.x0 + likeness) * memory.y1


EXPERIMENTS = {
    "eraser": "eraser",
    "varied": qe.vary("eraser", bs1={"output_rule": "deterministic"}, pbs1={"gamma": 0.9}),
    "fickle": qe.vary("mach-zehnder", bs2={"machine": fickle}),
}
GRIDS = {
    "eraser": {"hwp0": 22.5, "hwp1": [10, 33.75], "p_xi": [1, 0.8], "phi": cases_0_2.PHI},
    "varied": {"hwp1": [10, 22.5], "phi": cases_0_2.PHI},
    "fickle": {"flip": [0, 0.1], "phi": cases_0_2.PHI},
}
RUNS = {"in-turn": cases_0_3.RUNS["in-turn"], "probabilities": {"probabilities": True}}
CASES = list(product(GRIDS, RUNS))
RESULTS = [
    *(("visibility", f"{name}-probabilities") for name in GRIDS),
    ("compare", "eraser-probabilities"),
]
STOPPED = (*cases_0_2.STOPPED[:2], 1_000_000)


def simulated(name, run, **options):
    job = EXPERIMENTS[name], qe.grid(**GRIDS[name]), cases_0_2.EVENTS
    return quietly(qe.simulate, *job, **RUNS[run], **options)


def started_ensemble(name):
    ensemble = qe.Ensemble(EXPERIMENTS[name], qe.grid(**GRIDS[name])[:3], warmup="auto")
    ensemble.advance(300)
    return ensemble


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    interface = {"signatures": cases_0_2.signatures(), "flags": cases_0_2.flags()}
    (folder / "interface.json").write_text(json.dumps(interface) + "\n")
    for case in CASES:
        simulated(*case, out=folder / f"{'-'.join(case)}.parquet")
    for function, name in RESULTS:
        table = quietly(getattr(qe, function), folder / f"{name}.parquet")
        table.to_parquet(folder / f"{function}-of-{name}.parquet")
    for name in GRIDS:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(started_ensemble(name)))
    (folder / "experiment.pickle").write_bytes(pickle.dumps(EXPERIMENTS["fickle"]))
    cases_0_2.store_stopped_run(folder / "stopped.parquet", STOPPED, ticks=30, probabilities=True)
