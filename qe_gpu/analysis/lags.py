"""The correlation between clicks that lie a given number of clicks apart."""

from typing import NamedTuple

import numpy as np

from qe_gpu.analysis.sequences import Sequences
from qe_gpu.base.arrays import Array, ratio

_LONGEST = 2**12


class LagCorrelation(NamedTuple):
    """Lags are pooled in bins 1, 2, 3 to 4, 5 to 8 and so on, which lowers the noise."""

    edges: Array  # bin k holds the lags above edges[k], up to edges[k + 1]
    value: Array  # [network, bin]
    noise: Array  # its standard deviation for independent clicks


def correlate_by_lag(sequences: Sequences) -> LagCorrelation:
    longest = min(_LONGEST, max(1, sequences.photons.max() // 20))
    edges = np.array([0, *2 ** np.arange(int(longest).bit_length())])
    reach = edges[-1]
    sums = np.zeros((len(sequences.photons), len(edges) - 1))
    recent = np.zeros((sequences.followed, len(sums), reach))  # each sequence's last entries
    for networks, lengths, series in sequences.blocks():
        for k, padded in enumerate(series):
            for network, length, row in zip(networks, lengths, padded, strict=True):
                entries = np.concatenate([recent[k, network], row[:length]])
                before = np.concatenate([[0], entries.cumsum()])  # the sum of all earlier entries
                beyond = [row[:length] @ before[reach - lag :][:length] for lag in edges]
                sums[network] -= np.diff(beyond)
                recent[k, network] = entries[-reach:]
    middles = (edges[:-1] + 1 + edges[1:]) / 2
    pairs = np.diff(edges) * np.maximum(sequences.photons[:, None] - middles, 0)
    variance = sequences.moment(1)[:, None]
    noise = ratio(np.sqrt(sequences.moment(2)[:, None] * pairs), variance * pairs)
    return LagCorrelation(edges, ratio(sums, variance * pairs), noise)
