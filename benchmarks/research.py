"""A user's machine against the built-in one, and the time that a limit on gamma takes."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np

import qe_gpu as qe
from benchmarks.experiments import EVENTS, warm_networks
from benchmarks.timing import best_seconds, print_table, sized
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from tests.support.apparatus import measured
from tests.support.machines import mach_zehnder, paper

_VARIANTS = {
    "built in, plain step": (mach_zehnder(), False),
    "the paper's machine as a function, in the second splitter": (
        mach_zehnder(second={"machine": paper}),
        True,
    ),
    "the same in both splitters": (mach_zehnder({"machine": paper}, {"machine": paper}), True),
    "a gamma of its own in the second splitter": (mach_zehnder(second={"gamma": 0.9}), True),
}


def _time_duality() -> None:
    configs = qe.grid(hwp0=np.linspace(1, 45, sized(15, 1)), xi=np.linspace(0, 90, sized(20, 2)))
    fringes, options = qe.grid(configs, phi=range(0, 360, 30)), {"progress": False}
    simulate = partial(qe.simulate, "eraser", fringes, 1e5, probabilities=True, **options)
    duality = partial(qe.duality, "eraser", configs, **options)
    seconds = best_seconds({"duality": duality, "alone": lambda: qe.visibility(simulate())}, 3)
    print(
        f"\n`duality` of {len(configs)} settings takes {seconds['duality'] / seconds['alone']:.2f} "
        "times as long as their visibilities alone. The median error of V^2 + D^2 is "
        f"{duality().complementarity_err.median():.1e}."
    )


def main() -> None:
    jobs = {}
    for name, (experiment, may_be_fast) in _VARIANTS.items():
        program = program_for(experiment, RunSettings(warmup="auto"))
        program = program if may_be_fast else replace(program, fast_step=None)
        jobs[name] = partial(warm_networks(experiment, "random", program).advance, EVENTS)
    seconds = best_seconds(jobs, 15)
    rows = [
        [name, f"{seconds['built in, plain step'] / each:.2f}"] for name, each in seconds.items()
    ]
    print_table("A Mach-Zehnder, on one core", ["", "relative speed"], rows)

    _time_duality()
    counts = measured(
        np.random.default_rng(0), photons=sized(2e7, 2e4), dark=1000, offset=1, ratio=1.02
    )
    with warnings.catch_warnings(action="ignore", category=qe.Notice):  # only the time matters
        (fit,) = best_seconds({"": partial(qe.fit_gamma, counts, background=1000)}, 1).values()
    print(f"\n`fit_gamma` of 12 phases with a million clicks each takes {fit:.1f} s.")


if __name__ == "__main__":
    main()
