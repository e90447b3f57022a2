"""This code against release 0.3.0, which is taken from the git history and run in turn with it."""

import io
import os
import resource
import shutil
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import qe_gpu as qe
from qe_gpu.experiments.catalog import BUILT_IN

_RELEASE, _ROUNDS = "302858c", 3
_OPTIONS = {"backend": "simd", "progress": False}
_JOBS = {
    "host": "`simulate`, `visibility` and `plot` of a million networks of 100 events",
    "warm": '`visibility` of a million rows with `warmup="auto"`',
    "watch": "`watch` of 100,000 photons",
    "page": "the eraser's live page at full rate, for 500,000 photons a point",
    "tags": "`independence` of ten million time tags in a CSV",
    **{name: f"`{name}`, 128 networks of 1e6 events on one core" for name in BUILT_IN},
}


def main(*jobs: str) -> None:
    from benchmarks.timing import print_table

    root = Path(__file__).parents[1]
    archive = subprocess.run(["git", "archive", _RELEASE, "qe_gpu"], cwd=root, capture_output=True)
    if archive.returncode:
        print("\nThe comparison with the release needs the git history.")
        return
    rows = []
    with tempfile.TemporaryDirectory() as release:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(release, filter="data")
        _timed("write tags", root, release)
        for job in jobs or _JOBS:
            runs = [
                [_timed(job, code, release) for code in (release, root)] for _ in range(_ROUNDS)
            ]
            if len({digest for pair in runs for *_, digest in pair}) > 1:
                raise SystemExit(f"{job}: the results differ from the release's")
            (old, old_memory, _), (new, new_memory, _) = map(min, zip(*runs, strict=True))
            cells = old, new, old / new, new_memory / old_memory
            rows.append([_JOBS[job], *(f"{value:.2f}" for value in cells)])
    header = ["", "release, s", "now, s", "times as fast", "times the memory"]
    print_table("Against release 0.3.0", header, rows)


def _timed(job: str, code: Path | str, folder: str) -> tuple[float, float, str]:
    """In a new process: the seconds, the peak memory, and a digest of the result."""
    variables = os.environ | {"PYTHONPATH": str(code)}
    command = [sys.executable, "-P", __file__, "--run", job]
    output = subprocess.check_output(command, env=variables, cwd=folder, text=True)
    seconds, memory, digest = output.split()
    return float(seconds), float(memory), digest


def _million_rows(warmup: int | str) -> pd.DataFrame:
    angles = np.linspace(0, 45, 289)
    configs = qe.grid(hwp0=angles, hwp1=2 * angles, phi=range(0, 360, 30))
    return qe.simulate("eraser", configs, 100, warmup=warmup, **_OPTIONS)


def _run_page() -> tuple[float, pd.DataFrame]:
    from playwright.sync_api import sync_playwright

    qe.demo("eraser").save("page.html")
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
    if job == "host":
        result = _million_rows(0)
        qe.visibility(result)
        qe.plot(result).savefig("surface.png")
    elif job == "warm":
        result, begun = _million_rows("auto"), perf_counter()
        qe.visibility(result)
    elif job == "watch":
        ensemble, begun = qe.Ensemble("eraser", {"phi": 50}, backend="simd"), perf_counter()
        result = ensemble.watch(["bs2.x0"], 100_000)
    elif job == "page":
        return _run_page()
    elif job == "write tags":
        rng, result = np.random.default_rng(0), pd.DataFrame()
        times = rng.exponential(2e6, 10**7).cumsum().astype(np.int64)
        tags = pd.DataFrame({"time_ps": times, "channel": rng.integers(1, 3, len(times))})
        tags.to_csv("tags.csv", index=False)
    elif job == "tags":
        result = qe.independence("tags.csv")[["photons", "sigma"]].round(6)
    else:
        phase = {"phi": 50} if "phi" in BUILT_IN[job].parameters else {}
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
