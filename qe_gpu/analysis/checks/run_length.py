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
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.noise.start_up import ExpectedCounts, expected_counts, warm_ups
from qe_gpu.analysis.noise.variance import binomial_variance
from qe_gpu.arrays import Array
from qe_gpu.errors import option
from qe_gpu.optics.arithmetic import cos_sin

# A number of groups is known to 1 / sqrt(10), or a third, at this many.
FEWEST_GROUPS = 10
# An error bar that comes from a dozen residuals is often too large by a half.
_ROUGH_ERROR = 1.5
_PHASES, _MANY_ROWS = 4, 4096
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
    long_run, counted = _expected_fringes(fringes)
    shift = fits.visibility(counted) - fits.visibility(long_run)
    # Where the points leave no scatter to go by, the binomial error stands in.
    influence = fits.influence(fits.visibility_gradient(counted))
    binomial = np.sqrt(fits.total(influence**2 * binomial_variance(counted, data.emitted())))
    error = np.where(np.isnan(error), binomial, error)
    return unsettled(shift, error, data.table.iloc[fringes.first_row], from_residuals=True)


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
