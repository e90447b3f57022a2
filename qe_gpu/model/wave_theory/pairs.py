"""Quantum theory for two photons, from what the wiring does to each photon's H and V."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.optics.arithmetic import cos_sin
from qe_gpu.model.optics.message import Message


def h_and_v(axes: int) -> Message:
    """Both at once, along a leading axis before the settings' own."""
    h, v = np.eye(2).reshape(2, 2, *[1] * axes)
    return Message.linear(h, v)


def joint_chances(
    xi: Array, first: list[tuple[str, Message]], second: list[tuple[str, Message]]
) -> Iterator[tuple[str, Array]]:
    """For each two places where the photons may end. With xi none, the state is the singlet."""
    cos, sin = cos_sin(np.nan_to_num(xi))
    separate = np.einsum("j...,k...->jk...", [cos, sin], [-sin, cos])
    singlet = np.reshape([[0, 1], [-1, 0]], (2, 2, *[1] * xi.ndim)) / np.sqrt(2)
    state = np.where(np.isnan(xi), singlet, separate)
    ends = [[(name, _matrix(wave, xi.ndim)) for name, wave in own] for own in (first, second)]
    for (a, left), (b, right) in product(*([e for e in own if e[1].any()] for own in ends)):
        amplitudes = np.einsum("jk...,pj...,qk...->pq...", state, left, right)
        lost = next((name for name in (BLOCKED, UNUSED) if name in (a, b)), None)
        signs = "".join(map(max, a, b))  # "p_" and "_m" make "pm"
        yield lost or signs, (abs(amplitudes) ** 2).sum(axis=(0, 1))


def _matrix(wave: Message, axes: int) -> Array:
    """By polarisation at the end, polarisation at the source, and setting."""
    h, v = (part.re + 1j * part.im + np.zeros((2, *[1] * axes)) for part in (wave.h, wave.v))
    return np.array(np.broadcast_arrays(h, v))
