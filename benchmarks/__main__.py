"""python -m benchmarks [release] [speed] [experiments] [pairs] [profile] ...

With QE_GPU_BENCH_TINY=1, every part runs at a tiny size, and its figures mean nothing.
"""

import platform
import re
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from qe_gpu.backends.kernels import host
from qe_gpu.backends.simd import SimdBackend

cpuinfo = Path("/proc/cpuinfo")
model = re.search(r"model name\s*: (.*)", cpuinfo.read_text() if cpuinfo.exists() else "")
print(
    f"{model[1] if model else platform.processor()} ({host().cpu}), {SimdBackend().threads} cores"
)
print(subprocess.check_output(["cc", "--version"], text=True).splitlines()[0])
print(", ".join(f"{name} {version(name)}" for name in ("numpy", "llvmlite", "numba", "jax")))

for part in sys.argv[1:] or [
    "release",
    "speed",
    "slices",
    "probabilities",
    "follow",
    "experiments",
    "research",
    "pairs",
    "profile",
    "fast_step",
    "growth",
    "large",
    "cuda_kernel",
]:
    import_module(f"benchmarks.{part}").main()
