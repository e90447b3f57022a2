"""Wave theory between the points of a table of results, which has no counts to go by."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from qe_gpu.analysis.analyser import find_roles, ideal_knowledge
from qe_gpu.analysis.correlation import ideal_correlation
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.visibility import theory_curve
from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.plots.quantities import Quantity, TheoryAlong, along

_PHASES, _ROWS_CHECKED = 12, 8


def add_smooth_theory(
    quantity: Quantity, column: str, experiment: Experiment | None, detector: str, period: float
) -> None:
    """The table does not say all about how it was made. So a curve must match its theory column."""
    if experiment is None or quantity.theory is None:
        return
    settings = quantity.settings
    data = TidyTable(
        experiment, settings, list(settings.columns), Origin.THEORY, period=period, has_theory=True
    )
    own = [name for name in settings.columns if name in experiment.parameters]
    try:
        theory_along = _theory_for(column, data, detector.split(","))
        if theory_along is None or not own:
            return
        rows = np.unique(np.linspace(0, len(settings) - 1, _ROWS_CHECKED).astype(int))
        found = [theory_along(k, own[0], settings[own[0]].to_numpy()[[k]])[0] for k in rows]
    except (InputError, TypeError):  # the user has changed the table's columns
        return
    if np.allclose(found, quantity.theory[rows], atol=1e-6, equal_nan=True):
        quantity.theory_along = theory_along


def _theory_for(column: str, data: TidyTable, detectors: list[str]) -> TheoryAlong | None:
    experiment = data.experiment
    assert experiment is not None
    absent = [name for name in experiment.parameters if name not in data.table and name != "seed"]
    if column == "correlation":
        return partial(along, partial(ideal_correlation, data), data.table)
    if column == "knowledge":
        counts = dict.fromkeys([*absent, *(COUNT + name for name in experiment.outcomes)], 0)
        roles = find_roles(replace(data, table=data.table.assign(**counts)))
        ideal = partial(ideal_knowledge, data, roles.shutters, roles.detectors)
        return partial(along, ideal, data.table)
    if column == "visibility" and len(absent) == 1 and set(detectors) <= set(experiment.outcomes):
        return partial(_visibility_along, replace(data, axis=absent[0]), detectors)
    return None


def _visibility_along(
    data: TidyTable, detectors: list[str], k: int, name: str, values: Array
) -> Array:
    assert data.period is not None
    scan = np.arange(_PHASES) * data.period / _PHASES
    fringe: pd.DataFrame = data.subset(np.array([k])).first_row_along(data.axis, scan)
    return theory_curve(replace(data, table=fringe), detectors, name, values)
