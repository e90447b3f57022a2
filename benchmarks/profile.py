"""Where one core's time goes, and the bounds that its vector units set."""

import ctypes
from collections import Counter
from dataclasses import replace
from functools import partial

from benchmarks.timing import best_seconds, print_table
from benchmarks.workload import compiled, configs
from qe_gpu.backends.jit import host
from qe_gpu.backends.simd import SimdBackend, lanes
from qe_gpu.backends.trace import trace
from qe_gpu.engine.assembly import start
from qe_gpu.engine.configs import checked
from qe_gpu.engine.settings import RunSettings
from qe_gpu.experiments.eraser import eraser

_EVENTS, _OPERATIONS = 20_000, 10**7


def main() -> None:
    if host().vector_bytes < 32:
        print("\nThe profile needs AVX2 or AVX-512.")
        return
    backend, rows = SimdBackend(threads=1), checked(eraser, configs(2 / 3, 32))
    columns = start(eraser, rows, RunSettings(), backend)
    program, outcomes = columns.program, len(eraser.outcomes)
    # The same kernel with no path tallies. Neither holds any code for recording clicks.
    untracked = replace(
        program,
        step=lambda *arguments: (program.step(*arguments)[0][:outcomes], None),
        tallies=outcomes,
    )
    runs = {"kernel": columns, "untracked": backend.start(untracked, columns.values)}
    for run in runs.values():
        run.advance(100_000)  # past the transient
    limits = compiled("limits.c")
    jobs = {name: partial(run.advance, _EVENTS) for name, run in runs.items()}
    for name in ("roots", "divisions", "products"):
        jobs[name] = partial(getattr(limits, name), ctypes.c_long(_OPERATIONS))
    seconds = best_seconds(jobs, rounds=30)

    code = trace(program, faded=len(program.fading))
    ops = Counter(node.op for node in code.loop)
    width = lanes(program, host())
    root, division, product = (seconds[k] / _OPERATIONS for k in ("roots", "divisions", "products"))
    rate = len(rows) * _EVENTS / seconds["kernel"]
    bounds = {
        f"{ops['sqrt']} roots at {root * 1e9:.1f} ns and {ops['div']} division at "
        f"{division * 1e9:.1f} ns": width / (ops["sqrt"] * root + ops["div"] * division),
        f"{len(code.loop)} operations at {product * 1e9:.2f} ns": width / len(code.loop) / product,
    }
    table = [[name, f"{bound / 1e6:.0f}", f"{rate / bound:.0%}"] for name, bound in bounds.items()]
    print_table(
        f"Bounds for one core, which reached {rate / 1e6:.0f} million events per second",
        [f"each vector of {width} events needs", "bound, million events/s", "reached"],
        table,
    )
    print("\nOperations per event: " + ", ".join(f"{n} {op}" for op, n in ops.most_common()) + ".")
    print(f"Tracking paths adds {seconds['kernel'] / seconds['untracked'] - 1:.1%} to the time.")
