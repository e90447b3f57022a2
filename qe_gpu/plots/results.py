"""Pictures of what the analysis gives: visibilities, knowledge, correlations and CHSH sums.

Such a table has no counts, so wave theory between its points is worked out from its settings.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qe_gpu.analysis.checks.status import Results, warn_of_doubts
from qe_gpu.analysis.chsh import compute_chsh
from qe_gpu.analysis.correlation import compute_correlations, ideal_correlation
from qe_gpu.analysis.duality_table import Duality
from qe_gpu.analysis.knowledge import find_roles, ideal_knowledge
from qe_gpu.analysis.reading.crossed_angles import SIDES
from qe_gpu.analysis.reading.drawable import DrawableResults
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.request import Column
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.visibility import theory_curve
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import count_groups, varying_columns
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError, unknown
from qe_gpu.model.experiments.columns import setting_columns
from qe_gpu.model.result_kinds import RESULTS, has_steps, result_column
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.plots.axes import FEW, Sweep, find_sweep
from qe_gpu.plots.curves import curves
from qe_gpu.plots.differences import PANELS, panel_of
from qe_gpu.plots.maps import maps
from qe_gpu.plots.quantities import Quantity, TheoryAlong, along, result_quantity
from qe_gpu.plots.view import View
from qe_gpu.plots.words import BETWEEN, Words

_PHASES, _ROWS_CHECKED = 12, 8


def plot_results(given: DrawableResults, column: Column | None, view: View) -> Figure:
    table, main, experiment = given
    words, is_duality = Words(experiment), main == "complementarity" and "visibility" in table
    if main == "visibility" and column in PANELS and not _is_users_own(given, str(column)):
        panels = [panel_of(each, str(column)) for each in _by_detector(given, main, words)]
        return plot_curves_or_maps(panels, words, view)
    if is_duality and column in ("difference", "sigma"):
        return plot_curves_or_maps([panel_of(_table_quantity(given, main), column)], words, view)
    if column not in (None, main) or (is_duality and column):
        return plot_curves_or_maps(_by_detector(given, str(column), words), words, view)
    if main in ("chsh", "correlation"):
        (quantity, kept) = (_table_quantity(given, column) for column in (main, "kept"))
        return _plot_pair_results(quantity, kept, words, view)
    if is_duality:
        return _plot_duality(given, words, view)
    if main != "knowledge":
        return plot_curves_or_maps(_by_detector(given, main, words), words, view)
    quantities = [_table_quantity(given, main)]
    settings = quantities[0].settings
    if len(find_sweep(settings).free) < 2:
        more = ["knowledge_tracked", "distinguishability", "visibility", "complementarity"]
        more = [column for column in more if column in table and table[column].notna().any()]
        analyser_turns = "visibility" in more and table["visibility"].nunique() < len(table)
        if analyser_turns:
            more = [column for column in more if column == "knowledge_tracked"]
        quantities += [_table_quantity(given, column) for column in more]
    if len(quantities) > 2:
        quantities[0].axis_label = "knowledge and visibility"
    return plot_curves_or_maps(quantities, words, view)


def _plot_duality(given: DrawableResults, words: Words, view: View) -> Figure:
    names = ["complementarity", "visibility", "distinguishability"]
    quantities = [_table_quantity(given, name) for name in names if name in given.table]
    settings = quantities[0].settings
    others = [name for name in find_sweep(settings).free[1:] if name not in RUN_SETTINGS]
    kind = view.kind or ("map" if count_groups(settings, others) > 2 else "curves")
    if kind != "map" or not view.ax:  # then they share an axis, or a colour bar
        quantities[0].axis_label = "V, D and V² + D²"
    return plot_curves_or_maps(quantities, words, replace(view, kind=kind), most_maps=3)


def _is_users_own(given: DrawableResults, column: str) -> bool:
    """Whether the table's `difference` or `sigma` is something else than the panel of that name."""
    name = result_column(given.table, column)
    if name not in given.table or (given.experiment and name in given.experiment.parameters):
        return False
    quantity = _table_quantity(given, "visibility")
    if quantity.theory is None:
        return column in ("difference", "sigma") and bool(given.table[name].notna().any())
    own = pd.to_numeric(given.table[name], errors="coerce").to_numpy(float, na_value=np.nan)
    return not np.allclose(panel_of(quantity, column).value, own, equal_nan=True)


