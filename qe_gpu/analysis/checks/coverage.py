"""Whether a scan has the points to fix a fringe and its error bar at all."""

import numpy as np

from qe_gpu.analysis.checks.status import Doubt, Weight
from qe_gpu.analysis.checks.values import few_residuals, stuck
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.period import FEWEST_FOR_A_PERIOD
from qe_gpu.analysis.fit.sinusoid import within_a_turn
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import varying_columns
from qe_gpu.errors import option
from qe_gpu.model.experiments.catalog import BUILT_IN

SHORT_SCAN = "short scan"
_RADIANS = 7  # a span of phases that is a whole fringe in radians, and nothing in degrees
# A single hump looks like about one fringe. Only a scan that shows it again tells them apart.
_FEWEST_PERIODS = 1.25
_FEW_SPARE_POINTS = 4  # with fewer, an error bar is often several times too small


def doubts_that_leave_no_value(fringes: Fringes, dark: Array) -> list[Doubt]:
    """Each fringe gets at most one of these."""
    doubts = [*_no_period(fringes, dark), _few_phases(fringes), _radians(fringes)]
    doubts.append(_too_short_for_a_level(fringes, dark))
    earlier = np.zeros(len(fringes), bool)
    for k, doubt in enumerate(doubts):
        doubts[k] = doubt._replace(rows=doubt.rows & ~earlier)
        earlier |= doubt.rows
    return doubts


def doubts_about_a_value(fringes: Fringes) -> list[Doubt]:
    barely_one = fringes.period_is_fitted & (fringes.span < _FEWEST_PERIODS * fringes.period)
    explanation = (
        "the scan holds barely one fringe, so the fitted period may be that of a hump or a drift. "
        f"Scan further, or give the period with {option('period')}"
    )
    return [
        Doubt("one fringe", barely_one, explanation),
        _few_points(fringes),
        *_measured_badly(fringes),
    ]


def _measured_badly(fringes: Fringes) -> list[Doubt]:
    if not fringes.data.origin.is_measured:
        return []
    variance = fringes.noise.least
    # A row that was pasted in twice adds no residual of its own.
    points = np.sort(within_a_turn(fringes.degrees(fringes.x)) + 1j * fringes.y, axis=0)
    copies = (points[1:] == points[:-1]).sum(axis=0)
    has_no_bar = fringes.spare_points == 0
    needs_no_more = ~np.isnan(variance.sum(axis=0)) | has_no_bar
    counts = fringes.block.lay_out(fringes.data.counts(fringes.detectors))
    return [few_residuals(fringes.spare_points - copies, needs_no_more), stuck(counts, variance)]


def _no_period(fringes: Fringes, dark: Array) -> list[Doubt]:
    too_few = fringes.period_is_fitted & (fringes.distinct_x < FEWEST_FOR_A_PERIOD)
    advice = f"If you know the period, give it with {option('period')}"
    needed = f"a period cannot be fitted to fewer than {FEWEST_FOR_A_PERIOD} values"
    no_fringe = "no period can be told from noise, so there is no visibility"
    return [
        Doubt("scan too short for a period", too_few, f"{needed} of {fringes.data.axis}. {advice}"),
        Doubt("no fringe", np.isnan(fringes.period) & ~dark, f"{no_fringe}. {advice}"),
    ]


def _few_phases(fringes: Fringes) -> Doubt:
    data, phases = fringes.data, fringes.phases
    too_few = (phases < 3) & ~np.isnan(fringes.period)
    at = int(too_few.argmax())
    explanation = (
        f"a fringe needs at least 3 distinct phases ({data.axis}, modulo {fringes.period[at]:g}), "
        f"and this has {phases[at]}"
    )
    could_ignore = too_few.all() and data.origin.is_measured
    if could_ignore and (others := varying_columns(fringes.block.whole.table, data.settings)):
        explanation += f". To ignore {', '.join(others)}, add {option('scan', data.axis)}"
    return Doubt("few phases", too_few, explanation, Weight.REFUSES)


def _radians(fringes: Fringes) -> Doubt:
    """Phases that, taken as degrees, are too close together to be meant so."""
    data = fringes.data
    suspect = (fringes.span < _RADIANS) & (fringes.distinct_x >= 3) & data.degrees_are_assumed
    remedy = f"say so with {option('period', '2pi')}"
    if data.origin.is_simulated and data.experiment in BUILT_IN.values():
        remedy = f"simulate again in degrees, or, if you converted it afterwards, {remedy}"
    explanation = (
        f"phi spans only {fringes.span[suspect.argmax()]:.4g} degrees. If it is in radians, "
        f"{remedy}. To fit these as degrees all the same, give {option('period', 360)}"
    )
    return Doubt("radians", suspect, explanation, Weight.REFUSES)


def _too_short_for_a_level(fringes: Fringes, dark: Array) -> Doubt:
    """On a short arc, any mean level can be made up for by the amplitude."""
    if (unfixed := fringes.span < fringes.period / 2).any():
        by_first_coefficient = np.ones((1, len(fringes)))  # the level is that coefficient itself
        unfixed &= fringes.bars.of(by_first_coefficient) > fringes.level / 4
    explanation = (
        f"{fringes.data.axis} covers too little of a fringe to give a visibility. Scan further, "
        f"or, if it is not in degrees, give {option('period')}"
    )
    return Doubt(SHORT_SCAN, unfixed & ~dark, explanation)


def _few_points(fringes: Fringes) -> Doubt:
    """A few points may lie near the curve by chance, which hides how little a short arc fixes."""
    spare = fringes.spare_points
    doubtful = (spare > 0) & (spare < _FEW_SPARE_POINTS) & (fringes.span < fringes.period / 2)
    explanation = (
        "there are so few points, on less than half a fringe, that the error bar may be far too "
        "small. Scan further"
    )
    return Doubt("few points", doubtful & (fringes.data.origin is not Origin.THEORY), explanation)
