"""This code against release 0.2.0, which is taken from the git history and run in turn with it."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import warnings
from pathlib import Path
from time import perf_counter

_RELEASE, _ROUNDS = "9621bd8", 3
_JOBS = {
    "host": "`simulate`, `visibility` and `plot` of a million networks of 100 events",
    "paper": "`qe-gpu paper`, the whole command",
    "many": "200,928 networks of 1e4 events, all cores",
}


def main() -> None:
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
        for job, name in _JOBS.items():
            runs = [[_timed(job, code) for code in (release, root)] for _ in range(_ROUNDS)]
            if len({total for pair in runs for _, total in pair}) > 1:
                raise SystemExit(f"{name}: the counts differ from the release's")
            old, new = (min(pair[k][0] for pair in runs) for k in (0, 1))
            rows.append([name, f"{old:.2f}", f"{new:.2f}", f"{old / new:.2f}"])
    print_table("Against release 0.2.0", ["", "release, s", "now, s", "ratio"], rows)


def _timed(job: str, code: Path | str) -> tuple[float, str]:
    """In a new process, so the time includes compiling."""
    variables = os.environ | {"PYTHONPATH": str(code)}
    output = subprocess.check_output(
        [sys.executable, "-P", __file__, job], env=variables, text=True
    )
    seconds, total = output.split()
    return float(seconds), total


def _run(job: str) -> None:
    import numpy as np
    import pandas as pd

    import qe_gpu as qe

    options = {"backend": "simd", "progress": False}
    warnings.simplefilter("ignore")  # so few events leave the machines unsettled
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        begun = perf_counter()
        if job == "paper":
            command = [sys.executable, "-m", "qe_gpu", "paper", "--backend", "simd"]
            subprocess.run(command, check=True, capture_output=True)
            counts = pd.read_parquet("paper/counts-1000000.parquet")
        elif job == "many":
            configs = qe.grid(hwp0=range(46), hwp1=range(91), seed=[0, 1], phi=range(0, 360, 15))
            counts = qe.simulate("eraser", configs, 1e4, out="c.parquet", **options)
        else:
            angles = np.linspace(0, 45, 289)
            configs = qe.grid(hwp0=angles, hwp1=2 * angles, phi=range(0, 360, 30))
            counts = qe.simulate("eraser", configs, 100, **options)
            qe.visibility(counts)
            qe.plot(counts).savefig("surface.png")
        print(perf_counter() - begun, pd.util.hash_pandas_object(counts).sum())


if __name__ == "__main__":
    _run(sys.argv[1])
