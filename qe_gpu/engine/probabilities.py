"""Each outcome's probability in the steady state, with its standard error.

A run is cut into 64 blocks. The probability is the mean of their counts, each corrected by the
control variates of `control_variates.py`, as `regression.py` describes. No wave theory enters.

A run's own draws must never decide how its value is found, or the mean over many seeds is biased.
So there is one rule, and it looks only at the settings: where a held draw has a result that is too
rare to be fitted, the value is the plain count. The value is not even clipped to [0, 1].

The error comes from the scatter of the corrected blocks. The other rules here only widen it, for
what 64 blocks cannot show: few clicks, rare results, long groups and slow machines.

Arrays are [network, block, column], or the same without one of those.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.backends.threads import share as share_among_threads
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_value
from qe_gpu.engine.blocks import BLOCKS, BlockTotals, block_ends
from qe_gpu.engine.control_variates import UNIT, Kind
from qe_gpu.engine.regression import corrected_counts
from qe_gpu.engine.settings import RunSettings
from qe_gpu.errors import InputError, option
from qe_gpu.model.optics.element import Values
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import gammas_of, has_memory, largest_gamma
from qe_gpu.model.wiring.scatter import discrete_draws, held_draws, largest_continuous_group

_MEMORIES_PER_BLOCK = 2
_FEWEST_PER_BLOCK = 2  # photons
_FEWEST_OF_RAREST_RESULT = 10  # expected in the run, for a held draw to be fitted
_BLOCKS_WITH_EACH_SIGN = 8  # for a control variate's slope to be trusted
_FEWEST_CLICKS = 30
_FEWEST_GROUPS = 16  # whose scatter shows how much groups differ
# Independent blocks have a larger correlation with their neighbours once in 50 times.
_CORRELATION_BY_CHANCE = 0.25
_LARGEST_CORRELATION = 0.95
# Larger arrays each get fresh pages from the system, but with small ones threads wait for the GIL.
_NETWORKS_FOR_EACH_THREAD, _MOST_AT_ONCE = 32, 512


class CountedRun(NamedTuple):
    """What some networks have tallied."""

    events: int
    totals: BlockTotals
    kinds: list[Kind]  # of the control variates
    arrivals: dict[str, Array]  # at each machine that learns, by its name


def check_request(experiment: Experiment, configs: pd.DataFrame, settings: RunSettings) -> None:
    names = [*experiment.parameters, *experiment.probability_columns]
    if doubled := [name for name in experiment.probability_columns if names.count(name) > 1]:
        raise InputError(
            f"{option('probabilities', True)} would make a second column {doubled[0]}: "
            "give that parameter or detector another name"
        )
    gamma = float(largest_gamma(experiment, configs).max()) if has_memory(experiment) else 0.0
    needed = math.ceil(round(BLOCKS * max(_MEMORIES_PER_BLOCK / (1 - gamma), _FEWEST_PER_BLOCK), 3))
    if settings.events < needed:
        cause = f" at gamma {format_value(gamma)}" if gamma else ""
        raise InputError(
            f"probabilities need at least {needed} events{cause}, got {settings.events}: in a "
            "shorter run their error bars would be too small"
        )


def estimate_probabilities(
    experiment: Experiment, parameters: Values, run: CountedRun, threads: int
) -> Array:
    """A row for each of the experiment's `probability_columns`, with an entry for each network."""
    networks, outcomes = len(parameters["seed"]), len(experiment.outcomes)
    lengths = np.diff(block_ends(run.events), prepend=0)
    gammas = gammas_of(experiment, parameters)
    gamma = np.max([np.zeros(networks), *gammas.values()], axis=0)
    memories = lengths.mean() * (1 - gamma)  # in a block
    kinds = [run.kinds[k] for k in run.totals.variates]
    largest_slopes = _largest_slopes(experiment, parameters, gamma, kinds)
    from_rare_draws = _variance_of_rare_draws(experiment, parameters, run.events)
    value, variance = np.empty((2, networks, outcomes))
    at_once = min(_NETWORKS_FOR_EACH_THREAD * max(threads, 2), _MOST_AT_ONCE)

    def estimate_some(first: int) -> None:
        rows = slice(first, min(first + at_once, networks))
        counts = _in_each_block(run.totals.counts, rows)
        variates = _in_each_block(list(run.totals.variates.values()), rows) * UNIT
        is_fitted = (from_rare_draws[rows] == 0) & variates.any(axis=(1, 2))
        value[rows], variance[rows] = _estimate(
            counts, variates, lengths, is_fitted[:, None], memories[rows, None]
        )
        doubtful = _doubtful_correction(variates, largest_slopes[rows]) / run.events
        variance[rows] += np.maximum(doubtful**2, from_rare_draws[rows])[:, None]

    jobs = [partial(estimate_some, first) for first in range(0, networks, at_once)]
    share_among_threads(jobs, min(threads, len(jobs)))
    group_size = largest_continuous_group(experiment, parameters)
    variance = _allow_for_groups(variance, group_size[:, None], run.events)
    variance += _variance_of_slow_machines(gammas, run, networks)[:, None]
    variance += UNIT**2  # the probabilities themselves are rounded
    return np.stack([value, np.sqrt(variance)], axis=-1).reshape(networks, -1).T


