"""K = 2 L - 1: how well the detector that clicked tells the path that was taken.

Counts come as arrays [row or setting, detector], one array for each path.
"""

from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.fit.repeats import Repeats
from qe_gpu.base.arrays import Array, ratio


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
    runs = [Repeats(setting[rows], setting.max() + 1) for rows in only_open]
    means = [_means(run, counts[rows]) for run, rows in zip(runs, only_open, strict=True)]
    errors = [
        run.error_of_mean((gradient[run.setting] * counts[rows]).sum(axis=1))
        for run, rows, gradient in zip(runs, only_open, _gradients(*means), strict=True)
    ]
    return Knowledge(knowledge(*means), np.hypot(*errors))


def from_true_paths(runs: Repeats, path0: Array, path1: Array) -> Knowledge:
    """With both paths open, pooled over the phases of `runs`."""
    means = _means(runs, path0), _means(runs, path1)
    by_path0, by_path1 = _gradients(*means)
    influence = (by_path0[runs.setting] * path0 + by_path1[runs.setting] * path1).sum(axis=1)
    return Knowledge(knowledge(*means), runs.error_of_mean(influence))


def _means(runs: Repeats, counts: Array) -> Array:
    return np.stack([runs.mean(column) for column in counts.T], axis=1)


def _gradients(path0: Array, path1: Array) -> list[Array]:
    """The derivatives of K by each count of path 0, and of path 1."""
    value = knowledge(path0, path1)[:, None]
    total = (path0 + path1).sum(axis=1, keepdims=True)
    sign = np.where(path0 >= path1, 1, -1)
    return [ratio(sign - value, total), ratio(-sign - value, total)]
