"""K = 2 L - 1: how well the detector that clicked tells the path that was taken.

Counts come as arrays [row or setting, detector], one array for each path.
"""

from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.fit.error_bars import error_of_mean
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.arrays import Array, ratio


class Knowledge(NamedTuple):
    """For each setting."""

    value: Array
    error: Array


def knowledge(path0: Array, path1: Array) -> Array:
    """The best guess at each detector is the path that sends it more photons."""
    likelihood = ratio(np.maximum(path0, path1).sum(axis=1), (path0 + path1).sum(axis=1))
    return np.asarray(2 * likelihood - 1)


def from_blocked_runs(setting: Array, counts: Array, only_open: list[Array]) -> Knowledge:
    """`only_open` has a mask for each path: the rows in which the other path is blocked."""
    # With one path blocked the phase has no effect, so all of a setting's rows are repeats.
    runs = [Sinusoids(setting[rows], setting.max() + 1, np.zeros(rows.sum())) for rows in only_open]
    means = [_means(run, counts[rows]) for run, rows in zip(runs, only_open, strict=True)]
    errors = [
        error_of_mean(run, (gradient[run.fringe] * counts[rows]).sum(axis=1))
        for run, rows, gradient in zip(runs, only_open, _gradients(*means), strict=True)
    ]
    return Knowledge(knowledge(*means), np.hypot(*errors))


def from_true_paths(fits: Sinusoids, path0: Array, path1: Array) -> Knowledge:
    """With both paths open, pooled over the phases of `fits`."""
    means = _means(fits, path0), _means(fits, path1)
    by_path0, by_path1 = _gradients(*means)
    influence = (by_path0[fits.fringe] * path0 + by_path1[fits.fringe] * path1).sum(axis=1)
    return Knowledge(knowledge(*means), error_of_mean(fits, influence))


def _means(fits: Sinusoids, counts: Array) -> Array:
    return np.stack([fits.mean(column) for column in counts.T], axis=1)


def _gradients(path0: Array, path1: Array) -> list[Array]:
    """The derivatives of K by each count of path 0, and of path 1."""
    value = knowledge(path0, path1)[:, None]
    total = (path0 + path1).sum(axis=1, keepdims=True)
    sign = np.where(path0 >= path1, 1, -1)
    return [ratio(sign - value, total), ratio(-sign - value, total)]
