"""The main job, as a script for emulated platforms, where the whole suite would take too long."""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import qe_gpu as qe
from qe_gpu.backends import kernels
from qe_gpu.cli import cli
from qe_gpu.model.experiments.catalog import BUILT_IN

DATA = Path(__file__).resolve().parents[1] / "data"


def compare_with_stored_counts():
    kernels.COMPILE_COST = 0  # so that the fast step is compiled, as in a long run
    for name in BUILT_IN:
        (path,) = DATA.glob(f"*/{name}-auto.parquet")
        stored = qe.load(path).head(4)
        pd.testing.assert_frame_equal(qe.simulate(name, stored, backend="simd"), stored)
        print(f"{name}: the same counts", flush=True)


def run_analyse_and_plot():
    for line in (
        "run eraser --hwp1 0,22.5 --events 2e4 --warmup auto -o Łódź.parquet",
        "visibility Łódź.parquet -o visibility.csv",
        "plot Łódź.parquet -o curve.png",
    ):
        assert not cli.main(line.split(), standalone_mode=False)
    found = pd.read_csv("visibility.csv")
    # The model stays within about 0.01 of theory, and the error bars are below 0.005.
    assert (abs(found.visibility - found.visibility_theory) < 0.03).all()
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


def kill_and_resume():
    line = "run eraser --hwp1 0:90:0.5 --events 1e6 -o Łódź-long.parquet"
    command = [sys.executable, "-m", "qe_gpu", *line.split()]
    with subprocess.Popen(command) as process:
        while not any(Path("Łódź-long.parquet.parts").glob("batch-*")):
            assert process.poll() is None, "the run ended before it could be killed"
            time.sleep(0.02)
        process.kill()
    assert not Path("Łódź-long.parquet").exists()
    said = subprocess.run(command, check=True, capture_output=True)
    assert "saved earlier" in (said.stdout + said.stderr).decode()
    resumed = qe.load("Łódź-long.parquet")
    sample = resumed.iloc[::100].reset_index(drop=True)
    pd.testing.assert_frame_equal(qe.simulate("eraser", sample), sample)
    print("a killed run resumed, with the same counts")


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        compare_with_stored_counts()
        run_analyse_and_plot()
        if sys.platform == "win32":
            kill_and_resume()
