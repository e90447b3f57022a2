"""What the guard simulates. As a script, it stores the counts of the release that runs it."""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import qe_gpu as qe


@qe.experiment
def everything(bench, phi=0, share=0.3, tilt=None, shut=False):
    light = bench.mixed_source([(1, 20, 0), (2, 90, 30), (share, 55, -70)], group_size=7)
    coin = bench.coin(no="tails", yes="heads", chance=0.4, hold=3)
    a, b = bench.beam_splitter(light, reflectivity=share)
    a = bench.quarter_wave_plate(bench.half_wave_plate(bench.shutter(a, shut), tilt), 12)
    b = bench.phase_shifter(bench.phase_shifter(b, phi), 40 * np.sqrt(share), when=coin)
    a, b = bench.beam_splitter(a, b)
    a, b = bench.polarising_beam_splitter(bench.half_wave_plate(a, 17, when=coin), b)
    b, c = bench.polarising_beam_splitter(in1=bench.quarter_wave_plate(b, 33))
    bench.detector(a, "d0")
    bench.detector(b, "d1", sorted_by=coin)
    bench.discard(c)


_COMMON = {"gamma": [0.6, 0.99], "phi": [0, 77, 270]}
GRIDS = {
    "eraser": {
        "hwp0": [0, 22.5],
        "hwp1": 10,
        "qwp": [None, 30],
        "p_xi": [1, 2 / 3],
        "block0": [False, True],
    },
    "mach-zehnder": {"seed": [0, 1]},
    "delayed-choice": {"reflectivity": [0.2, 0.5], "block1": [False, True]},
    "switched-phase": {"jump": [90, 180], "hold": [1, 50]},
    "everything": {"tilt": [None, 25], "shut": [False, True]},
}
CASES = list(product(GRIDS, ("float32", "float64"), ("random", "deterministic")))
# Long enough for a changed float32 rounding to change a count.
EVENTS = 300_000


def file_name(case):
    return "-".join(case) + ".parquet"


def simulated(case, seed=None, **options):
    name, precision, output_rule = case
    configs = qe.grid(**GRIDS[name] | _COMMON | ({"seed": seed} if seed else {}))
    settings = {"warmup": 11, "precision": precision, "output_rule": output_rule}
    experiment = everything if name == "everything" else name
    return qe.simulate(experiment, configs, EVENTS, **settings, **options)


def final_state(case):
    """The machines' own numbers show a changed rounding at once, in float64 too."""
    name, precision, output_rule = case
    # Right angles only, whose sines are the same on every platform.
    angles = {"eraser": {"hwp0": 0}, "delayed-choice": {"reflectivity": 0}}.get(name, {})
    configs = qe.grid(phi=[0, 90], gamma=0.9, **angles)
    ensemble = qe.Ensemble(name, configs, precision=precision, output_rule=output_rule)
    ensemble.advance(100)
    return {key: np.array(value).tobytes().hex() for key, value in ensemble.state.items()}


if __name__ == "__main__":
    import json

    folder = Path(sys.argv[1])
    for case in CASES:
        simulated(case, out=folder / file_name(case))
    states = {"-".join(case): final_state(case) for case in CASES if case[0] != "everything"}
    (folder / "states.json").write_text(json.dumps(states) + "\n")
