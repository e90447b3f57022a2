"""The long-run chance of each outcome, with the luck of the simulation's own draws taken out.

A run is cut into `BLOCKS` blocks. In block b, an outcome's share of the photons is fitted as

    share_b = p + sum over j of slope_j surplus_jb + residual_b,

where each surplus is per photon (see `surpluses.py`). A surplus has the mean zero, so the constant
p is the outcome's probability. Its standard error comes from the residuals. Statisticians call the
surpluses control variates. No wave theory enters, and no count is changed.

The fit must never give a wrong value with a small bar. These rules see to that:

- A surplus that had only one sign is nearly constant, and would take the place of p, so it is left
  out. Unless it had each sign in many blocks, all that its luck can have done is added to the bar.
- With few clicks, or where the fit gains little, the value and the bar are those of counting.
- Residuals that resemble their neighbours tell less than their number says, and widen the bar.
- A run whose blocks are shorter than two memories is refused. Where that shows only afterwards,
  because few photons reach a machine, the bar is widened.

Arrays are [network, block, column], or the same without one of those.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.backends.threads import share as share_among_threads
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.surpluses import UNIT, Kind
from qe_gpu.errors import InputError, option
from qe_gpu.tables.messages import format_value
from qe_gpu.wiring.experiment import Experiment
from qe_gpu.wiring.memory import gammas_of, has_memory, largest_gamma
from qe_gpu.wiring.parameters import as_arrays
from qe_gpu.wiring.scatter import held_draws, largest_continuous_group

BLOCKS = 64
_MEMORIES_PER_BLOCK = 2
_FEWEST_PER_BLOCK = 2  # photons
_BLOCKS_WITH_EACH_SIGN = 8
_FEWEST_CLICKS = 30
_LEAST_GAIN = 1.25  # in variance
_FEWEST_GROUPS = 16  # whose scatter shows how much groups differ
# Independent residuals have a larger correlation with their neighbours once in 50 times.
_CORRELATION_BY_CHANCE = 0.25
_LARGEST_CORRELATION = 0.95
_LARGEST_LEVERAGE = 0.9  # a block that alone fixes a slope tells nothing about the bias
_COLLINEAR = 1e-9  # a combination of surpluses that varies so much less than they do is left out
_NETWORKS_AT_ONCE = 256


class CountedRun(NamedTuple):
    """What some networks have tallied."""

    events: int
    # [block, column, network]: at a block's end, each outcome's count so far, then each surplus.
    totals: Array
    kinds: list[Kind]  # of the surpluses
    arrivals: dict[str, Array]  # at each machine that learns, by its name


class _Estimate(NamedTuple):
    value: Array
    variance: Array


def block_ends(events: int) -> list[int]:
    return [events * (k + 1) // BLOCKS for k in range(BLOCKS)]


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
    experiment: Experiment, configs: pd.DataFrame, run: CountedRun, threads: int
) -> Array:
    """A row for each of the experiment's `probability_columns`, with an entry for each network."""
    outcomes = len(experiment.outcomes)
    lengths = np.diff(block_ends(run.events), prepend=0)
    largest_slopes = _largest_slopes(experiment, configs, run.kinds)
    value, variance = np.empty((2, len(configs), outcomes))

    def estimate_some(first: int) -> None:
        rows = slice(first, first + _NETWORKS_AT_ONCE)
        in_blocks = np.diff(run.totals[:, :, rows], axis=0, prepend=0).transpose(2, 0, 1)
        counts = np.ascontiguousarray(in_blocks[:, :, :outcomes], float)
        surpluses = np.ascontiguousarray(in_blocks[:, :, outcomes:], float) * UNIT
        value[rows], variance[rows] = _estimate(counts, surpluses, lengths, largest_slopes[rows])

    jobs = [partial(estimate_some, first) for first in range(0, len(configs), _NETWORKS_AT_ONCE)]
    share_among_threads(jobs, min(threads, len(jobs)))
    group_size = largest_continuous_group(experiment, configs)
    variance = _allow_for_groups(variance, group_size[:, None], run.events)
    variance += _variance_of_slow_machines(experiment, configs, run)[:, None]
    variance += UNIT**2  # the chances themselves are rounded
    return np.stack([value.clip(0, 1), np.sqrt(variance)], axis=-1).reshape(len(configs), -1).T


def _largest_slopes(experiment: Experiment, configs: pd.DataFrame, kinds: list[Kind]) -> Array:
    """By how many clicks one photon that goes the other way can move a count.

    At an input that is otherwise empty, it leaves the share x = 1 - gamma. The amplitude sqrt(x)
    then interferes with the photons of two memories. A group's photons share that effect.
    """
    through_a_machine = 2 / np.sqrt(1 - largest_gamma(experiment, configs))
    shortest_hold = np.full(len(configs), np.inf)
    for hold, rarest_chance in held_draws(experiment, as_arrays(configs)):
        shortest_hold = np.minimum(shortest_hold, np.where(rarest_chance > 0, hold, np.inf))
    by_kind = {
        Kind.LAST: np.ones(len(configs)),
        Kind.BEFORE_A_MACHINE: through_a_machine,
        Kind.HELD: np.maximum(through_a_machine / np.sqrt(shortest_hold), 1),
    }
    return np.array([by_kind[kind] for kind in kinds]).reshape(len(kinds), len(configs)).T


