"""This code against the last release, which is taken from the git history. They run in turn."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd

import qe_gpu as qe

# As in timing.py, which a job cannot import: it has only the release, or this code, on its path.
_IS_TINY = bool(os.environ.get("QE_GPU_BENCH_TINY"))
_ROUNDS = 1 if _IS_TINY else 3
# A job may use only public names, since the release keeps its modules elsewhere.
_WITH_A_PHASE = "eraser mach-zehnder delayed-choice switched-phase pair-eraser neutron".split()
_BUILT_IN = [*_WITH_A_PHASE, "epr-bohm", "bb84", "double-slit", "two-beam"]
_ONE_OF_EACH_KIND = ["short", "cold fit", "demo", "watch all", "watch", "page", "tags", "bb84"]
_OPTIONS = {"backend": "simd", "progress": False}
# Runs of few networks: the experiment, its networks, their events, and the output rule.
_FEW_NETWORKS = {
    "one": ("eraser", 1, 1e8, "random"),
    "short": ("eraser", 1, 1e3, "random"),
    "fringe": ("eraser", 12, 1e6, "random"),
    "in turn": ("eraser", 1, 1e7, "deterministic"),
    "counter": ("counting", 1, 1.5e7, "random"),
    "counters": ("counting", 12, 1.5e7, "random"),
    "dark": ("dark", 3, 2e6, "random"),
    "on numpy": ("counting", 1, 300, "random"),
}
_JOBS = {
    **{
        job: f"`{name}`, {networks} of {events:.2g} events, {rule} rule"
        for job, (name, networks, events, rule) in _FEW_NETWORKS.items()
    },
    "on numpy": "`counting`, 1 of 300 events, on the backend `numpy`",
    "simulate": "`simulate` of a million networks of one event, into a file",
    "warm fit": '`visibility` of a million rows with `warmup="auto"`',
    "warm map": "`plot` of those",
    "cold fit": "`visibility` of 250,000 rows without a warm-up",
    "mixed fit": "`visibility` of 250,000 rows of mixed light",
    "shuffled fit": "`visibility` of 250,000 shuffled rows",
    "blocks": "20,000 networks of 12,800 events, with probabilities",
    "demo": "`demo` of the eraser",
    "watch all": "`watch` of a whole state, for 10 photons in 1000 networks",
    "watch": "`watch` of 100,000 photons",
    "new phases": "20 steps of one photon in 1e5 networks: `follow`, or `set` and `advance`",
    "page": "the eraser's live page at full rate, for 500,000 photons a point",
    "tags": "`independence` of ten million time tags in a CSV",
    **{name: f"`{name}`, 128 networks of 1e6 events on one core" for name in _BUILT_IN},
}


@qe.machine(numbers={"n0": 1, "n1": 1}, messages=["y0", "y1"])
def _counter(memory, message, by0, gamma):
    """It never forgets."""
    memory.y0, memory.y1 = np.where(by0, message, memory.y0), np.where(by0, memory.y1, message)
    memory.n0, memory.n1 = memory.n0 + by0, memory.n1 + ~by0
    x0 = memory.n0 / (memory.n0 + memory.n1)
    return np.sqrt(x0) * memory.y0, np.sqrt(1 - x0) * memory.y1


@qe.experiment
def counting(bench, phi=0):
    a, b = bench.beam_splitter(bench.source())
    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi), machine=_counter)
    bench.detector(a, "d0")
    bench.detector(b, "d1")


def _run_few_networks(job: str) -> tuple[float, pd.DataFrame]:
    """The best of five, so without the compiling."""
    name, networks, events, rule = _FEW_NETWORKS[job]
    settings = {"hwp0": 0, "phi": 270} if name == "dark" else {"phi": 50}
    experiment = counting if name == "counting" else "eraser"
    configs, seconds = qe.grid(**settings, seed=range(networks)), []
    options = _OPTIONS | {"backend": "numpy"} if job == "on numpy" else _OPTIONS
    for _ in range(5):
        begun = perf_counter()
        counts = qe.simulate(experiment, configs, events, output_rule=rule, **options)
        seconds.append(perf_counter() - begun)
    return min(seconds), counts


def main(*jobs: str) -> None:
    from benchmarks.timing import print_table
    from tests.release import history

    root, rows = history.ROOT, []
    with tempfile.TemporaryDirectory() as release:
        try:
            history.install(history.COMMITS[history.LATEST], release)
        except history.NoHistory:
            print("\nThe comparison with the release needs the git history.")
            return
        for job in jobs or (_ONE_OF_EACH_KIND if _IS_TINY else _JOBS):
            if job == "page" and not shutil.which("chromium"):
                continue
            if job == "tags":
                _timed("write tags", root, release)
            runs = [
                [_timed(job, code, release) for code in (release, root)] for _ in range(_ROUNDS)
            ]
            if len({digest for pair in runs for *_, digest in pair}) > 1:
                raise SystemExit(f"{job}: the results differ from the release's")
            (old, old_memory, _), (new, new_memory, _) = map(min, zip(*runs, strict=True))
            cells = old, new, old / new, new_memory / old_memory
            rows.append([_JOBS[job], *(f"{value:.3g}" for value in cells)])
    header = ["", "release, s", "now, s", "times as fast", "times the memory"]
    print_table(f"Against release {history.LATEST}", header, rows)


def _timed(job: str, code: Path | str, folder: str) -> tuple[float, float, str]:
    """In a new process: the seconds, the peak memory, and a digest of the result."""
    variables = os.environ | {"PYTHONPATH": str(code)}
    command = [sys.executable, "-P", __file__, "--run", job]
    output = subprocess.check_output(command, env=variables, cwd=folder, text=True)
    seconds, memory, digest = output.split()
    return float(seconds), float(memory), digest


def _run_on_the_host(job: str) -> tuple[float, pd.DataFrame]:
    """In CPU seconds. The networks get one event, and the counts to be fitted come from theory."""
    hwp0 = np.linspace(1, 45, 181)[:: 1 if job in ("simulate", "warm fit", "warm map") else 4]
    source = {"p_xi": 0.6} if job == "mixed fit" else {}
    configs = qe.grid(
        **source, hwp0=hwp0, hwp1=np.linspace(0, 90, 20 if _IS_TINY else 461), phi=range(0, 360, 30)
    )
    qe.plot(qe.simulate("eraser", configs[:120], 1e5, **_OPTIONS))  # so that all is imported
    begun = process_time()
    counts = qe.simulate("eraser", configs, 1, out="big.parquet", overwrite=True, **_OPTIONS)
    if job == "simulate":
        return process_time() - begun, counts
    clicks = np.random.default_rng(0).binomial(10**6, qe.theory("eraser", configs).p_d0.round(9))
    counts = counts.assign(events=10**6, warmup=0 if job == "cold fit" else "auto", n_d0=clicks)
    if job == "shuffled fit":
        counts = counts.sample(frac=1, random_state=0)
    begun = process_time()
    result = qe.plot(counts) if job == "warm map" else qe.visibility(counts)
    seconds = process_time() - begun
    return seconds, counts if job == "warm map" else result[["visibility", "status"]].round(6)


def _run_new_phases() -> tuple[float, pd.DataFrame]:
    configs, seconds = qe.grid(seed=range(100 if _IS_TINY else 100_000)), []
    ensemble = qe.Ensemble("mach-zehnder", configs, warmup="auto", backend="simd")
    for _ in range(3):
        begun, phases, clicks = perf_counter(), range(10, 210, 10), []
        if hasattr(ensemble, "follow"):
            clicks = ensemble.follow({"phi": phases, "events": 1}, progress=False).n_d0.tolist()
        else:
            for phi in phases:
                ensemble.set(phi=phi)
                ensemble.advance(1)
                clicks.append(ensemble.counts().n_d0.sum())
        seconds.append(perf_counter() - begun)
    return min(seconds), pd.DataFrame({"n_d0": clicks})


def _run_page() -> tuple[float, pd.DataFrame]:
    from playwright.sync_api import sync_playwright

    qe.demo("eraser").save("page.html", overwrite=True)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.goto(Path("page.html").resolve().as_uri())
        tab.evaluate("qe.send(1000)")
        counts = pd.DataFrame(tab.evaluate("qe.counts()")).filter(like="n_")
        tab.press("#speed", "End")
        tab.click("#run")
        begun = perf_counter()
        tab.wait_for_timeout(3000)
        sent = tab.evaluate("qe.counts()[0].events")
        return (perf_counter() - begun) * 500_000 / sent, counts


def _run(job: str) -> tuple[float, pd.DataFrame]:
    """Jobs other than the experiments' own include their compiling."""
    begun = perf_counter()
    if job in _FEW_NETWORKS:
        return _run_few_networks(job)
    if job == "simulate" or job.endswith((" fit", " map")):
        return _run_on_the_host(job)
    if job == "demo":
        result = pd.DataFrame()
        qe.demo("eraser").save("page.html", overwrite=True)
    elif job == "blocks":
        configs = qe.grid(hwp1=10, phi=50, seed=range(20 if _IS_TINY else 20_000))
        table = qe.simulate("eraser", configs, 12_800, probabilities=True, **_OPTIONS)
        result = table.filter(regex="^n_")
    elif job == "watch all":
        ensemble, begun = qe.Ensemble("eraser", qe.grid(phi=range(1000))), perf_counter()
        result = ensemble.watch(list(ensemble.state), 10)
    elif job == "watch":
        ensemble, begun = qe.Ensemble("eraser", {"phi": 50}, backend="simd"), perf_counter()
        result = ensemble.watch(["bs2.x0"], 100_000)
    elif job == "new phases":
        return _run_new_phases()
    elif job == "page":
        return _run_page()
    elif job == "write tags":
        rng, result = np.random.default_rng(0), pd.DataFrame()
        times = rng.exponential(2e6, 10**4 if _IS_TINY else 10**7).cumsum().astype(np.int64)
        tags = pd.DataFrame({"time_ps": times, "channel": rng.integers(1, 3, len(times))})
        tags.to_csv("tags.csv", index=False)
    elif job == "tags":
        result = qe.independence("tags.csv")[["photons", "sigma"]].round(6)
    else:
        phase = {"phi": 50} if job in _WITH_A_PHASE else {}
        configs = qe.grid(**phase, seed=range(128))
        ensemble, seconds = qe.Ensemble(job, configs, backend="simd", threads=1, warmup="auto"), []
        for _ in range(8):  # the first ones compile
            begun = perf_counter()
            ensemble.advance(10**6)
            seconds.append(perf_counter() - begun)
        return min(seconds), ensemble.counts()
    return perf_counter() - begun, result


if __name__ == "__main__" and sys.argv[1:2] == ["--run"]:
    warnings.simplefilter("ignore")  # so few events leave the machines unsettled
    seconds, result = _run(sys.argv[2])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak, pd.util.hash_pandas_object(result).sum())
elif __name__ == "__main__":
    main(*sys.argv[1:])
