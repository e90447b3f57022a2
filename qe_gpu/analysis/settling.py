"""Whether simulated counts show the model's long run, within an error that can be trusted."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK, theory_configs
from qe_gpu.analysis.fits import Fringes
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.analysis.status import Doubt
from qe_gpu.arrays import Array
from qe_gpu.errors import option
from qe_gpu.optics.arithmetic import cos_sin
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.start_up import mean_chances
from qe_gpu.wiring import warm_up
from qe_gpu.wiring.scatter import held_draws

_FEWEST_DRAWS = 10
_PHASES, _MANY_ROWS = 4, 4096
_SHORT_RUN = 1.5  # in units of a machine's memory, 1 / (1 - gamma) photons
# The start-up's effect is an estimate, and so is the error that it is compared with.
CAUTION = 1.5


class ExpectedCounts(NamedTuple):
    """For each row."""

    long_run: Array
    with_start_up: Array


def tells_of_its_run(data: TidyTable) -> bool:
    return data.has_theory and all(name in data.table for name in ("events", "warmup", "gamma"))


def can_be_judged(data: TidyTable) -> bool:
    return tells_of_its_run(data) and not (data.experiment and data.experiment.has_pairs)


def warm_ups(table: pd.DataFrame) -> Array:
    """The column `warmup` as numbers, whatever its type. An automatic one is infinite."""
    codes, distinct = pd.factorize(table["warmup"], use_na_sentinel=False)
    return np.array([np.inf if value == "auto" else value for value in distinct], float)[codes]


def expected_counts(data: TidyTable, detectors: list[str]) -> ExpectedCounts:
    assert data.experiment is not None
    # The seeds of a row share one value.
    ids = row_ids(
        data.table,
        [c for c in data.table if c in data.experiment.parameters and c != "seed"]
        + ["events", "warmup"],
    )
    rows = data.table.iloc[first_rows(ids)]
    configs, warmup = theory_configs(data, rows), warm_ups(rows)
    events, automatic = rows["events"].to_numpy(float), np.isinf(warmup)
    # An automatic warm-up ends early only where every machine has learnt.
    longest = warm_up.LONGEST * warm_up.arrivals_needed(configs["gamma"].to_numpy(), 1)
    before = np.where(automatic, longest, warmup)
    chances = mean_chances(data.experiment, configs, detectors, before, events, automatic)
    return ExpectedCounts(*((np.where(p < DARK, 0, p) * events)[ids] for p in chances))


def _expected_fringes(fringes: Fringes) -> ExpectedCounts:
    """The start-up is slow to work out, so in a short run that is done at only a few phases.

    Its effect is then smooth. In a longer run it has a sharp peak where a port is dark.
    """
    data, scan = fringes.data, np.unique(fringes.x)
    step = max(
        (k for k in range(1, 91) if len(scan) % k == 0 and len(scan) >= _PHASES * k), default=1
    )
    is_one_turn = data.period == 360 and np.allclose(np.diff(scan), 360 / len(scan))
    is_regular = is_one_turn and data.axis == "phi" and (fringes.distinct_x == len(scan)).all()
    sent = warm_ups(data.table) + data.emitted()
    is_short = (sent * (1 - data.table["gamma"].to_numpy(float)) <= _SHORT_RUN).all()
    if step == 1 or not (is_regular and is_short) or len(fringes.x) < _MANY_ROWS:
        return expected_counts(data, fringes.detectors)
    chosen = np.isin(fringes.x, scan[::step])
    coarse = Sinusoids(fringes.fringe[chosen], len(fringes), fringes.x[chosen])
    expected = expected_counts(data.subset(chosen), fringes.detectors)
    cos, sin = cos_sin(fringes.x)

    def at_every_phase(counts: Array) -> Array:
        c, a, b = coarse.coefficients(counts)[fringes.fringe].T
        return np.asarray(np.maximum(c + a * cos + b * sin, 0))

    return ExpectedCounts(*map(at_every_phase, expected))


def unsettled_fringes(fringes: Fringes) -> Doubt:
    """Where the start-up may have moved the visibility by more than its error."""
    data, fits = fringes.data, fringes.fits
    long_run, counted = _expected_fringes(fringes)
    moved = abs(fits.visibility(counted) - fits.visibility(long_run))
    # Where the points leave no scatter to go by, the binomial error stands in.
    variance = counted * np.maximum(1 - counted / data.emitted(), 0)
    binomial = np.sqrt(
        fits.total(fits.influence(fits.visibility_gradient(counted)) ** 2 * variance)
    )
    error = fringes.results["visibility_err"]
    rows = CAUTION * moved > np.where(np.isnan(error), binomial, error)
    return unsettled(rows, data.table.iloc[fringes.first_row])


def unsettled(rows: Array, settings: pd.DataFrame) -> Doubt:
    advice = f"simulate with {option('warmup', 'auto')}"
    if np.isinf(warm_ups(settings)[rows]).all():
        advice = f"give {option('warmup')} a large number"
    explanation = (
        "the machines were still learning, which may have moved the result by more than its error. "
        f"For the long-run value, {advice}"
    )
    return Doubt("unsettled", rows, explanation)


def few_groups(fringes: Fringes) -> Doubt:
    """A state that was hardly ever drawn leaves no trace in the scatter of the points."""
    data, first = fringes.data, fringes.first_row
    assert data.experiment is not None
    few = np.zeros(len(fringes), bool)
    for hold, rarest in held_draws(data.experiment, theory_configs(data, data.table)):
        draws = fringes.fits.total(rarest * np.ceil(data.emitted() / hold))
        negligible = (rarest[first] == 0) | (rarest[first] < fringes.results["visibility_err"] / 10)
        few |= (draws < _FEWEST_DRAWS) & ~negligible & (hold[first] > 1)
    explanation = (
        f"the whole fringe holds fewer than {_FEWEST_DRAWS} groups of photons in the rarest state "
        "of its source or coin, too few for an error bar. Use more events or seeds"
    )
    return Doubt("few groups", few, explanation)