def _variance_of_slow_machines(
    experiment: Experiment, configs: pd.DataFrame, run: CountedRun
) -> Array:
    """A machine that few photons reach remembers many blocks, so they do not show its wandering.

    That scatters the counts at most as much as counting the machine's own photons does.
    """
    gammas, variance = gammas_of(experiment, as_arrays(configs)), np.zeros(len(configs))
    for name, arrivals in run.arrivals.items():
        is_slow = np.round(arrivals * (1 - gammas[name]), 3) < BLOCKS * _MEMORIES_PER_BLOCK
        variance += is_slow * (arrivals / run.events) / (4 * run.events)
    return variance


def _estimate(counts: Array, surpluses: Array, lengths: Array, largest_slopes: Array) -> _Estimate:
    events, clicks = lengths.sum(), counts.sum(axis=1)
    luck = surpluses.sum(axis=1) / events
    with_rarer_sign = np.minimum((surpluses > 0).sum(axis=1), (surpluses < 0).sum(axis=1))
    is_used = with_rarer_sign > 0
    share = clicks / events
    # Each block's departure from the whole run.
    shares = counts / lengths[:, None] - share[:, None]
    lucks = (surpluses / lengths[:, None] - luck[:, None]) * is_used[:, None]

    rarer = np.minimum(clicks, events - clicks)
    counted = _Estimate(share, _variance_of_counting(shares, rarer, events))
    fitted = _fit(share, shares, luck * is_used, lucks)
    # Where a draw is held for many blocks, the fit shows luck that their scatter does not.
    luck_removed = (fitted.value - share) ** 2
    gains = _LEAST_GAIN * fitted.variance < np.maximum(counted.variance, luck_removed / 4)
    is_fitted = gains & (rarer >= _FEWEST_CLICKS) & is_used.any(axis=1, keepdims=True)
    value, variance = (np.where(is_fitted, *pair) for pair in zip(fitted, counted, strict=True))

    doubtful_luck = luck * largest_slopes * (with_rarer_sign < _BLOCKS_WITH_EACH_SIGN)
    return _Estimate(value, variance + (doubtful_luck**2).sum(axis=1, keepdims=True))


def _variance_of_counting(shares: Array, rarer: Array, events: int) -> Array:
    """`rarer` is the number of photons with the outcome, or without it if those are fewer."""
    # With few clicks, the upper end of Poisson's interval lies 1 + sqrt(n + 3/4) above n (Gehrels).
    squared_bar = np.where(rarer < _FEWEST_CLICKS, (1 + np.sqrt(rarer + 0.75)) ** 2, rarer)
    binomial = squared_bar * (1 - rarer / events) / events**2
    return np.asarray(np.maximum(binomial, _variance_of_a_block(shares, BLOCKS - 1) / BLOCKS))


def _fit(share: Array, shares: Array, luck: Array, lucks: Array) -> _Estimate:
    """Least squares, with the surpluses first made into uncorrelated combinations of unit size."""
    size = np.sqrt((lucks**2).sum(axis=1))
    scale = 1 / np.where(size > 0, size, np.inf)
    lucks, luck = lucks * scale[:, None], luck * scale
    spreads, directions = np.linalg.eigh(lucks.transpose(0, 2, 1) @ lucks)
    is_kept = spreads > _COLLINEAR
    combinations = directions / np.sqrt(np.where(is_kept, spreads, np.inf))[:, None]
    lucks, luck = lucks @ combinations, luck[:, None] @ combinations

    slopes = lucks.transpose(0, 2, 1) @ shares
    freedom = BLOCKS - 1 - is_kept.sum(axis=1, keepdims=True)
    residuals = shares - lucks @ slopes
    # The second term is what the errors of the slopes add.
    variance = _variance_of_a_block(residuals, freedom) * (1 / BLOCKS + (luck**2).sum(axis=2))

    # Slopes that a block has helped to fit lean towards its noise, which biases p where clicks come
    # in bursts. This term gives each block the slopes that a fit of the others would have.
    leverage = np.minimum(1 / BLOCKS + (lucks**2).sum(axis=2), _LARGEST_LEVERAGE)
    weights = ((lucks + luck) * lucks).sum(axis=2) / (1 - leverage) / BLOCKS
    return _Estimate(share + (weights[:, None] @ residuals - luck @ slopes)[:, 0], variance)


def _variance_of_a_block(residuals: Array, freedom: Array | int) -> Array:
    """Enlarged if neighbours are alike, as when a user's machine has a very long memory."""
    squares = (residuals**2).sum(axis=1)
    products = (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
    correlation = np.minimum(products / np.where(squares > 0, squares, 1), _LARGEST_CORRELATION)
    correlation = np.where(correlation > _CORRELATION_BY_CHANCE, correlation, 0)
    return np.asarray(squares / freedom * (1 + correlation) / (1 - correlation))


def _allow_for_groups(variance: Array, group_size: Array, events: int) -> Array:
    """A continuous draw has no surplus. If it is held, it makes neighbouring blocks alike."""
    groups = events / group_size
    # Too few groups to show their differences: at worst each is wholly for or against an outcome.
    unseen = np.where(groups < _FEWEST_GROUPS, 0.25 / np.maximum(groups, 1), 0)
    return np.asarray(np.maximum(variance * (1 + (group_size > 1) * BLOCKS / groups), unseen))