def _table_quantity(given: DrawableResults, column: str, detector: str = "d0") -> Quantity:
    table, _, experiment = given
    parameters = experiment.parameters if experiment else {}
    drawn, status, period = (result_column(table, name) for name in (column, "status", "period"))
    settings = table[[name for name in setting_columns(table, clock="start") if name != drawn]]
    wanted = {column: drawn} | {k: k for k in (f"{column}_err", f"{column}_theory")}
    values = {
        k: table[name].to_numpy(float, na_value=np.nan)
        for k, name in wanted.items()
        if name in table
    }
    has_status = status in table and status not in parameters
    statuses = table[status].to_numpy(object) if has_status else None
    quantity = result_quantity(Results(settings, values), column, statuses)
    turn = float(table[period].iloc[0]) if period in table and period not in settings else 360
    if quantity.turn:
        quantity.turn = turn
        quantity.is_lit = table["visibility"].notna().to_numpy() if "visibility" in table else None
    if "complementarity_theory" in table and experiment and quantity.theory is not None:
        quantity.theory_along = partial(
            along, partial(_ideal_duality, experiment, column), settings
        )
    elif not has_steps(table.columns):  # between steps there is nothing
        add_smooth_theory(quantity, column, experiment, detector, turn)
    return quantity


def _ideal_duality(experiment: Experiment, column: str, rows: pd.DataFrame) -> Array:
    duality = Duality(experiment)
    return duality.ideal_values(duality.at_best_analyser(rows))[column]


def _by_detector(given: DrawableResults, column: str, words: Words) -> list[Quantity]:
    """Tables of several detectors' visibilities that were joined give a quantity each."""
    table, name = given.table, result_column(given.table, "detector")
    numeric = [str(each) for each in table.select_dtypes(["number", "bool"]).columns]
    if column not in numeric and not (column in table and RESULTS.get(column)):
        settings = setting_columns(table)
        raise unknown("result", column, [each for each in numeric if each not in settings])
    is_parameter = given.experiment and name in given.experiment.parameters
    if given.main_column != "visibility" or name not in table or is_parameter:
        return [_table_quantity(given, column)]
    quantities = []
    for detector, rows in table.groupby(table[name].fillna("d0").astype(str), sort=False):
        own = given._replace(table=rows.drop(columns=name))
        quantities.append(_table_quantity(own, column, str(detector)))
        quantities[-1].name = words.detectors(str(detector).split(","))
    return quantities


def plot_curves_or_maps(
    quantities: list[Quantity],
    words: Words,
    view: View,
    below: Quantity | None = None,
    first: str | None = None,
    left_out: Sequence[str] = (),
    most_maps: int = 2,
) -> Figure:
    """`left_out` names outcomes that have no place among the quantities."""
    kind = view.kind
    if kind in ("bars", "build-up"):
        raise InputError(f"{kind} needs counts: this table can be drawn as curves or as a map")
    settings = pd.concat([quantity.settings for quantity in quantities])
    first = first or ("start" if words.is_time("start") and "start" in settings else None)
    sweep = find_sweep(settings, first)
    if not sweep.free:  # a single point
        name = first or next(iter(settings.columns), "result")
        for quantity in [*quantities, *filter(None, [below])]:
            quantity.settings = quantity.settings.assign(**{name: quantity.settings.get(name, "")})
        sweep = Sweep([name], {})
    others = [name for name in sweep.free[1:] if name not in RUN_SETTINGS]
    if kind == "map" or (kind is None and count_groups(settings, others) > FEW):
        shown = 1 if view.ax else most_maps
        left_out = [*(quantity.name for quantity in quantities[shown:]), *left_out]
        return maps(quantities[:shown], sweep, words, view, left_out)
    return curves(quantities, sweep, words, view.ax, below)


def plot_pairs(data: TidyTable, words: Words, view: View) -> Figure:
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
    return _plot_pair_results(quantity, result_quantity(results, "kept"), words, view)


def _plot_pair_results(quantity: Quantity, kept: Quantity, words: Words, view: View) -> Figure:
    settings = quantity.settings
    first = next((name for name in settings.columns if words.domain(name) == "window"), None)
    kind = view.kind
    if set(SIDES) <= set(settings) and varying_columns(settings, SIDES) and kind != "map":
        quantity, first, kind = _by_angle_between(quantity), BETWEEN, kind or "curves"
    if np.isnan(kept.value).all():
        return plot_curves_or_maps([quantity], words, replace(view, kind=kind), first=first)
    kept.settings, kept.status = quantity.settings, None
    if kind == "map":  # it has no panel for this, and no S is shown without it
        quantity.axis_label += (
            f" (kept: {np.nanmin(kept.value):.2g} to {np.nanmax(kept.value):.2g})"
        )
    return plot_curves_or_maps([quantity], words, replace(view, kind=kind or "curves"), kept, first)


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
