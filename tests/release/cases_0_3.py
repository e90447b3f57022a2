"""What the guard on release 0.3.0 holds. As a script, it stores what the running release gives."""

import json
import pickle
import sys
import warnings
from itertools import product
from pathlib import Path

import qe_gpu as qe
from tests.release import cases_0_2 as earlier

LABORATORY = Path(__file__).parents[1] / "data/laboratory"


@qe.experiment
def sorted_pairs(bench, turn=0, size=7):
    """The parts that are new in this release: groups of pairs, and coincidences sorted by coins."""
    first, second = bench.pair_source(group_size=size)
    coin = bench.coin(hold=3)
    first = bench.half_wave_plate(first, turn, when=coin)
    stations = map(bench.polarising_beam_splitter, (first, bench.delay(second, 2)))
    bench.coincidences(*stations, window=0.3, sorted_by=coin)


GRIDS = {
    **{name: earlier.GRIDS[name] for name in ("eraser", "mach-zehnder", "epr-bohm", "absorbers")},
    "pair-eraser": {"idler": [0, 45], "window": 0.1, "phi": earlier.PHI},
    "sorted_pairs": {"turn": [0, 17], "size": [1, 7]},
}
RUNS = {
    "warm": {"warmup": "auto", "precision": "float32"},
    "in-turn": {"warmup": 100, "precision": "float64", "output_rule": "deterministic"},
}
CASES = list(product(GRIDS, RUNS))
PICKLED = ["pair-eraser", "sorted_pairs"]
CLICKS = ("eraser", qe.grid(hwp1=[0, 22.5], gamma=0.9), 5000)
SURFACE = qe.grid(hwp0=range(0, 46, 9), hwp1=range(0, 91, 15), p_xi=[1, 0.7], phi=range(0, 360, 30))

# The arguments for each file in tests/data/laboratory that holds counts.
FRINGES = {
    "background.csv": {"background": "dark"},
    "blocked-rows.tsv": {"scan": "seconds", "detector": "pairs"},
    "blocks-max-min.csv": {},
    "blocks-scan.csv": {"period": 8},
    "clock-time.csv": {},
    "dark-subtracted.csv": {},
    "double-slit.csv": {"envelope": True},
    "error-column.csv": {"scan": 1, "detector": "signal"},
    "gates.csv": {},
    "labels.csv": {},
    "max-min.csv": {},
    "meter-log.csv": {},
    "near-period.csv": {},
    "no-header.csv": {"scan": 1, "detector": 2},
    "no-scan.tsv": {"scan": "row", "detector": "pairs"},
    "piezo.tsv": {"scan": 1, "detector": "erased"},
    "plus-minus.csv": {"scan": 1, "detector": 2},
    "radians.csv": {"period": "2pi"},
    "savetxt.dat": {},
    "single-slit.csv": {"envelope": True},
    "spaced-header.txt": {"scan": 1, "detector": "erased"},
    "unnamed-column.csv": {"scan": "position", "detector": "count"},
    "workbook.xlsx": {"scan": "piezo (V)", "detector": "coincidences"},
}
BELL_TESTS = {
    "bell.csv": {},
    "bell-matrix.csv": {},
    "bell-names.csv": {"alice": "alpha", "bob": "beta"},
    "bell-protocol.txt": {"alice": "A", "bob": "B"},
    "bell-trials.csv": {"results": "x,y"},
}
# For each table of results: the function, and the stored file that it is given.
RESULTS = [
    ("visibility", "surface"),
    ("visibility", "pair-eraser-warm"),
    ("which_way", "eraser-warm"),
    ("correlation", "pair-eraser-warm"),
    ("chsh", "epr-bohm-warm"),
    ("compare", "surface"),
    ("compare", "mach-zehnder-warm"),
    ("independence", "clicks"),
]


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return function(*arguments, **options)


def _experiment_named(name):
    return sorted_pairs if name == "sorted_pairs" else earlier.experiment_named(name)


def simulated(name, run, **options):
    configs = qe.grid(**GRIDS[name])
    return quietly(
        qe.simulate, _experiment_named(name), configs, earlier.EVENTS, **RUNS[run], **options
    )


def changed_ensemble(name):
    ensemble = qe.Ensemble(_experiment_named(name), qe.grid(**GRIDS[name])[:3], warmup=50)
    ensemble.set(gamma=0.9)
    ensemble.advance(300)
    return ensemble


def analysed_laboratory_file(name):
    function, options = (qe.chsh, BELL_TESTS) if name in BELL_TESTS else (qe.visibility, FRINGES)
    return quietly(function, LABORATORY / name, **options[name])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    interface = {"signatures": earlier.signatures(), "flags": earlier.flags()}
    (folder / "interface.json").write_text(json.dumps(interface) + "\n")
    for case in CASES:
        simulated(*case, out=folder / f"{'-'.join(case)}.parquet")
    qe.simulate("eraser", SURFACE, 3e4, warmup=300, out=folder / "surface.parquet")
    qe.simulate(*CLICKS, warmup="auto", clicks=folder / "clicks.parquet")
    for function, name in RESULTS:
        table = quietly(getattr(qe, function), folder / f"{name}.parquet")
        table.to_parquet(folder / f"{function}-of-{name}.parquet")
    tables = {name: analysed_laboratory_file(name) for name in (*FRINGES, *BELL_TESTS)}
    as_lists = {name: table.to_dict("list") for name, table in tables.items()}
    (folder / "laboratory.json").write_text(json.dumps(as_lists) + "\n")
    for name in PICKLED:
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(changed_ensemble(name)))
    earlier.store_stopped_run(folder / "stopped.parquet")