def _in_each_block(totals: Array | list[Array], rows: slice) -> Array:
    """From the running totals, each of which is [block, network]."""
    in_blocks = np.empty((rows.stop - rows.start, BLOCKS, len(totals)))
    for k, own in enumerate(totals):
        in_blocks[:, 0, k], in_blocks[:, 1:, k] = own[0, rows], (own[1:, rows] - own[:-1, rows]).T
    return in_blocks


def _estimate(
    counts: Array, variates: Array, lengths: Array, is_fitted: Array, memories: Array
) -> tuple[Array, Array]:
    """Each outcome's probability and its variance."""
    events, clicks = lengths.sum(), _sum_of_blocks(counts)
    to_mean_length = (lengths.mean() / lengths)[:, None]
    # Departures from the whole run, so that a count of none or all of the photons stays exact.
    departures = counts * to_mean_length - clicks[:, None] / BLOCKS
    corrected = corrected_counts(departures, variates * to_mean_length)
    blocks = np.where(is_fitted[:, None], corrected, departures)
    value = clicks / events + is_fitted * (lengths @ blocks) * (BLOCKS / events**2)

    rarer = np.minimum(clicks, events - clicks)
    least = np.where(is_fitted & (rarer >= _FEWEST_CLICKS), 0, _variance_of_counting(rarer, events))
    return value, np.maximum(BLOCKS * _variance_of_a_block(blocks, memories), least) / events**2


def _sum_of_blocks(values: Array) -> Array:
    """Several times as fast as NumPy's sum over a middle axis."""
    return np.asarray(np.ones(BLOCKS) @ values)


def _variance_of_counting(rarer: Array, events: int) -> Array:
    """`rarer` is the number of photons with the outcome, or without it if those are fewer."""
    # With few clicks, the upper end of Poisson's interval lies 1 + sqrt(n + 3/4) above n (Gehrels).
    poisson = np.where(rarer < _FEWEST_CLICKS, (1 + np.sqrt(rarer + 0.75)) ** 2, rarer)
    return np.asarray(poisson * (1 - rarer / events))


