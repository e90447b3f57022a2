"""The baseline in paper_loop.c."""

import ctypes
from functools import cache

import numpy as np
import pandas as pd

from benchmarks.workload import GAMMA, GROUP_SIZE, compiled, plate_matrices


@cache
def _library() -> ctypes.CDLL:
    library = compiled("paper_loop.c")
    array, real, count = np.ctypeslib.ndpointer(), ctypes.c_double, ctypes.c_int64
    library.eraser.argtypes = [array, array, real, real, real, count, count, array]
    library.eraser.restype = count
    return library


def count_d0(configs: pd.DataFrame, events: int) -> np.ndarray:
    plates = [np.array([matrix.real, matrix.imag]) for matrix in plate_matrices()]
    seeds = np.random.default_rng(1).integers(2**64, size=(len(configs), 4), dtype=np.uint64)
    return np.array(
        [
            _library().eraser(*plates, np.radians(phi), p_v, GAMMA, GROUP_SIZE, events, seed)
            for phi, p_v, seed in zip(configs.phi, configs.p_xi, seeds, strict=True)
        ]
    )
