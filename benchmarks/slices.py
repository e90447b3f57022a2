"""The rate of a few networks, whose runs are cut into slices of time, against that of many."""

from functools import partial

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table, sized

_MANY = 512
_SETTINGS = {
    "eraser": {"hwp0": 22.5, "hwp1": 10, "phi": 50},
    "neutron": {"chopper": 0.5, "phi": 50},
}
_FEW = [("eraser", 1), ("eraser", 3), ("eraser", 12), ("neutron", 1)]


def main() -> None:
    events = sized(1e9, 1e6)  # in each job, summed over its networks
    jobs = {
        (name, networks): partial(
            qe.simulate,
            name,
            qe.grid(**_SETTINGS[name], seed=range(networks)),
            events // networks,
            backend="simd",
            progress=False,
        )
        for name, networks in [*_FEW, *((name, _MANY) for name in _SETTINGS)]
    }
    seconds = best_seconds(jobs, rounds=3)
    rows = [
        [
            f"`{name}`",
            str(networks),
            f"{events / own / 1e6:.0f}",
            f"{seconds[name, _MANY] / own:.2f}",
        ]
        for (name, networks), own in seconds.items()
    ]
    header = ["", "networks", "million events a second", f"against {_MANY} networks"]
    print_table("Slices of time, on all cores", header, rows)
    _with_probabilities()


def _with_probabilities() -> None:
    events = sized(1e7, 12_800)  # of each network
    run = partial(qe.simulate, "eraser", probabilities=True, backend="simd", progress=False)

    def repeatedly(networks: int, calls: int) -> None:
        configs = qe.grid(**_SETTINGS["eraser"], seed=range(networks))
        for _ in range(calls):
            run(configs, events)

    # Each contender runs for seconds, so that none can fit into a spell when the computer is fast.
    calls = {_MANY: 1, 1: sized(128, 1), 3: sized(64, 1)}
    seconds = best_seconds({n: partial(repeatedly, n, k) for n, k in calls.items()}, rounds=3)
    rates = {n: n * events * calls[n] / seconds[n] for n in calls}
    rows = [
        [str(n), f"{rate / 1e6:.0f}", f"{rate / rates[_MANY]:.2f}"] for n, rate in rates.items()
    ]
    header = ["networks", "million events a second", f"against {_MANY} networks"]
    print_table(f"Slices with probabilities, {events:.0e} events a network", header, rows)
