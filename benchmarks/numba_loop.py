"""A baseline: one photon at a time in Numba, with complex Jones vectors."""

import numpy as np
import pandas as pd
from numba import njit

from benchmarks.workload import GAMMA, GROUP_SIZE, plate_matrices


@njit(inline="always", fastmath=True)
def _norm(a: complex) -> float:
    return a.real * a.real + a.imag * a.imag


@njit(inline="always", fastmath=True)
def _learn(y: np.ndarray, x: np.ndarray, machine: int, k: int, h: complex, v: complex) -> None:
    y[machine, k, 0], y[machine, k, 1] = h, v
    other = GAMMA * x[machine, 1 - k]
    x[machine, 1 - k] = other if other > 1e-30 else 0.0  # subnormals would make this slow
    x[machine, k] = 1 - x[machine, 1 - k]


@njit(inline="always", fastmath=True)
def _split(y: np.ndarray, x: np.ndarray, machine: int, r: float) -> tuple[int, complex, complex]:
    s0, s1 = np.sqrt(x[machine, 0]), np.sqrt(x[machine, 1])
    h0, v0 = s0 * y[machine, 0, 0], s0 * y[machine, 0, 1]
    h1, v1 = s1 * y[machine, 1, 0], s1 * y[machine, 1, 1]
    port, h, v = 0, h0 + 1j * h1, v0 + 1j * v1
    if _norm(h) + _norm(v) <= 2 * r:
        port, h, v = 1, 1j * h0 + h1, 1j * v0 + v1
    scale = 1 / np.sqrt(_norm(h) + _norm(v))
    return port, h * scale, v * scale


@njit(fastmath=True, error_model="numpy")
def _eraser(
    plate: np.ndarray,
    analyser: np.ndarray,
    phi: float,
    p_v: float,
    events: int,
    rng: np.random.Generator,
) -> int:
    y, x = np.empty((3, 2, 2), np.complex128), np.empty((3, 2))
    for machine in range(3):
        x[machine, 0] = rng.random()
        x[machine, 1] = 1 - x[machine, 0]
        for k in range(2):
            parts = 2 * rng.random(4) - 1
            y[machine, k] = (parts[:2] + 1j * parts[2:]) / np.sqrt((parts**2).sum())
    shift, vertical, d0 = np.exp(1j * phi), 1.0, 0
    for event in range(events):
        if event % GROUP_SIZE == 0:
            vertical = 1.0 if rng.random() < p_v else 0.0
        _learn(y, x, 0, 0, 1 - vertical + 0j, vertical + 0j)
        path, h, v = _split(y, x, 0, rng.random())
        if path == 0:
            h, v = plate[0, 0] * h + plate[0, 1] * v, plate[1, 0] * h + plate[1, 1] * v
        else:
            h, v = shift * h, shift * v
        _learn(y, x, 1, path, h, v)
        port, h, v = _split(y, x, 1, rng.random())
        if port == 1:
            h, v = analyser[0, 0] * h + analyser[0, 1] * v, analyser[1, 0] * h + analyser[1, 1] * v
            _learn(y, x, 2, 1, h, v)
            d0 += x[2, 0] * _norm(y[2, 0, 0]) + x[2, 1] * _norm(v) > rng.random()
    return d0


def count_d0(configs: pd.DataFrame, events: int) -> np.ndarray:
    rng, plates = np.random.default_rng(2), plate_matrices()
    rows = zip(np.radians(configs.phi), configs.p_xi, strict=True)
    return np.array([_eraser(*plates, phi, p_v, events, rng) for phi, p_v in rows])
