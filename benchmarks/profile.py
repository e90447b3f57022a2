"""Where one core's time goes, and the bounds that its vector units set."""

import ctypes
from collections import Counter
from functools import partial

from benchmarks.timing import best_seconds, print_table, sized
from benchmarks.workload import SOURCES, compiled, configs
from qe_gpu.backends.compiler.program import ShortcutSet, StepOptions
from qe_gpu.backends.compiler.trace import shortcut_bits, trace_fast_step
from qe_gpu.backends.kernels import host
from qe_gpu.backends.simd import SimdBackend, lanes
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.settings import RunSettings
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.eraser import eraser

_EVENTS, _OPERATIONS = 20_000, 10**7


def main() -> None:
    if host().vector_bytes < 32:
        print("\nThe profile needs AVX2 or AVX-512.")
        return
    jobs, runs, limits = {}, {}, compiled("limits.c")
    for source, p_v in SOURCES.items():
        rows = check_configs(eraser, configs(p_v, 32))
        networks = Networks(eraser, rows, RunSettings(), SimdBackend(1), observed=False)
        runs[source] = networks.on_backend
        runs[source].advance(sized(10**6, 10**4))  # past the start-up
        runs[source].restart_counting()
        runs[source].plain_events = 0
        jobs[source] = partial(runs[source].advance, _EVENTS)
    for name in ("roots", "products"):
        jobs[name] = partial(getattr(limits, name), ctypes.c_long(_OPERATIONS))
    seconds = best_seconds(jobs, rounds=30)

    root, product = (seconds[name] / _OPERATIONS for name in ("roots", "products"))
    table = []
    for source, run in runs.items():
        shortcuts = ShortcutSet(int(shortcut_bits(run.program, run.values, run.size).min()))
        fast_step = trace_fast_step(run.program, shortcuts, StepOptions())
        ops = Counter(node.op for node in fast_step.loop)
        width = lanes(run.program, host())
        rates = [run.size * _EVENTS / seconds[source], width / ops.total() / product, width / root]
        redone = run.plain_events * width / (run.events * run.size)
        table.append(
            [source, str(ops.total()), *(f"{r / 1e6:.0f}" for r in rates), f"{redone:.1%}"]
        )
        print(f"\n{source}: " + ", ".join(f"{n} {op}" for op, n in ops.most_common()))
    header = ["source", "operations", "reached", "at the rate of products", "of roots", "redone"]
    print_table(f"One core, in vectors of {width}: million events per second", header, table)
