"""Pictures of what the analysis gives: visibilities, knowledge, correlations and CHSH sums."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.checks.status import Results, warn_of_doubts
from qe_gpu.analysis.chsh import compute_chsh
from qe_gpu.analysis.correlation import compute_correlations, ideal_correlation
from qe_gpu.arrays import Array
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError, unknown
from qe_gpu.files.export import result_column
from qe_gpu.plots.curves import curves
from qe_gpu.plots.differences import PANELS, panel_of
from qe_gpu.plots.maps import maps
from qe_gpu.plots.quantities import RESULTS, Quantity, along, result_quantity
from qe_gpu.plots.result_theory import add_smooth_theory
from qe_gpu.plots.sweeps import FEW, Sweep, find_sweep
from qe_gpu.plots.words import BETWEEN, Words
from qe_gpu.reading.crossed_angles import SIDES
from qe_gpu.reading.drawable import DrawableResults
from qe_gpu.reading.request import Column
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.rows import count_groups, varying_columns

# The columns of each kind of table that are results begin with these.
_OF_TESTS = (
    "network",
    "photons",
    "length",
    "chi2",
    "dof",
    "p_value",
    "sigma",
    "forbidden",
    "scatter",
    "events_needed",
    *("detectors", "correlation", "efficiency_", "phase_offset", "background_"),
)
_OF_FITS = (
    "phase",
    "period",
    "mean_count",
    *(name for name in RESULTS if name not in _OF_TESTS),
    "correlation",
)


def plot_results(
    given: DrawableResults, column: Column | None, kind: str | None, ax: Axes | None
) -> Figure:
    table, main, experiment = given
    words = Words(experiment)
    if main == "visibility" and column in PANELS:
        panels = [panel_of(each, str(column)) for each in _visibility_by_detector(given, words)]
        return plot_curves_or_maps(panels, words, kind, ax)
    if column not in (None, main) or main == "sigma":
        drawable = [name for name in RESULTS if name in table]
        if (column := column or main) not in drawable:
            raise unknown("result", column, drawable)
        return plot_curves_or_maps([_table_quantity(given, str(column))], words, kind, ax)
    if main in ("chsh", "correlation"):
        (quantity, kept) = (_table_quantity(given, column) for column in (main, "kept"))
        return _plot_pair_results(quantity, kept, words, kind, ax)
    if main == "visibility":
        return plot_curves_or_maps(_visibility_by_detector(given, words), words, kind, ax)
    quantities = [_table_quantity(given, main)]
    settings = quantities[0].settings
    if len(find_sweep(settings).free) < 2:
        more = ["knowledge_tracked", "distinguishability", "visibility", "complementarity"]
        more = [column for column in more if column in table and table[column].notna().any()]
        if "visibility" in more and table["visibility"].nunique() < len(table):
            more = [
                column for column in more if column == "knowledge_tracked"
            ]  # the analyser turns
        quantities += [_table_quantity(given, column) for column in more]
    if len(quantities) > 2:
        quantities[0].axis_label = "knowledge and visibility"
    return plot_curves_or_maps(quantities, words, kind, ax)


def _table_quantity(given: DrawableResults, column: str, detector: str = "d0") -> Quantity:
    table, main, experiment = given
    parameters = experiment.parameters if experiment else {}
    status, period = (result_column(table, name) for name in ("status", "period"))
    texts = [status, *[result_column(table, "detector")] * (main == "visibility")]
    numbers = [
        c
        for c in table
        if str(c).startswith(_OF_TESTS if main == "sigma" else _OF_FITS) and c not in parameters
    ]
    settings = table.drop(
        columns=[c for c in (*numbers, *texts) if c in table and c not in parameters]
    )
    wanted = {column: result_column(table, column)} | {
        k: k for k in (f"{column}_err", f"{column}_theory")
    }
    values = {k: table[name].to_numpy(float) for k, name in wanted.items() if name in table}
    has_status = status in table and status not in parameters
    statuses = table[status].to_numpy(object) if has_status else None
    quantity = result_quantity(Results(settings, values), column, statuses)
    turn = float(table[period].iloc[0]) if period in numbers else 360
    add_smooth_theory(quantity, column, experiment, detector, turn)
    return quantity


def _visibility_by_detector(given: DrawableResults, words: Words) -> list[Quantity]:
    """Tables of several detectors that were joined give a curve each."""
    table, name = given.table, result_column(given.table, "detector")
    if name not in table or (given.experiment and name in given.experiment.parameters):
        return [_table_quantity(given, "visibility")]
    quantities = []
    for detector, rows in table.groupby(table[name].fillna("d0").astype(str), sort=False):
        quantities.append(_table_quantity(given._replace(table=rows), "visibility", str(detector)))
        quantities[-1].name = words.detectors(str(detector).split(","))
    return quantities


def plot_curves_or_maps(
    quantities: list[Quantity],
    words: Words,
    kind: str | None,
    ax: Axes | None,
    below: Quantity | None = None,
    first: str | None = None,
    left_out: Sequence[str] = (),
) -> Figure:
    """`left_out` names outcomes that have no place among the quantities."""
    if kind in ("bars", "build-up"):
        raise InputError(f"{kind} needs counts: this table can be drawn as curves or as a map")
    settings = pd.concat([quantity.settings for quantity in quantities])
    sweep = find_sweep(settings, first)
    if not sweep.free:  # a single point
        name = first or next(iter(settings.columns), "result")
        for quantity in [*quantities, *filter(None, [below])]:
            quantity.settings = quantity.settings.assign(**{name: quantity.settings.get(name, "")})
        sweep = Sweep([name], {})
    others = [name for name in sweep.free[1:] if name not in RUN_SETTINGS]
    if kind == "map" or (kind is None and count_groups(settings, others) > FEW):
        shown = 1 if ax else 2
        left_out = [*(quantity.name for quantity in quantities[shown:]), *left_out]
        return maps(quantities[:shown], sweep, words, ax, left_out)
    return curves(quantities, sweep, words, ax, below)


def plot_pairs(data: TidyTable, words: Words, kind: str | None, ax: Axes | None) -> Figure:
    """S if the angles make a CHSH set and something else was swept; otherwise the correlation."""
    results, column = compute_correlations(data), "correlation"
    if set(SIDES) <= set(data.settings) and varying_columns(
        data.table, [name for name in data.settings if name not in SIDES]
    ):
        sums = compute_chsh(results, data)
        if not np.isnan(sums.values["chsh"]).all():
            results, column = sums, "chsh"
    warn_of_doubts([results])
    quantity = result_quantity(results, column)
    if data.has_theory and column == "correlation":
        quantity.theory_along = partial(along, partial(ideal_correlation, data), results.settings)
    return _plot_pair_results(quantity, result_quantity(results, "kept"), words, kind, ax)


def _plot_pair_results(
    quantity: Quantity, kept: Quantity, words: Words, kind: str | None, ax: Axes | None
) -> Figure:
    settings = quantity.settings
    first = "window" if "window" in settings else None
    if set(SIDES) <= set(settings) and varying_columns(settings, SIDES) and kind != "map":
        quantity, first, kind = _by_angle_between(quantity), BETWEEN, kind or "curves"
    if np.isnan(kept.value).all():
        return plot_curves_or_maps([quantity], words, kind, ax, first=first)
    kept.settings, kept.status = quantity.settings, None
    if kind == "map":  # it has no panel for this, and no S is shown without it
        quantity.axis_label += (
            f" (kept: {np.nanmin(kept.value):.2g} to {np.nanmax(kept.value):.2g})"
        )
    return plot_curves_or_maps([quantity], words, kind or "curves", ax, kept, first)


def _by_angle_between(quantity: Quantity) -> Quantity:
    settings, by_bob = quantity.settings, quantity.theory_along
    between = (settings["bob"] - settings["alice"]).round(9)
    # For the singlet nothing else matters. Where theory says otherwise, each alice gets a curve.
    singlet = quantity.theory is None or np.allclose(
        quantity.theory, -np.cos(np.radians(2 * between))
    )
    gone = SIDES if singlet and varying_columns(settings, ["alice"]) else ["bob"]
    quantity.settings = settings.drop(columns=gone).assign(**{BETWEEN: between})
    if by_bob:

        def theory(k: int, axis: str, values: Array) -> Array:
            if axis != BETWEEN:
                return by_bob(k, axis, values)
            return by_bob(k, "bob", values + settings["alice"].iloc[k])

        quantity.theory_along = theory
    return quantity
