"""Runs the README's example and every verb, with the qe_gpu installed in the folder given."""

import contextlib
import re
import sys
import tempfile
from pathlib import Path

import qe_gpu
from qe_gpu.cli import cli

README = Path(__file__).resolve().parents[2] / "README.md"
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
            exec(re.search("```python\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)[1])
        assert Path("surface.png").stat().st_size
        print(f"the README's example and every verb work from {sys.argv[1]}")
