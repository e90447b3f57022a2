"""Quantum theory for two photons, from what the wiring does to each photon's H and V."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.optics.arithmetic import cos_sin
from qe_gpu.optics.message import Message

# Both at once, along a leading axis.
H_AND_V = Message.linear(np.array([[1.0], [0.0]]), np.array([[0.0], [1.0]]))


def joint_chances(
    xi: Array, first: list[tuple[str, Message]], second: list[tuple[str, Message]]
) -> Iterator[tuple[str, Array]]:
    """For each two places where the photons may end. With xi none, the state is the singlet."""
    cos, sin = cos_sin(np.nan_to_num(xi))
    separate = np.einsum("jr,kr->jkr", [cos, sin], [-sin, cos])
    state = np.where(np.isnan(xi), np.array([[0, 1], [-1, 0]])[..., None] / np.sqrt(2), separate)
    ends = [[(name, _matrix(wave)) for name, wave in own] for own in (first, second)]
    for (a, left), (b, right) in product(*([e for e in own if e[1].any()] for own in ends)):
        amplitudes = np.einsum("jkr,pjr,qkr->pqr", state, left, right)
        lost = next((name for name in (BLOCKED, UNUSED) if name in (a, b)), None)
        signs = "".join(map(max, a, b))  # "p_" and "_m" make "pm"
        yield lost or signs, (abs(amplitudes) ** 2).sum(axis=(0, 1))


def _matrix(wave: Message) -> Array:
    """By polarisation at the end, polarisation at the source, and network."""
    h, v = (part.re + 1j * part.im + np.zeros((2, 1)) for part in (wave.h, wave.v))
    return np.array(np.broadcast_arrays(h, v))
