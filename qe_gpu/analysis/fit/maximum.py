"""The maxima of many smooth functions of a few angles, all found at once by Newton's method.

Points are [function, trial, angle], in degrees. Each function's result depends on it alone.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from qe_gpu.base.arrays import Array

# Is given the numbers of some functions and points for each, and returns [function, trial].
Functions: TypeAlias = Callable[[Array, Array], Array]

_STARTS = np.arange(2.0, 180, 20)  # off the round angles, where there are saddles
_MOST_STARTS = 250
_DIFFERENCE = 0.01
_LONGEST_STEP = 20.0
_STEP_LENGTHS = np.array([1, 0.3, 0.1, 0.01])
_MOST_ROUNDS = 30
_LEAST_GAIN = 1e-11  # so that rounding errors move no angle
_DECIMALS = 3


def find_maxima(evaluate: Functions, functions: int, angles: int) -> Array:
    """[function, angle], from the best point of a coarse grid."""
    starts = np.array(list(product(_STARTS, repeat=angles)))
    if len(starts) > _MOST_STARTS:
        starts = np.random.default_rng(0).permutation(starts)[:_MOST_STARTS]
    climbing = np.arange(functions)
    values = evaluate(climbing, np.broadcast_to(starts, (functions, *starts.shape)))
    best, height = starts[values.round(12).argmax(axis=1)], values.max(axis=1)
    for _ in range(_MOST_ROUNDS if angles else 0):
        step = _newton_step(evaluate, climbing, best[climbing])
        trials = best[climbing, None] + _STEP_LENGTHS[:, None] * step[:, None]
        values = evaluate(climbing, trials)
        gains = values.max(axis=1) > height[climbing] + _LEAST_GAIN
        climbing = climbing[gains]
        best[climbing] = trials[gains, values[gains].argmax(axis=1)]
        height[climbing] = values[gains].max(axis=1)
        if not len(climbing):
            break
    return np.asarray(best.round(_DECIMALS))


def _newton_step(evaluate: Functions, which: Array, at: Array) -> Array:
    """Each curvature is taken by its size, so that the step goes uphill at a saddle too."""
    angles = at.shape[1]
    stencil = np.array(list(product([-1, 0, 1], repeat=angles)))
    values = evaluate(which, at[:, None] + _DIFFERENCE * stencil).reshape(-1, *[3] * angles)
    derivatives = np.gradient(values, _DIFFERENCE, axis=range(1, angles + 1), edge_order=2)
    slopes = np.reshape(derivatives, (angles, *values.shape))
    derivatives = np.gradient(slopes, _DIFFERENCE, axis=range(2, angles + 2))
    middle: Any = (..., *[1] * angles)
    gradient = slopes[middle].T
    hessian = np.reshape(derivatives, (angles, *slopes.shape))[middle].T
    curvatures, directions = np.linalg.eigh(hessian)
    rises = np.einsum("fad,fa->fd", directions, gradient)
    lengths = rises / np.maximum(abs(curvatures), abs(rises) / _LONGEST_STEP + _LEAST_GAIN)
    return np.asarray(np.einsum("fad,fd->fa", directions, lengths))
