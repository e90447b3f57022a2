"""Every built-in experiment on one core, with and without the fast step, and the host's rate."""

from collections import Counter
from dataclasses import replace
from functools import partial

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table, sized
from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.backends.compiler.program import Program
from qe_gpu.backends.compiler.trace import trace
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.wiring.experiment import Experiment

_NETWORKS, EVENTS = 128, sized(100_000, 100)


@qe.experiment
def chained(bench: qe.Bench, phi: float = 0) -> None:
    """A splitter with two inputs feeds another, so there is no fast step."""
    path0, path1 = bench.beam_splitter(bench.source())
    for _ in range(2):
        path0, path1 = bench.beam_splitter(path0, bench.phase_shifter(path1, phi))
    bench.detector(path0, "d0")
    bench.detector(path1, "d1")


def warm_networks(experiment: Experiment, rule: str, program: Program) -> BackendNetworks:
    phase = {"phi": 50} if "phi" in experiment.parameters else {}
    configs = check_configs(experiment, qe.grid(**phase, seed=range(_NETWORKS)))
    values = initial_values(experiment, configs, RunSettings(warmup="auto", output_rule=rule))
    networks = SimdBackend(threads=1).start(program, values)
    networks.observed = False
    networks.advance(20 * EVENTS)  # enough for every fast step to be compiled
    return networks


def _measure(experiment: Experiment, rule: str = "random") -> list[str]:
    """The plain step's operations, how many of them are slow, and the rates."""
    program = program_for(experiment, RunSettings(warmup="auto", output_rule=rule))
    runs = {"plain": warm_networks(experiment, rule, replace(program, fast_step=None))}
    if program.fast_step:
        runs["fast_step"] = warm_networks(experiment, rule, program)
    seconds = best_seconds({key: partial(run.advance, EVENTS) for key, run in runs.items()}, 7)
    rates = {key: _NETWORKS * EVENTS / each / 1e6 for key, each in seconds.items()}

    faded = [name for name in program.fading if not runs["plain"].values[name].any()]
    operations = Counter(node.op for node in trace(program, zero=faded).loop)
    cells = [str(operations.total()), str(operations["sqrt"] + operations["div"])]
    cells.append(f"{rates['plain']:.0f}")
    if not program.fast_step:
        return [*cells, "", ""]
    return [*cells, f"{rates['fast_step']:.0f}", f"{rates['fast_step'] / rates['plain']:.1f}"]


def main() -> None:
    rows = [[f"`{name}`", *_measure(experiment)] for name, experiment in BUILT_IN.items()]
    rows.append(["`eraser`, deterministic rule", *_measure(BUILT_IN["eraser"], "deterministic")])
    rows.append(["two chained interferometers", *_measure(chained)])
    header = ["", "operations", "roots and divisions", "plain step", "fast step", "ratio"]
    print_table("Million events per second, on one core", header, rows)

    configs = qe.grid(
        hwp0=range(46), hwp1=range(91), seed=range(sized(10, 1)), phi=range(0, 360, 30)
    )
    feed = partial(qe.simulate, "eraser", configs, 1, backend="simd", progress=False)
    rate = len(configs) / best_seconds({"feed": feed}, rounds=2)["feed"]
    print(f"\nWith one event each, the host prepares and collects {rate:,.0f} networks a second.")
