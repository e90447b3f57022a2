"""What the guard on release 0.2.0 holds. As a script, it stores what the running release gives."""

import inspect
import json
import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import qe_gpu as qe
from qe_gpu.cli import cli

CIRCUIT = """OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; creg c[3];
gate mix(t) a, b { ry(t) a; cx a, b; }
h q[0]; mix(0.7) q[1], q[2]; ccx q[0], q[1], q[2]; t q[2]; sx q[0]; swap q[0], q[2];
barrier q; h q; measure q -> c;"""


@qe.experiment
def absorbers(bench, phi=0, passing=0.7, axis=None, spy=False):
    first, second = bench.coin(no="a", yes="b", hold=5), bench.coin(no="c", yes="d", chance=0.2)
    a, b = bench.beam_splitter(bench.measure_and_resend(bench.source(xi=30), 10, present=spy))
    a = bench.shutter(bench.attenuator(bench.mirror(a), passing), when=second)
    a, b = bench.beam_splitter(a, bench.phase_shifter(bench.polariser(b, axis), phi))
    b, c = bench.polarising_beam_splitter(b)
    bench.detector([a, c], "d0", sorted_by=[first, second])
    bench.detector(b, lambda face: f"other_{face}", sorted_by=first)


@qe.experiment
def slits(bench, theta=0, shut=False):
    light = bench.extended_source(theta, 2, 7, 90, gaussian=True, marked=True, blocked=(shut, 0))
    bench.learning_detector(bench.polariser(light, 40), "d0")


@qe.experiment
def pairs(bench, turn=0, xi=None):
    first, second = bench.pair_source(xi)
    beams = bench.delay(bench.half_wave_plate(first, turn), 2), bench.attenuator(second, 0.9)
    bench.coincidences(*map(bench.polarising_beam_splitter, beams), window=0.2)


PHI = [0, 50, 120, 180, 230, 300]
SHUTTERS = {"block0": [False, True], "block1": [False, True]}
GRIDS = {
    "eraser": {"hwp0": 22.5, "hwp1": [10, 33.75], "p_xi": [1, 0.8], **SHUTTERS, "phi": PHI},
    "mach-zehnder": {"seed": [0, 1], "phi": PHI},
    "delayed-choice": {"reflectivity": 0.3, **SHUTTERS, "phi": PHI},
    "switched-phase": {"jump": 90, "hold": [1, 50], "phi": PHI},
    "epr-bohm": {"window": [0.01, 1], "eve": [None, 20], "alice": [0, 45], "bob": [22.5, 67.5]},
    "bb84": {"eve": [False, True], "misalignment": [0, 7]},
    "double-slit": {"theta": [0, 4, 11], "marked": [False, True], "polariser": [None, 45]},
    "two-beam": {"theta": [0, 2, 5], "width": [1, 2]},
    "neutron": {"absorber": [1, 0.4], "chopper": [1, 0.5], "hold": 20, "phi": PHI},
    "circuit": {"seed": [0, 1]},
    "absorbers": {"phi": [0, 77], "axis": [None, 25], "spy": [False, True]},
    "slits": {"theta": [0, 3], "shut": [False, True]},
    "pairs": {"turn": [0, 17], "xi": [None, 30]},
}
RUNS = {
    "auto": {"warmup": "auto", "precision": "float32"},
    "cold": {"warmup": 0, "precision": "float64"},
}
CASES = list(product(GRIDS, RUNS))
# Long enough for a changed float32 rounding to change a count.
EVENTS = 200_000
PICKLED = ["eraser", "epr-bohm", "absorbers"]
STOPPED = ("eraser", qe.grid(p_xi=0.5, hwp1=[10, 20], phi=[0, 90, 180]), 5000)
# For each table of results: the function, and the experiment whose counts it is given.
RESULTS = [
    *(("visibility", name) for name in ("eraser", "mach-zehnder", "delayed-choice", "neutron")),
    *(("which_way", name) for name in ("eraser", "delayed-choice")),
    *((function, "epr-bohm") for function in ("correlation", "chsh")),
]


def experiment_named(name):
    if name == "circuit":
        Path("circuit.qasm").write_text(CIRCUIT)
        return qe.circuit("circuit.qasm")
    return {"absorbers": absorbers, "slits": slits, "pairs": pairs}.get(name, name)


def simulated(name, run, **options):
    return qe.simulate(
        experiment_named(name), qe.grid(**GRIDS[name]), EVENTS, **RUNS[run], **options
    )


def started_ensemble(name):
    ensemble = qe.Ensemble(experiment_named(name), qe.grid(**GRIDS[name])[:3], warmup=50)
    ensemble.advance(300)
    return ensemble


def analysed(function, name, counts):
    sorted_by_coin = (function, name) == ("visibility", "delayed-choice")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return getattr(qe, function)(counts, *["d0_closed"] * sorted_by_coin)


def signatures():
    """Each public function and method, with the name, kind and default of each argument."""
    public = {
        name: getattr(qe, name) for name in qe.__all__ if name not in ("InputError", "Notice")
    }
    for owner in (qe.Bench, qe.Ensemble):
        methods = inspect.getmembers(owner, inspect.isfunction)
        public |= {f"{owner.__name__}.{k}": method for k, method in methods if k[0] != "_"}
    return {
        name: [
            [argument.name, argument.kind.name, repr(argument.default)]
            for argument in inspect.signature(function).parameters.values()
        ]
        for name, function in public.items()
    }


def flags():
    """Each verb's flags. Those that `run` has for an experiment's parameters are not among them."""
    return {
        verb: sorted(flag for option in command.params for flag in option.opts if flag[0] == "-")
        for verb, command in cli.commands.items()
    }


def store_stopped_run(path, job=STOPPED, ticks=0, **options):
    """Some rows are finished, and the others are interrupted in the middle of their events."""
    from qe_gpu.engine.files.store import Store
    from qe_gpu.engine.sweep.progress import Progress

    calls = iter(range(ticks))

    def interrupt(owner, *_):
        if isinstance(owner, Store) or next(calls, None) is None:
            raise KeyboardInterrupt

    experiment, configs, events = job
    for owner, method, rows in ((Store, "finish", configs[:2]), (Progress, "add", configs)):
        original = getattr(owner, method)
        setattr(owner, method, interrupt)
        try:
            qe.simulate(experiment, rows, events, warmup="auto", out=path, **options)
        except KeyboardInterrupt:
            setattr(owner, method, original)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    interface = {"signatures": signatures(), "flags": flags()}
    (folder / "interface.json").write_text(json.dumps(interface) + "\n")
    counts = {case: simulated(*case, out=folder / f"{'-'.join(case)}.parquet") for case in CASES}
    for function, name in RESULTS:
        analysed(function, name, counts[name, "auto"]).to_parquet(
            folder / f"{function}-of-{name}.parquet"
        )
    for name in PICKLED:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(started_ensemble(name)))
    store_stopped_run(folder / "stopped.parquet")
