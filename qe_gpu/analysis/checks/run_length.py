"""Whether a simulation ran long enough for its result to be trusted. There are three rules.

- A result is *unsettled* if the machines' transient may have shifted it by more than its error.
- It has *few groups* if the source's rarest state was drawn too seldom to show in the scatter.
- It has *correlated steps* if its points are steps in time, and a group outlasts them.

`noise/transient_shift.py` and `noise/groups.py` explain machines and groups.
Each analysis works out its own shift and its own number of groups, and asks here for the verdict.
"""

from functools import partial

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.status import Doubt
from qe_gpu.analysis.expectation import theory_configs, warm_ups
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.noise.transient_shift import expected_counts, expected_counts_at
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.errors import option
from qe_gpu.model.wiring.memory import largest_gamma
from qe_gpu.model.wiring.scatter import largest_group

# A number of groups is known to 1 / sqrt(10), or a third, at this many.
FEWEST_GROUPS = 10
# An error bar that comes from a dozen residuals is often too large by a half.
_ROUGH_ERROR = 1.5
_ROUNDING = 1e-12  # detectors that get every photon between them have no error, and no shift
_SHORT_RUN = 1.5  # in units of a machine's memory, 1 / (1 - gamma) photons


def unsettled(
    shift: Array, error: Array | float, settings: pd.DataFrame, from_residuals: bool = False
) -> Doubt:
    """`shift` is how far the transient is expected to move each result. NaN raises no doubt.

    `from_residuals` says that `error` was estimated from the points' scatter, and so is rough.
    """
    rows = abs(shift) * (_ROUGH_ERROR if from_residuals else 1) > np.maximum(error, _ROUNDING)
    advice = f"simulate with {option('warmup', 'auto')}"
    if np.isinf(warm_ups(settings)[rows]).all():  # those rows had an automatic one already
        advice = f"give {option('warmup')} a large number"
    explanation = (
        "the machines were still learning, which may have moved the result by more than its error. "
        f"For the steady-state value, {advice}"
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
    groups, probability = fringes.block.rarest_groups
    # A state moves the visibility by about its probability. Far below the error, it cannot matter.
    negligible = probability[0] < error / 10
    return few_groups(np.where(negligible, np.inf, groups.mean(axis=0) * fringes.fits.points))


def correlated_steps(fringes: Fringes) -> Doubt:
    """A table of steps does not tell how alike they are within one network."""

    def is_outlasted(data: TidyTable) -> Array:
        assert data.experiment is not None
        in_a_step = data.emitted() / data.notes["networks"].to_numpy(float)
        group = largest_group(data.experiment, theory_configs(data, data.table))
        return np.asarray(group > np.maximum(in_a_step, 1))

    explanation = (
        "the source or a coin holds its draw for longer than a step, so the fringe's points are "
        "not independent, and the error bar may be far off. Compare several ensembles"
    )
    rows = np.broadcast_to(fringes.block.of_settings(is_outlasted).any(axis=0), len(fringes))
    return Doubt("correlated steps", rows, explanation)


def unsettled_fringes(fringes: Fringes, error: Array, is_warm: bool) -> Doubt:
    """The shift is that between the visibilities of two fits: with the transient, and without."""
    shift = np.zeros(len(fringes))
    if not is_warm:
        steady_state, counted = map(fringes.fits.coefficients, _expected_fringes(fringes))
        shift = counted.visibility() - steady_state.visibility()
    return unsettled(shift, error, fringes.block.firsts.table, from_residuals=True)


def _expected_fringes(fringes: Fringes) -> Array:
    """The transient is slow to work out, so for a short run that is done at only three phases.

    Its effect is then a sinusoid too. In a longer run it has a sharp peak where a port is dark.
    """
    data, detectors, firsts = fringes.data, fringes.detectors, fringes.block.firsts
    sent = warm_ups(firsts.table) + firsts.emitted()
    memories = sent * (1 - largest_gamma(firsts.experiment, firsts.table))
    is_short = (memories <= _SHORT_RUN) & fringes.has_plain_phase
    if not is_short.all():
        at_every_point = np.array(
            [fringes.block.lay_out(each) for each in expected_counts(data, detectors)]
        )
        if not is_short.any():
            return at_every_point
    expected_at = partial(expected_counts_at, data, detectors)
    from_three = fringes.through_three_phases(expected_at).clip(min=0)
    return from_three if is_short.all() else np.where(is_short, from_three, at_every_point)
