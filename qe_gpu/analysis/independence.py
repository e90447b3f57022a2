"""Testing whether clicks are independent of the clicks before them.

Write 1 for each click of D0 and 0 for each of D1, and subtract the mean. Multiply each entry by a
weighted sum of the earlier ones, whose weights fall off over some *length*, and add the products.
For independent clicks that sum is near zero. A memory of about that length makes it large. The
memory is not known, so lengths of 1, 3, 9, ... clicks are tried, and the p-value allows for that.

For a picture, the correlation is also given for each single lag.
"""

from functools import cache
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincc, log_ndtr, ndtri, ndtri_exp

from qe_gpu.analysis.checks.click_causes import other_causes
from qe_gpu.analysis.checks.status import Doubt, Results, Weight, report
from qe_gpu.analysis.reading.click_streams import read_clicks
from qe_gpu.analysis.reading.opening import OneSource
from qe_gpu.analysis.reading.request import Column, Columns, Request
from qe_gpu.analysis.sequences import Sequences
from qe_gpu.analysis.significance import SMALLEST_PROBABILITY, two_sided_sigma
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.errors import InputError, option

FEWEST_CLICKS = 100
_LENGTHS = 3 ** np.arange(9)  # up to the memory of gamma = 0.9999
_FEW_PAIRS = 10  # expected pairs of rare clicks, below which their whole numbers matter
_MOST_STRETCH = 1.25  # of a deviation below the mean, when skew is allowed for
_CLICKS_PER_LENGTH = 30  # a length is tried only if the sequence is so many times as long
_LONGEST = 2**12


def independence(
    clicks: OneSource,
    detector: Columns | None = None,
    *,
    column: Column | None = None,
    time: Column | None = None,
    veto: float | None = None,
) -> pd.DataFrame:
    """A test of whether each click is independent of the earlier ones, as in quantum theory.

    Args:
        clicks: the path of a clicks file; or any table, or its path, with a row for each click.
            A column `network` keeps several sequences apart.
        detector: with none, all clicks are tested; with one, whether each photon went there or
            not; with several, the clicks of those among themselves.
        column: the column of the detectors, if it is not called outcome, detector or channel.
        time: the column of time tags, if its name is not a plain one such as time or timestamp.
            Without times, the rows must be in time order.
        veto: in the units of the times. A click that comes less than this after the one before it
            is left out, which removes the effects of dead time and afterpulses.

    Returns:
        A row for each network, with the `photons` that were tested, `p_value` and its Gaussian
        equivalent `sigma`, the `length` of memory with the strongest evidence, and `status`. Then
        come the `detectors` that were tested, and the signed `correlation` between a click and
        the weighted sum at that length, with `correlation_err`.

    >>> _ = qe.simulate("eraser", {"hwp1": 0}, 1e6, warmup="auto", clicks="marked.parquet")
    >>> qe.independence("marked.parquet")[["photons", "sigma", "length"]].round(1)
       photons  sigma  length
    0   500280   13.5    27.0
    """
    if veto is not None and not (isinstance(veto, Real) and 0 <= veto < np.inf):
        raise InputError(f"veto must be a time of zero or more, got {veto!r}")
    stream = read_clicks(clicks, column, Request(detector), time)
    if veto and not stream.has_times:
        raise InputError(f"a veto needs time tags: name their column with {option('time')}")
    sequences, networks = Sequences(stream, veto or 0), stream.networks
    unfit = doubts_that_leave_no_test(sequences)
    testable = ~np.any([doubt.rows for doubt in unfit], axis=0)
    tried = (sequences.photons[:, None] >= _LENGTHS * _CLICKS_PER_LENGTH) & testable[:, None]
    lengths = _LENGTHS[: max(1, tried.sum(axis=1).max())]

    found = _test_each_length(sequences, lengths)
    sigmas = np.where(tried[:, : len(lengths)], abs(found.sigma), -1)
    strongest = sigmas.argmax(axis=1)
    log_p = _allow_for_trials(np.where(testable, sigmas.max(axis=1), np.nan), tried.sum(axis=1))
    values = {
        "network": networks.table.index.to_numpy(),
        "photons": sequences.photons,
        "p_value": np.exp(log_p),
        "sigma": two_sided_sigma(log_p),
        "length": np.where(testable, lengths[strongest], np.nan),
    }
    at_strongest = np.arange(len(strongest)), strongest
    later = {
        "detectors": np.full(len(strongest), ",".join(sorted(sequences.named)), object),
        "correlation": np.where(testable, found.correlation[at_strongest], np.nan),
        "correlation_err": np.where(testable, found.correlation_err[at_strongest], np.nan),
    }
    longest = _LENGTHS[np.maximum(tried.sum(axis=1) - 1, 0)]
    causes = other_causes(stream, sequences, values["sigma"], values["length"], longest)
    doubts = unfit + [doubt._replace(rows=doubt.rows & testable) for doubt in causes]
    results = Results(networks.table, values, doubts, later)
    results.add_doubts_of_table(networks)
    return report([results])


def doubts_that_leave_no_test(sequences: Sequences) -> list[Doubt]:
    few = sequences.photons < FEWEST_CLICKS
    single = (sequences.fractions.max(axis=1) == 1) & ~few
    too_few = (
        f"the test needs {FEWEST_CLICKS} clicks or more, and there are {sequences.photons.min()}"
    )
    no_order = "all clicks have a single outcome, so there is no order in them to test"
    return [
        Doubt("few clicks", few, too_few, Weight.REFUSES),
        Doubt("single outcome", single, no_order, Weight.REFUSES),
    ]


