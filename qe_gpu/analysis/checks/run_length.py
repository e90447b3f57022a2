"""Whether a simulation ran long enough for its result to be trusted. There are two rules.

- A result is *unsettled* if the machines' start-up may have shifted it by more than its error.
- It has *few groups* if the source's rarest state was drawn too seldom to show in the scatter.

`noise/start_up.py` and `noise/groups.py` explain machines and groups.
Each analysis works out its own shift and its own number of groups, and asks here for the verdict.
"""

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.status import Doubt
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.noise.start_up import ExpectedCounts, expected_counts, is_surely_warm, warm_ups
from qe_gpu.arrays import Array
from qe_gpu.errors import option
from qe_gpu.wiring.memory import largest_gamma
from qe_gpu.wiring.roles import is_plain_phase

# A number of groups is known to 1 / sqrt(10), or a third, at this many.
FEWEST_GROUPS = 10
# An error bar that comes from a dozen residuals is often too large by a half.
_ROUGH_ERROR = 1.5
_SHORT_RUN = 1.5  # in units of a machine's memory, 1 / (1 - gamma) photons


def unsettled(
    shift: Array, error: Array | float, settings: pd.DataFrame, from_residuals: bool = False
) -> Doubt:
    """`shift` is how far the start-up is expected to move each result. NaN raises no doubt.

    `from_residuals` says that `error` was estimated from the points' scatter, and so is rough.
    """
    rows = abs(shift) * (_ROUGH_ERROR if from_residuals else 1) > error
    advice = f"simulate with {option('warmup', 'auto')}"
    if np.isinf(warm_ups(settings)[rows]).all():  # those rows had an automatic one already
        advice = f"give {option('warmup')} a large number"
    explanation = (
        "the machines were still learning, which may have moved the result by more than its error. "
        f"For the long-run value, {advice}"
    )
    return Doubt("unsettled", rows, explanation)


def few_groups(groups: Array) -> Doubt:
    """`groups` is how many groups in the rarest state each result rests on."""
    explanation = (
        f"the result rests on fewer than {FEWEST_GROUPS} groups of photons in the rarest state of "
        "the source or of a coin, too few to know its noise. Use more events or seeds"
    )
    return Doubt("few groups", groups < FEWEST_GROUPS, explanation)


def fringes_with_few_groups(fringes: Fringes, error: Array) -> Doubt:
    groups, chance = rarest_groups(fringes.data, fringes.data.emitted())
    # A state moves the visibility by about its chance. Far below the error, it cannot matter.
    negligible = chance[fringes.first_row] < error / 10
    return few_groups(np.where(negligible, np.inf, fringes.fits.total(groups)))


def unsettled_fringes(fringes: Fringes, error: Array) -> Doubt:
    """The shift is that between the visibilities of two fits: with the start-up, and without."""
    data, fits = fringes.data, fringes.fits
    shift = np.zeros(len(fringes))
    if not is_surely_warm(data):
        long_run, counted = _expected_fringes(fringes)
        shift = fits.visibility(counted) - fits.visibility(long_run)
    return unsettled(shift, error, data.table.iloc[fringes.first_row], from_residuals=True)


def _expected_fringes(fringes: Fringes) -> ExpectedCounts:
    """The start-up is slow to work out, so for a short run that is done at only three phases.

    Its effect is then a sinusoid too. In a longer run it has a sharp peak where a port is dark.
    """
    data, firsts = fringes.data, fringes.data.subset(fringes.first_row)
    sent = warm_ups(firsts.table) + firsts.emitted()
    is_short = sent * (1 - largest_gamma(data.experiment, firsts.table)) <= _SHORT_RUN
    has_plain_phase = data.experiment and is_plain_phase(data.experiment, data.axis)
    if not (has_plain_phase and data.period == 360 and is_short.any()):
        return expected_counts(data, fringes.detectors)

    expected, in_short_run = np.empty((2, len(fringes.x))), is_short[fringes.fringe]
    if not is_short.all():
        expected[:, ~in_short_run] = expected_counts(data.subset(~in_short_run), fringes.detectors)
    sample = firsts.subset(np.repeat(np.flatnonzero(is_short), 3))
    sample.table = sample.table.assign(**{data.axis: np.tile([0.0, 120, 240], is_short.sum())})
    position = (is_short.cumsum() - 1)[fringes.fringe[in_short_run]]
    _, cos, sin = fringes.fits.basis[:, in_short_run]
    for k, counts in enumerate(expected_counts(sample, fringes.detectors)):
        at_0, at_120, at_240 = counts.reshape(-1, 3).T
        c = (at_0 + at_120 + at_240) / 3
        a, b = at_0 - c, (at_120 - at_240) / np.sqrt(3)
        expected[k, in_short_run] = np.maximum(
            c[position] + a[position] * cos + b[position] * sin, 0
        )
    return ExpectedCounts(*expected)
