"""What every contender simulates: the whole eraser, with its QWP and all three DLMs."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import qe_gpu as qe

HWP0, QWP, HWP1 = 22.5, 30.0, 10.0
GAMMA, GROUP_SIZE = 0.99, 200
PHASES = range(0, 360, 15)
SOURCES = {"pure": 1.0, "mixed": 2 / 3}


def configs(p_v: float, seeds: int) -> pd.DataFrame:
    return qe.grid(hwp0=HWP0, qwp=QWP, hwp1=HWP1, p_xi=p_v, seed=range(seeds), phi=PHASES)


def plate_matrices() -> tuple[np.ndarray, np.ndarray]:
    """For the scalar baselines: HWP0, and the QWP followed by HWP1."""

    def mirror(degrees: float) -> np.ndarray:
        c, s = np.cos(np.radians(2 * degrees)), np.sin(np.radians(2 * degrees))
        return np.array([[c, s], [s, -c]])

    quarter = (np.eye(2) - 1j * mirror(QWP)) / np.sqrt(2)
    return -1j * mirror(HWP0), -1j * mirror(HWP1) @ quarter


def compiled(name: str, *flags: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "library.so")
        options = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC", *flags]
        source = Path(__file__).with_name(name)
        subprocess.run(["cc", *options, source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library))