def _sums_of_products(sequences: Sequences, decays: Array) -> Array:
    """[network, length]: the sum of each entry times the weighted sum of the earlier ones."""
    from scipy.signal import lfilter  # slow to load

    sums = np.zeros((len(sequences.photons), len(decays)))
    remembered = np.zeros((sequences.followed, *sums.shape))  # the weighted sums so far
    for networks, lengths, series in sequences.blocks():
        last = np.arange(len(networks)), lengths - 1
        for k, entries in enumerate(series):
            for n, decay in enumerate(decays):
                before = remembered[k, networks, n, None]
                earlier, _ = lfilter([0, 1], [1, -decay], entries, zi=before)
                sums[networks, n] += np.einsum("nt,nt->n", entries, earlier)
                remembered[k, networks, n] = decay * earlier[last] + entries[last]
    return sums


class _Evidence(NamedTuple):
    """Each is [network, length]."""

    sigma: Array  # the Gaussian equivalent of the sum, were the clicks independent
    correlation: Array
    correlation_err: Array


def _test_each_length(sequences: Sequences, lengths: Array) -> _Evidence:
    decays, photons = 1 - 1 / lengths, np.maximum(sequences.photons, FEWEST_CLICKS)[:, None]

    def weights(power: int) -> Array:
        """The sum of this power of the weights, over all pairs of clicks."""
        reach = 1 / (1 - decays**power)
        return np.asarray(reach * np.maximum(photons - reach, 1))

    # Subtracting the sequence's own mean makes its entries a little unlike.
    mean = -sequences.moment(1)[:, None] * weights(1) / (photons - 1)
    variance = sequences.moment(2)[:, None] * weights(2)
    from_triples = 6 * sequences.moment(3)[:, None] * weights(2) * decays / (1 - decays**2)
    from_pairs = sequences.third_moments_squared()[:, None] * weights(3)
    deviations = ratio(_sums_of_products(sequences, decays) - mean, np.sqrt(variance))
    skew = ratio(from_triples + from_pairs, variance**1.5)
    # What the sum would be if each entry were in proportion to its weighted sum.
    largest = sequences.moment(1)[:, None] * np.sqrt(photons * weights(2))
    error = ratio(np.sqrt(variance), largest)
    sigma = _allow_for_skew(deviations, skew, is_dim=from_pairs > from_triples)
    return _Evidence(sigma, deviations * error, error)


def _allow_for_skew(deviations: Array, skew: Array, is_dim: Array) -> Array:
    """A long memory skews the sum as a chi-squared is skewed, and a dim detector as Poisson's law.

    Where the skew is large, the heavier of those upper tails counts. Their lower tails end at a
    sharp edge that the sum does not have, so there the correction is limited.
    """
    skew = np.maximum(skew, 1e-3)
    shape, rate = 4 / skew**2, 1 / skew**2
    point = np.maximum(shape + deviations * np.sqrt(shape), 0)
    pairs = rate + np.maximum(deviations, 0) * np.sqrt(rate)
    tail = np.maximum(
        gammaincc(shape, point), np.where(is_dim & (rate < _FEW_PAIRS), gammainc(pairs, rate), 0)
    )
    # Far out on either side, where the tail has no digits left, Wilson and Hilferty's cube root
    # stands in for the gamma distribution.
    far_out = 3 * np.sqrt(shape) * (np.cbrt(point / shape) - 1)
    sigma = np.where(
        (tail < SMALLEST_PROBABILITY) | (tail > 1 - 1e-6),
        far_out,
        -ndtri(np.maximum(tail, SMALLEST_PROBABILITY)),
    )
    return np.asarray(np.maximum(sigma, _MOST_STRETCH * np.minimum(deviations, 0)))


def _allow_for_trials(largest: Array, trials: Array) -> Array:
    """The logarithm of the probability that one of so many lengths gives this sigma."""
    log_p = np.log(2) + log_ndtr(-largest)
    for count in np.unique(trials[trials > 1]).tolist():
        log_p[trials == count] += np.log(
            np.interp(largest[trials == count], *_effective_trials(count))
        )
    return np.asarray(np.minimum(log_p, 0))


@cache
def _effective_trials(count: int) -> tuple[Array, Array]:
    """At each of some sigmas: how many independent trials the first `count` lengths amount to.

    Neighbouring lengths give like sums, so that is fewer than `count`. Make one length exceed the
    sigma, and see how many do in all: the mean of 1 over that number is the fraction that counts.
    """
    decays = 1 - 1 / _LENGTHS[:count]
    norms = np.sqrt(1 - decays**2)
    correlation = np.outer(norms, norms) / (1 - np.outer(decays, decays))
    rng, samples = np.random.default_rng(0), 4000 * count
    free = rng.standard_normal((samples, count)) @ np.linalg.cholesky(correlation).T
    forced, log_uniform = np.arange(samples) % count, np.log1p(-rng.random(samples))
    sigmas, trials = np.arange(0, 12.1, 0.125), []
    for sigma in sigmas:
        shift = -ndtri_exp(log_ndtr(-sigma) + log_uniform) - free[np.arange(samples), forced]
        exceeding = (abs(free + shift[:, None] * correlation[forced]) >= sigma).sum(axis=1)
        trials.append(count * np.mean(1 / np.maximum(exceeding, 1)))
    return sigmas, np.array(trials)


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
