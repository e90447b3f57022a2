"""What `Ensemble.follow` gives: probabilities against the photons that were sent before."""

import numpy as np
from matplotlib.figure import Figure

from qe_gpu.analysis.reading.drawable import DrawableSteps
from qe_gpu.base.tables.rows import count_groups
from qe_gpu.errors import InputError, option
from qe_gpu.model.experiments.columns import setting_columns
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.plots import results
from qe_gpu.plots.axes import FEW
from qe_gpu.plots.differences import panel_of
from qe_gpu.plots.quantities import Quantity, are_coincidences, counted_out_of, theory_fraction
from qe_gpu.plots.view import View
from qe_gpu.plots.words import Words


def plot_steps(given: DrawableSteps, column: object, view: View) -> Figure:
    """All detectors if there is one setting, and otherwise the main one."""
    if column not in (None, "difference", "sigma"):
        raise InputError(f"of a table of steps, {option('column')} may be difference or sigma")
    data, words = given.data, Words(given.data.experiment)
    names = setting_columns(given.table, clock="start")
    others = [name for name in names if name != "start"]
    shown = data.experiment.detectors if data.experiment else data.outcomes
    shown = coincident_among(shown) or shown  # the others are not counted among them
    if count_groups(given.table, others) > 1 or len(shown) > FEW:
        shown = data.main_detectors()
    quantities = []
    for detectors in [data.detectors()] if data.asked_for else [[name] for name in shown]:
        total = counted_out_of(data, detectors)
        total = np.where(total > 0, total, np.nan)
        label = (
            "fraction of the coincidences" if are_coincidences(data, detectors) else "probability"
        )
        quantity = Quantity(
            words.detectors(detectors),
            label,
            given.table[names].reset_index(drop=True),
            data.counts(detectors) / total,
            np.linalg.norm(data.bars(detectors), axis=0) / total,
            theory_fraction(data, detectors, data.table) if data.has_theory else None,
        )
        quantities.append(panel_of(quantity, str(column)) if column else quantity)
    return results.plot_curves_or_maps(quantities, words, view, first="start")
