"""Comparing the fast step with the plain step. The benchmark does the same at greater length."""

import operator
from dataclasses import replace

import numpy as np
import pandas as pd

from qe_gpu.backends.compiler.graph import needed_for
from qe_gpu.backends.compiler.program import StepOptions
from qe_gpu.backends.compiler.trace import Loop
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine.assembly import assemble
from qe_gpu.engine.fast_step.decision import margin
from qe_gpu.engine.fast_step.derive import trace_step
from qe_gpu.engine.fast_step.sketch import Sketch
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.model.configs import check_configs

_OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", "xor")},
    **{"div": operator.truediv, "less": operator.lt, "not": operator.invert},
    **{"and": operator.and_, "or": operator.or_, "shl": operator.lshift, "shr": operator.rshift},
    **{"where": np.where, "sqrt": np.sqrt, "top_bit": lambda word: word >= 2**31},
    "multiply_add": lambda a, b, c: a * b + c,  # rounded twice, which is the worse way
}


def random_rows(rows, seed, gammas=(0.5, 0.9, 0.99, 0.999)):
    """Of the eraser: a third at a dark port or close to one, and some with shutters."""
    rng = np.random.default_rng(seed)
    names = ("phi", "hwp0", "hwp1", "qwp", "xi", "delta")
    table = pd.DataFrame({name: rng.uniform(-180, 180, rows) for name in names}).assign(
        p_xi=rng.choice([1, 1, 0.5, 0.9], rows),
        group_size=rng.choice([1, 7, 200], rows),
        gamma=rng.choice(gammas, rows),
        block0=rng.random(rows) < 0.05,
        block1=rng.random(rows) < 0.05,
    )
    near = rng.choice([0, 1e-4, 0.01, 1], rows) * rng.normal(size=rows)
    dark = table.assign(hwp0=near, phi=270 + near[::-1], xi=90.0, p_xi=1.0)
    return pd.concat([table[rows // 3 :], dark[: rows // 3]]).sort_values("gamma", kind="stable")


def both_ways(experiment, configs, events, observed=True, record=False, **settings):
    """The fast step's networks and the plain step's, each with what it recorded."""
    settings, results = RunSettings(**settings), []
    program = assemble(experiment, settings).program
    values = initial_values(experiment, check_configs(experiment, configs), settings)
    for variant in (program, replace(program, fast_step=None)):
        networks, clicks = SimdBackend().start(variant, values), [np.zeros(0)]
        networks.observed = observed
        for part in (events // 3, events - events // 3):
            networks.advance(part, record=clicks.append if record else None)
        results.append((networks, b"".join(codes.tobytes() for codes in clicks)))
    return results


def differing(results):
    """How many rows differ in a count, or in the state if that is observed."""
    (ours, our_clicks), (plain, plain_clicks) = results
    differs = (ours.totals() != plain.totals()).any(axis=0)
    for name in ours.program.state if ours.observed else []:
        a, b = (np.ascontiguousarray(c.values[name]).view(np.uint8) for c in (ours, plain))
        differs |= (a != b).reshape(ours.size, -1).any(axis=1)
    return max(int(differs.sum()), our_clicks != plain_clicks)


def largest_error(experiment, configs, rounds, precision="float32"):
    """Of any fast step, as a share of its margin: the fast step's own operations, run in NumPy."""
    settings = RunSettings(precision=precision, warmup="auto")
    network, program = assemble(experiment, settings)
    values = initial_values(experiment, check_configs(experiment, configs), settings)
    networks, worst = SimdBackend().start(program, values), 0.0
    sketch = Sketch(network, Loop(program), {}, StepOptions())
    initial = {carried.old: carried.initial for carried in trace_step(sketch).carried}
    wanted = [node for d in sketch.decisions for node in (d.arrived, d.distance, d.total, *d.plain)]
    nodes = needed_for(
        [*wanted, sketch.can_decide], lambda node: [initial[node]] if node in initial else node.args
    )
    rng = np.random.default_rng(0)
    for k in range(rounds):
        networks.advance(37)
        for name in sketch.still_fading if k % 2 else []:  # as behind a dim port
            networks.values[name][:] = share = rng.random(networks.size).astype(program.real) ** 4
            networks.values[name[:-1] + "10"[int(name[-1])]][:] = 1 - share
        known = _evaluated(nodes, initial, networks.values, program.real)
        for arrived, distance, total, elements, plain in sketch.decisions:
            w, z, r = (np.asarray(known[node], np.longdouble) for node in plain)
            error = abs(known[distance] - known[total] * (w / (w + z + 1e-300) - r))
            counts = known[arrived] & known[sketch.can_decide]
            worst = max(worst, np.where(counts, error, 0).max() / margin(elements))
    return float(worst)


def _evaluated(nodes, initial, values, real):
    known = {}
    for node in sorted(nodes, key=lambda node: (node.varies, node.number)):
        if node.op == "to_real":
            known[node] = known[node.args[0]].astype(real)
        elif node.args:
            known[node] = _OPERATIONS[node.op](*(known[arg] for arg in node.args))
        elif node in initial:
            known[node] = known[initial[node]]
        else:
            known[node] = values[node.value] if node.op == "constant" else node.value
    return known
