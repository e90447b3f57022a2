"""Whether readings still have to be divided by a column of exposures that nobody has named.

Whole counts are as they were measured. Other readings may have been divided already, and dividing
them again would spoil the fringe. So the fringe decides.
"""

from dataclasses import replace

import numpy as np

from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fringe_blocks import blocks_of
from qe_gpu.analysis.reading.tidy import EXPOSURE, ROLE_OF_EXPOSURE, TidyTable
from qe_gpu.base.arrays import Array, are_whole_counts, ratio
from qe_gpu.base.tables.messages import file_prefix, note_role
from qe_gpu.base.tables.rows import row_ids, rows_by_id
from qe_gpu.errors import option, warn


def with_settled_exposure(data: TidyTable) -> TidyTable:
    """The table, in which readings keep their guessed exposures only if they then fit better."""
    if not data.guessed_exposure:
        return data
    prefix, header = file_prefix(data.table), data.guessed_exposure
    data = replace(data, guessed_exposure="")
    detectors = data.asked_for or data.main_detectors()
    fringe = row_ids(data.table, data.settings)
    are_readings = np.bincount(fringe, ~are_whole_counts(abs(data.counts(detectors))))[fringe] > 0
    times = np.where(are_readings, 1.0, data.table[EXPOSURE])
    undivided = replace(data, table=data.table.assign(**{EXPOSURE: times}))
    if are_readings.any():
        misfit, misfit_undivided = (
            _relative_misfit(each.subset(are_readings), detectors) for each in (data, undivided)
        )
        if np.isnan(misfit):
            warn(
                f"{prefix}too few points to tell whether the readings are divided by {header!r} "
                f"already, so it is not used. Say which, with {option('exposure', header)} or "
                f"{option('exposure', 'none')}"
            )
        if not misfit < misfit_undivided:
            data = undivided
    if data is not undivided or not are_readings.all():
        note_role(data.table, header, ROLE_OF_EXPOSURE)
    return data


def _relative_misfit(data: TidyTable, detectors: list[str]) -> float:
    """The residuals' fraction of the readings' squares, over all fringes. NaN if none tells."""
    y = data.net_counts(detectors)
    fringe = row_ids(data.table, data.settings)
    curve = _curve_under_envelope(data, detectors) if data.envelope else _sinusoid(data, detectors)
    is_fitted = ~np.isnan(curve)
    if not is_fitted.any():
        return np.nan
    left, whole = (np.bincount(fringe[is_fitted], each[is_fitted] ** 2) for each in (y - curve, y))
    return float(np.nansum(ratio(left, whole)))


def _sinusoid(data: TidyTable, detectors: list[str]) -> Array:
    """NaN in a fringe of so few points that the curve must pass through them all."""
    curve = np.empty(len(data.table))
    for fringes in (Fringes(make(), detectors) for make in blocks_of(data)):
        curve[fringes.block.rows] = np.where(fringes.spare_points > 0, fringes.curve, np.nan)
    return curve


def _curve_under_envelope(data: TidyTable, detectors: list[str]) -> Array:
    """NaN outside the fringes that are fitted, and zero in a pattern where none is found."""
    from qe_gpu.analysis.slit_patterns import fit_patterns  # SciPy's search is slow to load

    x, curve = data.table[data.axis].to_numpy(float), np.zeros(len(data.table))
    patterns = rows_by_id(row_ids(data.table, data.settings))
    for rows, fit in zip(patterns, fit_patterns(data, detectors).fits, strict=True):
        if fit:
            curve[rows] = fit.curve(x[rows])
    return curve
