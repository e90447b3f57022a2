"""Uses every verb once, with the copy of qe_gpu that is installed in the folder given."""

import contextlib
import sys
import tempfile

import qe_gpu
from qe_gpu.cli import cli

SHUTTERS = "--block0 false,true --block1 false,true"
LINES = [
    "paper --events 1e3",
    f"run eraser --hwp1 0,22.5 {SHUTTERS} --events 1e4 --warmup auto -o one.parquet",
    "run epr-bohm --events 1e5 --warmup auto -o pairs.parquet",
    "run eraser --phi 0 --events 1e4 --warmup auto -o few.parquet --clicks clicks.parquet",
    "visibility one.parquet -o visibility.csv",
    "which-way one.parquet -o paths.csv",
    "compare one.parquet --where block0=false --where block1=false -o compare.csv",
    "fit-gamma one.parquet --where block0=false --where block1=false -o gamma.csv",
    "independence clicks.parquet -o independence.csv",
    "correlation pairs.parquet -o correlation.csv",
    "chsh pairs.parquet -o chsh.csv",
    "plot pairs.parquet -o pairs.png",
    "draw pair-eraser -o bench.png",
    "demo eraser -o eraser.html",
    "check",
    "kernel mach-zehnder",
]

if __name__ == "__main__":
    assert qe_gpu.__file__.startswith(sys.argv[1])
    assert {line.split()[0] for line in LINES} == set(cli.commands)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with open("output", "w") as output, contextlib.redirect_stdout(output):
            for line in LINES:
                assert not cli.main(line.split(), standalone_mode=False), line
        print(f"every verb works from {sys.argv[1]}")
