"""`gamma_limit`: a lower limit on gamma from the dark fringes, which needs no fit.

Where quantum theory's fringe reaches zero, the model still sends some clicks to the dark detector,
and more of them the shorter its memory is. A poor apparatus can only add further ones. So a gamma
is ruled out if the model, on a perfect apparatus, has a brighter dark fringe than was measured.

A detector's *leak* is its clicks over another's, at the phase where that is least. The geometric
mean over two detectors is used, in which their efficiencies cancel.
"""

from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from qe_gpu.analysis.outcome_fractions import Fractions
from qe_gpu.base.arrays import Array
from qe_gpu.engine.settings import AUTO, Hardware, RunSettings
from qe_gpu.engine.sweep.runner import Runner
from qe_gpu.model.configs import check_configs
from qe_gpu.model.wiring.experiment import COUNT, Experiment

# The gammas at which the model is simulated.
LADDER = np.array([0.9999, 0.9997, 0.999, 0.997, 0.99, 0.97, 0.94, 0.9, 0.8, 0.65, 0.5, 0.3, 0.1])
FIRST_SEED = 2**40  # far from the seeds of counts that a user has simulated
_OFFSETS = np.arange(-180, 180, 0.01)  # degrees, at which theory is searched for its zeros
_ZERO, _BRIGHT = 1e-6, 1e-3  # as probabilities
_BESIDE_A_ZERO = (0, -3, 3)  # degrees, since the model's minimum may lie a little aside
_EVENTS_TIMES_G = 2e4  # which gives the eraser 2500 clicks at a dark fringe, within these bounds:
_FEWEST_EVENTS, _MOST_EVENTS = 5e5, 2e8


def g_from_gamma(gamma: Array | float) -> Array:
    return np.asarray((1 - gamma) / (1 + gamma))


def gamma_from_g(g: Array | float) -> Array:
    return np.asarray((1 - g) / (1 + g))


def simulate_model(
    experiment: Experiment, configs: pd.DataFrame, events: int, rule: Any
) -> pd.DataFrame:
    """The model's steady-state counts."""
    settings = RunSettings.given(events=events, warmup=AUTO, output_rule=rule)
    runner = Runner(experiment, settings, Hardware(), show_progress=True)
    return runner.counts(check_configs(experiment, configs.reset_index(drop=True)))


def output_rule_of(fractions: Fractions, cells: Array) -> Any:
    table = fractions.cells.table
    return table["output_rule"].iloc[cells[0]] if "output_rule" in table else None


class DarkFringes(NamedTuple):
    gamma_limit: float  # NaN if there is none
    reach_zero: bool  # whether theory has a fringe, and all its fringes reach zero


class _Rows(NamedTuple):
    """Configurations as the key of a cache, so that repeats of one setting share their runs."""

    names: tuple[str, ...]
    values: bytes


def examine_dark_fringes(fractions: Fractions, cells: Array, confidence: float) -> DarkFringes:
    """Of one setting, whose phases are `cells`."""
    ideal: Any = fractions.ideal(cells[:1])
    probabilities = ideal(_OFFSETS)[:, 0]  # [offset, detector]
    darkest = probabilities.argmin(axis=0)
    has_fringe = np.ptp(probabilities, axis=0) > _BRIGHT
    has_zero = has_fringe & (probabilities.min(axis=0) < _ZERO)
    reach_zero = bool(has_zero.any() and (has_zero == has_fringe).all())
    for first, second in combinations(np.flatnonzero(has_zero).tolist(), 2):
        if (
            min(probabilities[darkest[first], second], probabilities[darkest[second], first])
            > _BRIGHT
        ):
            pair = [first, second]
            measured = _most_leak(fractions.pooled[cells][:, pair], confidence)
            limit = _gamma_that_leaks(measured, fractions, cells, pair, _OFFSETS[darkest[pair]])
            return DarkFringes(limit, reach_zero)
    return DarkFringes(np.nan, reach_zero)


def _most_leak(counts: Array, confidence: float) -> float:
    """Clopper and Pearson's upper limit, from the raw counts [phase, detector].

    Any phase may give it, so the probability of an error is shared among them (Bonferroni's rule).
    """
    others = counts[:, ::-1]
    most_fraction = betaincinv(
        counts + 1, np.maximum(others, 1), 1 - (1 - confidence) / len(counts)
    )
    most_ratio = np.where(others > 0, most_fraction / (1 - most_fraction), np.inf)
    return float(np.sqrt(most_ratio.min(axis=0).prod()))


def _gamma_that_leaks(
    measured: float, fractions: Fractions, cells: Array, pair: list[int], zeros: Array
) -> float:
    """Goes up the ladder only as far as needed, since a longer memory takes a longer run."""
    offsets = np.add.outer(zeros, _BESIDE_A_ZERO).ravel()
    configs = fractions.shifted(np.full(len(offsets), cells[0]), offsets)
    # Each rung of the ladder sets its own gamma, so the table's must not be part of the key.
    configs = configs.assign(seed=FIRST_SEED + np.arange(len(offsets)), gamma=0)
    rows = _Rows(tuple(configs.columns), configs.to_numpy(float).tobytes())
    columns = tuple(COUNT + fractions.detectors[k] for k in pair)
    ruled_out: tuple[float, float] | None = None  # the last such gamma, with its leak
    for gamma in LADDER[::-1].tolist():
        leak = _least_leak_of_model(
            fractions.data.experiment, rows, columns, gamma, output_rule_of(fractions, cells)
        )
        if leak > measured:
            ruled_out = gamma, leak
        elif ruled_out is None:
            return np.nan
        elif leak == 0:  # which has no logarithm
            return ruled_out[0]
        else:  # between two rungs, the leak is nearly a power of g
            log_g = np.log(g_from_gamma(np.array([gamma, ruled_out[0]])))
            found = np.interp(np.log(measured), np.log([leak, ruled_out[1]]), log_g)
            return float(gamma_from_g(np.exp(found)))
    return float(LADDER[0])


@lru_cache(256)
def _least_leak_of_model(
    experiment: Experiment, rows: _Rows, columns: tuple[str, ...], gamma: float, rule: Any
) -> float:
    """Less two standard errors, so that the simulation's own noise rules no gamma out."""
    values = np.frombuffer(rows.values).reshape(-1, len(rows.names))
    configs = pd.DataFrame(values, columns=list(rows.names)).assign(gamma=gamma)
    events = int(np.clip(_EVENTS_TIMES_G / g_from_gamma(gamma), _FEWEST_EVENTS, _MOST_EVENTS))
    counts = simulate_model(experiment, configs, events, rule)[list(columns)].to_numpy(float)
    fewest = np.maximum(counts - 2 * np.sqrt(counts), 0)
    return float(np.sqrt((fewest / np.maximum(counts[:, ::-1], 1)).min(axis=0).prod()))
