"""Every built-in experiment on one core, with and without the estimate; and the host's own rate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine.assembly import initial_values, program_for
from qe_gpu.engine.configs import check_configs
from qe_gpu.engine.settings import RunSettings
from qe_gpu.experiments.catalog import BUILT_IN

_NETWORKS, _EVENTS = 128, 100_000


def _kernel(name: str, rule: str, with_estimate: bool) -> Callable[[], None] | None:
    experiment, settings = BUILT_IN[name], RunSettings(warmup="auto", output_rule=rule)
    program = program_for(experiment, settings)
    if with_estimate and program.estimate is None:
        return None
    settings_of_rows = {"phi": 50} if "phi" in experiment.parameters else {}
    configs = check_configs(experiment, qe.grid(**settings_of_rows, seed=range(_NETWORKS)))
    program = program if with_estimate else replace(program, estimate=None)
    networks = SimdBackend(threads=1).start(program, initial_values(experiment, configs, settings))
    networks.observed = False
    networks.advance(4 * _EVENTS)  # enough for every faster step to be compiled
    return partial(networks.advance, _EVENTS)


def main() -> None:
    rows = []
    for name, rule in [*((name, "random") for name in BUILT_IN), ("eraser", "deterministic")]:
        kernels = {key: _kernel(name, rule, key) for key in (False, True)}
        seconds = best_seconds({key: run for key, run in kernels.items() if run}, rounds=3)
        rates = {key: _NETWORKS * _EVENTS / each / 1e6 for key, each in seconds.items()}
        fast = (
            [f"{rates[True]:.0f}", f"{rates[True] / rates[False]:.1f}"]
            if True in rates
            else ["", ""]
        )
        label = f"`{name}`" + ", deterministic rule" * (rule != "random")
        rows.append([label, f"{rates[False]:.0f}", *fast])
    print_table(
        "Million events per second, on one core", ["", "plain step", "estimate", "ratio"], rows
    )

    configs = qe.grid(hwp0=range(46), hwp1=range(91), seed=range(10), phi=range(0, 360, 30))
    feed = partial(qe.simulate, "eraser", configs, 1, backend="simd", progress=False)
    rate = len(configs) / best_seconds({"feed": feed}, rounds=2)["feed"]
    print(f"\nWith one event each, the host prepares and collects {rate:,.0f} networks a second.")
