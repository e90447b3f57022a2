"""Whether a simulated fringe shows the model's long run, within an error that can be trusted."""

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK
from qe_gpu.analysis.fits import Fringes
from qe_gpu.arrays import Array
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wave_theory.start_up import mean_chances
from qe_gpu.wiring import warm_up
from qe_gpu.wiring.parameters import with_defaults
from qe_gpu.wiring.scatter import CYCLES, allowed_spread, held_draws

_FEWEST_DRAWS = 10
# The start-up's effect is an estimate, and so is the error that it is compared with.
_CAUTION = 1.5


def can_be_judged(fringes: Fringes) -> bool:
    data = fringes.data
    known = all(name in data.table for name in ("events", "warmup", "gamma"))
    return data.has_theory and known and not (data.experiment and data.experiment.has_pairs)


def warm_ups(table: pd.DataFrame) -> Array:
    """The column `warmup` as numbers, whatever its type. An automatic one is infinite."""
    column = table["warmup"]
    return np.where(column.astype(str) == "auto", np.inf, column.to_numpy(object)).astype(float)


def settled(fringes: Fringes) -> Array:
    """False where the start-up may have moved the visibility by more than its error."""
    data, fits = fringes.data, fringes.fits
    assert data.experiment is not None
    configs = with_defaults(data.experiment, data.table)
    ids = row_ids(data.table, [*data.settings, data.axis])  # the seeds of a row share one value
    first = first_rows(ids)
    configs, warmup = configs.iloc[first], warm_ups(data.table.iloc[first])
    events, automatic = np.asarray(data.emitted()), np.isinf(warmup)
    # An automatic warm-up ends early only where every machine has learnt.
    longest = warm_up.LONGEST * warm_up.arrivals_needed(configs["gamma"].to_numpy(), 1)
    before = np.where(automatic, longest, warmup)
    long_run, counted = (
        np.where(chance < DARK, 0, chance)[ids] * events
        for chance in mean_chances(
            data.experiment, configs, fringes.detectors, before, events[first], automatic
        )
    )
    moved = abs(fits.visibility(counted) - fits.visibility(long_run))
    # Where the points leave no scatter to go by, the binomial error stands in.
    variance = fits.influence(fits.visibility_gradient(counted)) ** 2 * counted
    binomial = np.sqrt(fits.total(variance * np.maximum(1 - counted / events, 0)))
    error = fringes.results["visibility_err"]
    return ~(_CAUTION * moved > np.where(np.isnan(error), binomial, error))


def warn_of_start_up(fringes: Fringes, unsettled: Array) -> None:
    automatic = np.isinf(warm_ups(fringes.data.table.iloc[fringes.first[unsettled]]))
    advice = "give --warmup a large number" if automatic.all() else "simulate with --warmup auto"
    fringes.warn_of(
        unsettled,
        "the machines were still learning, which may have moved the visibility by more than its "
        f"error (visibility_settled is false). For the long-run value, {advice} (warmup=)",
    )


def warn_of_scatter(fringes: Fringes, fitted: Array) -> None:
    """The two cases in which the scatter of the points is no guide to the error."""
    data, fits = fringes.data, fringes.fits
    assert data.experiment is not None
    configs, events = with_defaults(data.experiment, data.table), np.asarray(data.emitted())
    few = np.zeros(len(fitted), bool)
    for hold, rarest in held_draws(data.experiment, configs):
        draws, chance = fits.total(rarest * np.ceil(events / hold)), rarest[fringes.first]
        matters = ~(chance < fringes.results["visibility_err"] / 10) & (chance > 0)
        few |= (draws < _FEWEST_DRAWS) & matters & (hold[fringes.first] > 1)
    fringes.warn_of(
        few & fitted,
        f"the whole fringe holds fewer than {_FEWEST_DRAWS} groups of photons in the rarest state "
        "of its source or coin, too few for an error bar. Use more events or seeds",
    )
    if "output_rule" in data.table:
        rule = (data.table["output_rule"] == "deterministic").to_numpy()
        if rule.any():
            rest = fringes.y - events * fringes.chances
            allowed = allowed_spread(data.experiment, configs.assign(events=events))
            jumps = rule & (abs(rest - fits.fitted(rest)) > allowed)
            fringes.warn_of((fits.total(jumps) > 0) & fitted, CYCLES)
