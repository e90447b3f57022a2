"""Time and peak memory of whole commands, as networks and events grow."""

import os
import subprocess
import sys
import tempfile
from time import perf_counter

from benchmarks.timing import print_table

_RUN = "run eraser --backend simd --overwrite -o counts.parquet --hwp0 0:45:1 --hwp1 0:90:1"
_COMMANDS = {
    "`--help`": "--help",
    "100,464 networks, 1e4 events": f"{_RUN} --events 1e4",
    "100,464 networks, 1e5 events": f"{_RUN} --events 1e5",
    "`visibility` of those 100,464": "visibility counts.parquet -o visibility.csv",
    "1,004,640 networks, 1e4 events": f"{_RUN} --events 1e4 --seed 0:9",
    "1e8 clicks": "run eraser --backend simd -o few.parquet --clicks clicks.parquet "
    "--phi 0:342:18 --events 5e6",
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, words in _COMMANDS.items():
            # Through a small process: a child's peak would otherwise include this one's memory.
            command = [sys.executable, __file__, sys.executable, "-m", "qe_gpu", *words.split()]
            paths = os.environ | {"PYTHONPATH": os.getcwd()}
            output = subprocess.check_output(
                [command[0], "-P", *command[1:]], cwd=folder, env=paths
            )
            rows.append([name, *output.decode().split()])
        clicks = os.path.getsize(os.path.join(folder, "clicks.parquet"))
    print_table("Whole commands", ["", "seconds", "peak memory, MB"], rows)
    print(f"\nThe clicks file takes {clicks / 1e8:.2f} bytes per click.")


def _measure(command: list[str]) -> None:
    import resource

    begun = perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(
        f"{perf_counter() - begun:.1f} {peak * (1 if sys.platform == 'darwin' else 1024) / 1e6:.0f}"
    )


if __name__ == "__main__":
    _measure(sys.argv[1:])
