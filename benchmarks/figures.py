"""Every measured figure in departures.md and cited.md of docs/physics/, in those pages' order.

The seeds are fixed, so a run gives the same figures on any machine. It takes about a minute, and
needs the extra `test`.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import qe_gpu as qe
from benchmarks.timing import print_table
from tests.model.experiments.test_circuits import grover, shor, twice

Figures = Iterator[tuple[str, Any]]
_PHASES = range(0, 360, 30)
_ERASED = {"hwp0": 45, "hwp1": 22.5}
_MIXED = _ERASED | {"p_xi": 0.5}


@qe.experiment
def lossy(bench: Any, phi: float = 0, t: float = 0.001) -> None:
    a, b = bench.beam_splitter(bench.source())
    a, b = bench.beam_splitter(a, bench.phase_shifter(bench.attenuator(b, t), phi))
    bench.detector(a, "d0")
    bench.detector(b, "d1")


@qe.experiment
def measured_arm(bench: Any, phi: float = 0) -> None:
    a, b = bench.beam_splitter(bench.source())
    a, b = bench.beam_splitter(bench.measure_and_resend(a, 90), bench.phase_shifter(b, phi))
    bench.detector(a, "d0")
    bench.detector(b, "d1")


def _counts(experiment: Any, seeds: int = 32, events: float = 1e6, **axes: Any) -> pd.DataFrame:
    configs = qe.grid(**axes, seed=range(seeds))
    return qe.simulate(experiment, configs, events, warmup="auto", progress=False)


def _fringe(experiment: Any, detector: str = "d0", seeds: int = 32, **axes: Any) -> Any:
    return qe.visibility(_counts(experiment, seeds, **axes, phi=_PHASES), detector).iloc[0]


def _in_words(row: Any, column: str = "visibility") -> str:
    theory = f", theory {row[f'{column}_theory']:.4f}" if f"{column}_theory" in row else ""
    return f"{row[column]:.4f} ± {row[f'{column}_err']:.4f}{theory}"


def eraser() -> Figures:
    for settings in [
        *(_ERASED | {"gamma": gamma} for gamma in (0.99, 0.9, 0.5)),
        _ERASED | {"output_rule": "deterministic"},
        *(_MIXED | {"group_size": size} for size in (2000, 200, 10, 3, 2, 1)),
        {"hwp0": 45, "hwp1": 10},
        {"hwp0": 10, "hwp1": 30},
        {"hwp0": 10, "hwp1": 30, "qwp": 0},
        {"hwp0": 22.5, "hwp1": 10, "qwp": 0, "xi": 45},
        {"hwp0": 22.5, "hwp1": 30, "p_xi": 2 / 3},
    ]:
        yield f"visibility at {settings}", _in_words(_fringe("eraser", **settings))
    shutters = {"block0": [False, True], "block1": [False, True]}
    marked = qe.which_way(_counts("eraser", 4, phi=_PHASES, **shutters)).iloc[0]
    for column in ("knowledge", "knowledge_tracked"):
        yield f"marked: {column}", _in_words(marked, column)
    cycles = _counts("eraser", phi=0, gamma=0.5, output_rule="deterministic")
    yield "deterministic cycles: D0's shares", sorted(set((cycles.n_d0 / 1e6).round(3)))
    cold = qe.simulate("mach-zehnder", qe.grid(seed=range(2000)), 2000, progress=False)
    settled = _counts("mach-zehnder", 2000, 2000, phi=0)
    yield (
        "photons sent the wrong way by the start-up",
        round(cold.n_d0.mean() - settled.n_d0.mean()),
    )


def scatter() -> Figures:
    """Of D0 among D0 and D1. Where the port is dark, the model's mean is far from theory's."""
    counts = _counts("eraser", 200, 1e5, hwp0=3, hwp1=90, phi=_PHASES)
    yield "hwp0=3, hwp1=90: all phases", _in_words(qe.compare(counts, "d0,d1").iloc[0], "scatter")
    for phi, rows in counts.groupby("phi"):
        theory = qe.theory("eraser", {"hwp0": 3, "hwp1": 90, "phi": phi}).iloc[0]
        shares = (rows.n_d0 / (rows.n_d0 + rows.n_d1)).mean(), 1 / (1 + theory.p_d1 / theory.p_d0)
        found = qe.compare(rows, "d0,d1").scatter[0]
        yield f"phi={phi:g}", f"{found:.2f}; D0's share {shares[0]:.4f}, theory {shares[1]:.4f}"


def interferometers() -> Figures:
    for face in ("closed", "open"):
        yield f"delayed choice, {face}", _in_words(_fringe("delayed-choice", f"d0_{face}"))
    for jump in (180, 90):
        row = _fringe("switched-phase", "d0_off", jump=jump)
        yield f"switched phase, jump={jump}", f"{_in_words(row)}; shift {row.phase - 180:.1f}"
    for t in (0.1, 0.01, 0.001):
        yield f"an arm that passes {t}", _in_words(_fringe(lossy, t=t))
    yield "measure_and_resend in one arm", _in_words(_fringe(measured_arm))
    absorbers = [{"absorber": share} for share in (1, 0.5, 0.25)]
    for settings in [*absorbers, {"chopper": 0.5, "hold": 1}]:
        row = _fringe("neutron", **settings)
        k = row.visibility * row.mean_count / 1e6 / (2 * 0.2**2 * 0.8)
        yield f"neutron, k at {settings}", f"{k:.3f}"


def pairs() -> Figures:
    angles = {"alice": [0, 45], "bob": [22.5, 67.5]}
    for exponent, window in [(4, 0.001), (4, 0.01), (4, 0.1), (4, 1), (2, 0.01), (6, 0.01)]:
        counts = _counts("epr-bohm", 32, 1e7, exponent=exponent, window=window, **angles)
        row = qe.chsh(counts).iloc[0]
        yield (
            f"S, exponent {exponent}, window {window}",
            f"{_in_words(row, 'chsh')}; {row.kept:.3f}",
        )
    with_eve = qe.correlation(_counts("epr-bohm", eve=0, bob=0)).iloc[0]
    yield "correlation with Eve", _in_words(with_eve, "correlation")
    for size, window in [(1, 1), (1, 0.001), (200, 1), (200, 0.01), (200, 0.001), (2000, 0.001)]:
        counts = _counts("pair-eraser", group_size=size, window=window, phi=_PHASES)
        found, kept = _in_words(qe.visibility(counts).iloc[0]), 1 - counts.n_apart.mean() / 1e6
        yield f"pair eraser, groups of {size}, window {window}", f"{found}; {kept:.3f}"


def keys() -> Figures:
    for eve in (None, 0):
        counts = _counts("epr-bohm", 32, 1e7, alice=[0, 30], bob=[0, -30], eve=eve)
        sums = counts.groupby(["alice", "bob"])[["n_pp", "n_pm", "n_mp", "n_mm"]].sum()
        shares = sums.div(sums.sum(axis=1), axis=0)
        wigner = shares.n_pp[0, -30] + shares.n_pp[30, 0] - shares.n_pp[30, -30]
        wrong = shares.n_pp[0, 0] + shares.n_mm[0, 0]
        yield f"Ekert, eve={eve}", f"G {wigner:.3f}; wrong {wrong:.3f}"
    cold = qe.simulate("bb84", qe.grid(seed=range(20_000)), 1000, progress=False)
    yield "BB84, cold", f"{cold.n_wrong.sum() / (cold.n_wrong + cold.n_right).sum():.3f}"


def slits() -> Figures:
    minimum = round(float(np.degrees(np.arcsin(1 / 10))), 2)
    erased = {"marked": True, "polariser": 22.5}
    for settings in [{"theta": minimum}, {"block0": True}, erased, erased | {"theta": minimum}]:
        chance = _counts("double-slit", **settings).n_d0.mean() / 1e6
        theory = qe.theory("double-slit", settings).p_d0[0]
        yield f"a click at {settings}", f"{chance:.4f}, theory {theory:.4f}"


def circuits() -> Figures:
    sources = {"H H": twice(), "Grover 2": grover(2, 1), "Grover 3": grover(3, 2), "Shor": shor()}
    for name, source in sources.items():
        experiment = qe.circuit(source)
        theory = qe.theory(experiment, {"seed": 0}).filter(regex="^p_").to_numpy()[0]
        shares = _counts(experiment).filter(regex="^n_").mean().to_numpy() / 1e6
        yield f"shortfall, {name}", f"{(theory - shares)[theory > 0.1].sum():.4f}"


def main() -> None:
    warnings.simplefilter("ignore", qe.Notice)  # several of these runs depart on purpose
    for part in (eraser, scatter, interferometers, pairs, keys, slits, circuits):
        print_table(part.__name__, ["", "measured"], [[name, str(x)] for name, x in part()])


if __name__ == "__main__":
    main()
