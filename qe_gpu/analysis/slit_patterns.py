"""The visibility table for fringes that lie under an envelope, as a double slit's does."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.misfit import is_misfit_under_envelope
from qe_gpu.analysis.checks.status import Doubt, Results
from qe_gpu.analysis.checks.values import impossible_visibility
from qe_gpu.analysis.fit.carrier import FEWEST_FRINGES, has_enough_fringes, has_several_peaks
from qe_gpu.analysis.fit.envelope import FEWEST_POINTS, EnvelopeFit, fit_under_envelope
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.noise.variance import least_variance
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import first_rows, row_ids, rows_by_id
from qe_gpu.errors import option
from qe_gpu.model.wiring.parameter_roles import is_angle_from_slits

_RESULTS = ("visibility", "visibility_err", "phase", "phase_err", "period", "period_err")


class FittedPatterns(NamedTuple):
    fits: list[EnvelopeFit | None]
    results: Results


def fit_patterns(data: TidyTable, detectors: list[str]) -> FittedPatterns:
    pattern = row_ids(data.table, data.settings)
    x, y = data.table[data.axis].to_numpy(float), data.net_counts(detectors)
    position = _position_along(data)
    x = position(x)
    least = least_variance(data, detectors, expected=y)
    enough = pd.Series(x).groupby(pattern).nunique().to_numpy() >= FEWEST_POINTS
    fits: list[EnvelopeFit | None] = [None] * len(enough)
    misfit = np.zeros(len(enough), bool)
    is_short, hints = np.zeros(len(enough), bool), {}
    for k, rows in enumerate(rows_by_id(pattern)):
        is_short[k] = enough[k] and not has_enough_fringes(x[rows], data.period)
        if enough[k] and not is_short[k] and y[rows].any():
            fits[k] = fit_under_envelope(x[rows], y[rows], data.period, least[rows])
            if not fits[k] and has_several_peaks(x[rows], y[rows], least[rows]):
                hints[k] = f"it has several peaks: give their spacing with {option('period')}"
        if fit := fits[k]:
            misfit[k] = is_misfit_under_envelope(x[rows], y[rows], fit)
            fits[k] = fit._replace(curve=partial(_curve_over_scan, fit.curve, position))

    found = Estimates(
        visibility_minmax=np.full(len(fits), np.nan),  # it would measure the envelope
        mean_count=np.bincount(pattern, y) / np.bincount(pattern),
        **{name: np.array([getattr(fit, name, np.nan) for fit in fits]) for name in _RESULTS},
    )
    too_few = f"an envelope needs {FEWEST_POINTS} or more values of {data.axis}"
    no_fringe = "the pattern's spectrum shows no fringe, so there is no visibility"
    short = f"an envelope needs {FEWEST_FRINGES} fringes or more: scan further, or fit without it"
    unlike = "a sinusoid under a smooth envelope does not describe the points near the top"
    doubts = [
        Doubt("scan too short for a period", ~enough, too_few),
        Doubt(
            "no fringe",
            enough & ~is_short & np.isnan(found.visibility),
            no_fringe,
            hints=hints,
            joiner=". But ",
        ),
        Doubt("few fringes", is_short, short),
        Doubt("misfit", misfit, unlike),
        *impossible_visibility(found.visibility, found.visibility_err, found.visibility < 0),
    ]
    settings = data.table[data.settings].iloc[first_rows(pattern)]
    return FittedPatterns(fits, Results(settings, found.columns(), doubts))


def _position_along(data: TidyTable) -> Callable[[Array], Array]:
    """Fringes are evenly spaced in the sine of the angle. It is scaled to match small angles."""
    if data.experiment and is_angle_from_slits(data.experiment, data.axis):
        return lambda degrees: np.degrees(np.sin(np.radians(degrees)))
    return np.asarray


def _curve_over_scan(
    curve: Callable[[Array], Array], position: Callable[[Array], Array], scan: Array
) -> Array:
    return curve(position(scan))