def _variance_of_a_block(blocks: Array, memories: Array) -> Array:
    """Enlarged for what neighbours share: as much as a memory explains, or as they show."""
    residuals = blocks - _sum_of_blocks(blocks)[:, None] / BLOCKS
    squares = np.einsum("nbc,nbc->nc", residuals, residuals)
    products = np.einsum("nbc,nbc->nc", residuals[:, 1:], residuals[:, :-1])
    correlation = np.minimum(products / np.where(squares > 0, squares, 1), _LARGEST_CORRELATION)
    correlation = np.where(correlation > _CORRELATION_BY_CHANCE, correlation, 0)
    as_shown = (1 + correlation) / (1 - correlation)
    # For noise whose autocorrelation falls by 1 / e in one memory.
    by_memory = memories / (memories + np.expm1(-memories))
    return np.asarray(squares / (BLOCKS - 1) * np.maximum(as_shown, by_memory))


def _variance_of_rare_draws(experiment: Experiment, parameters: Values, events: int) -> Array:
    """Zero unless a held draw is too rare to be fitted. The blocks may then not show it at all.

    At worst, each of its groups is wholly for or against an outcome.
    """
    variance = np.zeros(len(parameters["seed"]))
    for hold, probabilities in discrete_draws(experiment, parameters):
        groups = np.maximum(events / hold, 1)
        is_rare = ((probabilities > 0) & (probabilities * groups < _FEWEST_OF_RAREST_RESULT)).any(
            axis=0
        )
        usual = probabilities.max(axis=0)
        variance += is_rare * np.maximum(usual, 0.5) * np.minimum(1 - usual, 0.5) / groups
    return variance


def _doubtful_correction(variates: Array, largest_slopes: Array) -> Array:
    """In clicks: all that control variates can have done whose rarer sign came up in few blocks."""
    signs = np.sign(variates)
    with_rarer_sign = (_sum_of_blocks(abs(signs)) - abs(_sum_of_blocks(signs))) / 2
    each = _sum_of_blocks(variates) * largest_slopes * (with_rarer_sign < _BLOCKS_WITH_EACH_SIGN)
    return np.asarray(np.linalg.norm(each, axis=1))


def _largest_slopes(
    experiment: Experiment, parameters: Values, gamma: Array, kinds: list[Kind]
) -> Array:
    """By how many clicks one photon that goes the other way can move a count.

    At an input that is otherwise empty, it leaves x = 1 - gamma. The amplitude sqrt(x)
    then interferes with the photons of two memories. A group's photons share that effect.
    """
    through_a_machine = 2 / np.sqrt(1 - gamma)
    shortest_hold = np.full(len(gamma), np.inf)
    for hold, rarest_probability in held_draws(experiment, parameters):
        shortest_hold = np.minimum(shortest_hold, np.where(rarest_probability > 0, hold, np.inf))
    by_kind = {
        Kind.LAST: np.ones(len(gamma)),
        Kind.BEFORE_A_MACHINE: through_a_machine,
        Kind.HELD: np.maximum(through_a_machine / np.sqrt(shortest_hold), 1),
    }
    return np.array([by_kind[kind] for kind in kinds]).reshape(len(kinds), len(gamma)).T


def _variance_of_slow_machines(gammas: dict[str, Array], run: CountedRun, networks: int) -> Array:
    """A machine that few photons reach remembers many blocks, so they do not show its wandering.

    That scatters the counts at most as much as counting the machine's own photons does.
    """
    variance = np.zeros(networks)
    for name, arrivals in run.arrivals.items():
        is_slow = np.round(arrivals * (1 - gammas[name]), 3) < BLOCKS * _MEMORIES_PER_BLOCK
        variance += is_slow * (arrivals / run.events) / (4 * run.events)
    return variance


def _allow_for_groups(variance: Array, group_size: Array, events: int) -> Array:
    """A continuous draw has no control variate. If held, it makes neighbouring blocks alike."""
    groups = events / group_size
    # Too few groups to show their differences: at worst each is wholly for or against an outcome.
    unseen = np.where(groups < _FEWEST_GROUPS, 0.25 / np.maximum(groups, 1), 0)
    return np.asarray(np.maximum(variance * (1 + (group_size > 1) * BLOCKS / groups), unseen))
