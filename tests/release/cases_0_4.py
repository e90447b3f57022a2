"""What the guard on release 0.4.0 holds. As a script, it stores what the running release gives."""

import hashlib
import json
import pickle
import sys
from itertools import product
from pathlib import Path

import numpy as np

import qe_gpu as qe
from tests.release import cases_0_2, cases_0_3
from tests.release.cases_0_3 import LABORATORY, quietly
from tests.support import machines
from tests.support.apparatus import measured, tagged
from tests.support.tools import bits


@qe.machine(numbers={"x0": 0.5}, messages=["y0", "y1"])
def cautious(memory, message, by0, gamma):
    """Every operation that a machine of this release has."""
    memory.y0 = np.where(by0, message, memory.y0)
    memory.y1 = np.where(~by0, 0.5 * (message + memory.y1), memory.y1)
    memory.x0 = gamma * memory.x0 + (1 - gamma) * by0
    is_lopsided = (memory.x0 < 0.1) | ((memory.x0 >= 0.9) & (memory.y1.intensity() > 0))
    x0 = np.where(is_lopsided, 0.5 - -memory.x0 / 4, memory.x0)
    return np.sqrt(x0) * memory.y0, np.sqrt(1 - x0) * memory.y1 - 0.01 * memory.y0


@qe.experiment
def own_machine(bench, phi=0, turn=10):
    a, b = bench.beam_splitter(bench.source(xi=30), reflectivity=0.4)
    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi), machine=cautious)
    b, c = bench.polarising_beam_splitter(bench.half_wave_plate(b, turn), machine=cautious)
    bench.detector(a, "d0")
    bench.detector([b, c], "d1")


@qe.experiment
def varied_parts(bench, phi=0, memory=0.9, delay=70):
    """The other things that are new: a part's own gamma or rule, and any retardance."""
    a, b = bench.beam_splitter(bench.source(xi=30), output_rule="deterministic")
    b = bench.phase_shifter(bench.wave_plate(b, 20, delay), phi)
    a, b = bench.beam_splitter(a, b, gamma=memory)
    bench.detector(a, "d0")
    bench.learning_detector(b, "d1", gamma=0.8)


OWN = {"own_machine": own_machine, "varied_parts": varied_parts}
GRIDS = {
    "eraser": cases_0_2.GRIDS["eraser"],
    "own_machine": {"turn": [0, 10], "phi": cases_0_2.PHI},
    "varied_parts": {"memory": [0.9, 0.99], "phi": cases_0_2.PHI},
}
CASES = list(product(GRIDS, cases_0_3.RUNS))
PICKLED = list(GRIDS)
RESULTS = [
    *(("visibility", f"{name}-warm") for name in GRIDS),
    ("which_way", "eraser-warm"),
    ("compare", "own_machine-warm"),
]

# Few networks and many events: the runs that are cut into slices of time.
LONG_EVENTS = 12_345_678
LONG_RUNS = {
    "eraser": {"hwp0": 22.5, "hwp1": 10, "p_xi": [1, 0.8], "phi": 50},
    "mach-zehnder": {"phi": [0, 50]},
    "delayed-choice": {"reflectivity": 0.3, "phi": 50},
    "switched-phase": {"jump": 90, "hold": [1, 50, 70_001], "phi": 50},
    "epr-bohm": {"window": 0.1, "eve": [None, 20], "bob": 22.5},
    "pair-eraser": {"idler": 45, "window": 0.1, "phi": 50},
    "bb84": {"eve": [False, True], "misalignment": 7},
    "double-slit": {"theta": 4, "marked": True, "polariser": [None, 45]},
    "two-beam": {"theta": 2},
    "neutron": {"absorber": 0.4, "chopper": 0.5, "phi": 50},
    "circuit": {"seed": 1},
    "own_machine": {"phi": 50},
}


def experiment_named(name):
    return OWN.get(name) or cases_0_2.experiment_named(name)


def simulated(name, run, **options):
    job = experiment_named(name), qe.grid(**GRIDS[name]), cases_0_2.EVENTS
    return quietly(qe.simulate, *job, **cases_0_3.RUNS[run], **options)


def started_ensemble(name):
    ensemble = qe.Ensemble(experiment_named(name), qe.grid(**GRIDS[name])[:3], warmup=50)
    ensemble.watch("outcome", 300)
    return ensemble


def plain_mean_ensemble(**options):
    """Its machine adds a plain number to a stored one."""
    experiment = machines.mach_zehnder(second={"machine": machines.plain_mean})
    ensemble = qe.Ensemble(experiment, qe.grid(r=0.2, phi=[0, 77, 180]), **options)
    ensemble.advance(300)
    return ensemble


def long_counts(name, **options):
    job = experiment_named(name), qe.grid(**LONG_RUNS[name]), LONG_EVENTS
    return qe.simulate(*job, **options).filter(regex="^(n|path0)_").to_dict("list")


def long_state(name, **options):
    """A digest of all that an ensemble holds."""
    job = experiment_named(name), qe.grid(**LONG_RUNS[name])
    ensemble = qe.Ensemble(*job, warmup="auto", **options)
    ensemble.advance(LONG_EVENTS)
    return hashlib.sha256(repr(sorted(bits(ensemble).items())).encode()).hexdigest()


def _apparatus(**faults):
    return measured(np.random.default_rng(4), 22.5, photons=1e5, dark=5, **faults)


def _time_tags():
    rng = np.random.default_rng(4)
    return tagged(rng, rng.integers(1, 3, 20_000), dead_time=50)


MEASURED = {
    "exposure": lambda: qe.visibility(LABORATORY / "exposure.csv", 3, scan=1, exposure=2),
    "guessed exposure": lambda: qe.visibility(LABORATORY / "exposure.csv", 3, scan=1),
    "double slit": lambda: qe.visibility(LABORATORY / "double-slit.csv", envelope=True),
    "compare": lambda: qe.compare(_apparatus(offset=2), background=5, allow="efficiency,phase"),
    "fit_gamma": lambda: qe.fit_gamma(_apparatus(), background=5, confidence=0.9),
    "independence": lambda: qe.independence(_time_tags(), time="time_ns", veto=60),
}


if __name__ == "__main__":
    folder = Path(sys.argv[1])

    def store(name, content):
        (folder / f"{name}.json").write_text(json.dumps(content) + "\n")

    store("interface", {"signatures": cases_0_2.signatures(), "flags": cases_0_2.flags()})
    store("long-runs", {name: [long_counts(name), long_state(name)] for name in LONG_RUNS})
    store("measured", {name: quietly(make).to_dict("list") for name, make in MEASURED.items()})
    for case in CASES:
        simulated(*case, out=folder / f"{'-'.join(case)}.parquet")
    for function, name in RESULTS:
        table = quietly(getattr(qe, function), folder / f"{name}.parquet")
        table.to_parquet(folder / f"{function}-of-{name}.parquet")
    for name in PICKLED:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(started_ensemble(name)))
    (folder / "plain_mean.pickle").write_bytes(pickle.dumps(plain_mean_ensemble()))
    store("plain_mean", plain_mean_ensemble().counts().filter(regex="^(n|path0)_").to_dict("list"))
    cases_0_2.store_stopped_run(folder / "stopped.parquet")
