"""Time and peak memory of whole commands, as networks and events grow."""

import os
import re
import signal
import subprocess
import sys
import tempfile
from time import perf_counter, sleep

from benchmarks.timing import IS_TINY, print_table, sized

_QE_GPU = [sys.executable, "-m", "qe_gpu"]
_RUN = "run eraser --backend simd --overwrite -o counts.parquet --hwp0 0:45:1 --hwp1 0:90:1"
_SURFACE = "run eraser --backend simd --overwrite -o surface.parquet --hwp0 0:45 --hwp1 0:90:2"
_SURFACE += " --phi 0:330:30 --events 1e5"
_COMMANDS = {
    "`--help`": "--help",
    "`paper`": "paper --backend simd",
    "100,464 networks, 1e4 events": f"{_RUN} --events 1e4",
    "100,464 networks, 1e5 events": f"{_RUN} --events 1e5",
    "`visibility` of those 100,464": "visibility counts.parquet -o visibility.csv",
    "1,004,640 networks, 1e4 events": f"{_RUN} --events 1e4 --seed 0:9",
    "the README's surface, no warm-up": f"{_SURFACE} --warmup 0",
    "the same with `--warmup auto`": f"{_SURFACE} --warmup auto",
    "`run double-slit`": "run double-slit --backend simd -o slit.parquet",
    "`plot` of that": "plot slit.parquet -o slit.png",
    "`visibility` of a CSV with a million rows": "visibility lab.csv --scan 1 --detector 3",
    "`plot` of that CSV": "plot lab.csv --scan 1 --detector 3 -o lab.png",
    "1e8 clicks": "run eraser --backend simd -o few.parquet --clicks clicks.parquet "
    "--phi 0:342:18 --events 5e6",
    "`independence` of those": "independence clicks.parquet",
}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _write_laboratory_table(os.path.join(folder, "lab.csv"))
        for name, words in _COMMANDS.items():
            if IS_TINY:
                words = re.sub(r"--events \S+", "--events 200", words.replace("0:90:1", "0:90:45"))
                words += " --events 100" if words.startswith("paper") else ""
            rows.append([name, *seconds_and_megabytes(words, folder)])
        clicks = os.path.getsize(os.path.join(folder, "clicks.parquet"))
        stopped = _seconds_to_end(f"{_RUN} --events 1e10", folder, interrupt_after=4)
        refused = _seconds_to_end("run eraser --hwp0 0:90:1e-9 -o huge.parquet", folder)
    print_table("Whole commands", ["", "seconds", "peak memory, MB"], rows)
    print(f"\nThe clicks file takes {clicks / 1e8:.2f} bytes per click.")
    print(f"Ctrl-C ends a run of 1e10 events per network in {stopped:.2f} s.")
    print(f"A grid of 2e12 networks is refused in {refused:.2f} s.")


def seconds_and_megabytes(words: str, folder: str) -> list[str]:
    # Through a small process: a child's peak would otherwise include this one's memory.
    command = [sys.executable, "-P", __file__, *_QE_GPU, *words.split()]
    paths = os.environ | {"PYTHONPATH": os.getcwd()}
    return subprocess.check_output(command, cwd=folder, env=paths, text=True).split()


def _write_laboratory_table(path: str) -> None:
    import numpy as np

    time = np.arange(0, 1000, 1000 / sized(10**6, 10**4))
    counts = np.random.default_rng(0).poisson([9000 + 0 * time, 50 + 30 * np.cos(time)])
    header = "time (s),singles,coincidences"
    np.savetxt(path, np.vstack([time, counts]).T, "%.3f,%d,%d", header=header, comments="")


def _seconds_to_end(words: str, folder: str, interrupt_after: float = 0) -> float:
    # A job in the background ignores SIGINT, and would pass that on to its children.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = [*_QE_GPU, *words.split()]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        if interrupt_after:
            sleep(interrupt_after)
            process.send_signal(signal.SIGINT)
        begun, status = perf_counter(), process.wait()
    if status != (130 if interrupt_after else 2):
        raise SystemExit(f"qe-gpu {words} ended with the status {status}")
    return perf_counter() - begun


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
