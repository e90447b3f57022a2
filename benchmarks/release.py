"""This code against release 0.1.0, which is taken from the git history and run in turn with it."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from time import perf_counter

_RELEASE, _ROUNDS = "5921589", 3
_JOBS = {
    "pure": "surface, pure source, 1 thread",
    "mixed": "surface, mixed source, 1 thread",
    "paper": "the simulation in `qe-gpu paper`, all cores",
    "many": "200,928 networks of 1e4 events, all cores",
    "walk": "a walk of 210 splitters, with its compiling",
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
            rounds = 1 if job == "walk" else _ROUNDS
            runs = [[_timed(job, code) for code in (release, root)] for _ in range(rounds)]
            if len({total for pair in runs for _, total in pair}) > 1:
                raise SystemExit(f"{name}: the counts differ from the release's")
            old, new = (min(pair[k][0] for pair in runs) for k in (0, 1))
            rows.append([name, f"{old:.2f}", f"{new:.2f}", f"{old / new:.2f}"])
    print_table("Against release 0.1.0", ["", "release, s", "now, s", "ratio"], rows)


def _timed(job: str, code: Path | str) -> tuple[float, str]:
    """In a new process, so the time includes compiling."""
    variables = os.environ | {"PYTHONPATH": str(code)}
    output = subprocess.check_output(
        [sys.executable, "-P", __file__, job], env=variables, text=True
    )
    seconds, total = output.split()
    return float(seconds), total


def _walk(bench, phi=0):
    inputs = [(bench.source(), None)]
    for _ in range(20):
        left, right = zip(*(bench.beam_splitter(*pair) for pair in inputs), strict=True)
        inputs = zip(
            [None, *right], [*(bench.phase_shifter(b, phi) for b in left), None], strict=True
        )
    for k, beam in enumerate(beam for pair in inputs for beam in pair if beam):
        bench.detector(beam, f"d{k}")


def _run(job: str) -> None:
    import pandas as pd

    import qe_gpu as qe
    from qe_gpu.paper import run_curves

    options = {"backend": "simd", "progress": False}
    surface = {"hwp0": range(0, 46, 5), "hwp1": range(0, 91, 5), "phi": range(0, 360, 30)}
    with tempfile.TemporaryDirectory() as folder:
        begun = perf_counter()
        if job == "paper":
            counts = run_curves(Path(folder), 10**6, **options)
        elif job == "walk":
            counts = qe.simulate(qe.experiment(_walk), qe.grid(phi=range(16)), 3e5, **options)
        elif job == "many":
            configs = qe.grid(hwp0=range(46), hwp1=range(91), seed=[0, 1], phi=range(0, 360, 15))
            counts = qe.simulate("eraser", configs, 1e4, out=Path(folder, "c.parquet"), **options)
        else:
            configs = qe.grid(p_xi=1 if job == "pure" else 2 / 3, **surface)
            counts = qe.simulate("eraser", configs, 1e6, threads=1, **options)
        print(perf_counter() - begun, pd.util.hash_pandas_object(counts).sum())


if __name__ == "__main__":
    _run(sys.argv[1])
