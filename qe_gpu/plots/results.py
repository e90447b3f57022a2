"""Pictures of what the analysis gives: visibilities, knowledge, correlations and CHSH sums."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.correlations import compute_chsh, compute_correlations, ideal_correlation
from qe_gpu.analysis.fringes import join_results
from qe_gpu.arrays import Array
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError
from qe_gpu.plots.curves import curves
from qe_gpu.plots.maps import maps
from qe_gpu.plots.quantities import RESULTS, Quantity, along, result_quantity
from qe_gpu.plots.sweeps import FEW, Sweep, count_groups, find_sweep
from qe_gpu.plots.words import BETWEEN, Words
from qe_gpu.reading.drawable import DrawableResults
from qe_gpu.reading.pair_tables import SIDES
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.rows import varying_columns

_OTHER_RESULTS = ("phase", "period", "mean_count")


def plot_results(given: DrawableResults, kind: str | None, ax: Axes | None) -> Figure:
    table, main, experiment = given
    own = experiment.parameters if experiment else {}
    results = [
        c for c in table.columns if c.startswith((*RESULTS, *_OTHER_RESULTS)) and c not in own
    ]
    settings = [c for c in table.columns if c not in results]
    if main in ("chsh", "correlation"):
        return _plot_pair_results(table, settings, main, Words(experiment), kind, ax)
    columns = [main]
    if main == "knowledge" and len(find_sweep(table[settings]).free) < 2:
        # The last three do not depend on the analyser.
        by_analyser = varying_columns(table, [name for name in ("hwp1", "qwp") if name in table])
        more = ["knowledge_tracked", "distinguishability", "visibility", "complementarity"]
        columns += [
            c for c in more[: 1 if by_analyser else 4] if c in table and table[c].notna().any()
        ]
    quantities = [result_quantity(table, settings, column) for column in columns]
    if len(columns) > 2:
        quantities[0].axis_label = "knowledge and visibility"
    return plot_curves_or_maps(quantities, Words(experiment), kind, ax)


def plot_curves_or_maps(
    quantities: list[Quantity],
    words: Words,
    kind: str | None,
    ax: Axes | None,
    below: Quantity | None = None,
    first: str | None = None,
) -> Figure:
    if kind in ("bars", "build-up"):
        raise InputError(f"{kind} needs counts: this table can be drawn as curves or as a map")
    settings = quantities[0].settings
    sweep = find_sweep(settings, first)
    if not sweep.free:  # a single point
        name = first or next(iter(settings.columns), "result")
        for quantity in [*quantities, *filter(None, [below])]:
            quantity.settings = settings.assign(**{name: settings.get(name, "")})
        sweep = Sweep([name], {})
    others = [name for name in sweep.free[1:] if name not in RUN_SETTINGS]
    if kind == "map" or (kind is None and count_groups(settings, others) > FEW):
        return maps(quantities[:2], sweep, words, ax)
    return curves(quantities, sweep, words, ax, below)


def plot_pairs(data: TidyTable, words: Words, kind: str | None, ax: Axes | None) -> Figure:
    """S if the angles make a CHSH set and something else was swept; otherwise the correlation."""
    found = compute_correlations(data)
    if varying_columns(data.table, [name for name in data.settings if name not in SIDES]):
        sums = None
        with suppress(InputError):
            sums = compute_chsh(found)
        if sums is not None:
            return _plot_pair_results(
                join_results(*sums), list(sums.settings.columns), "chsh", words, kind, ax
            )
    return _plot_pair_results(
        join_results(*found), data.settings, "correlation", words, kind, ax, data
    )


def _plot_pair_results(
    table: pd.DataFrame,
    settings: list[str],
    column: str,
    words: Words,
    kind: str | None,
    ax: Axes | None,
    data: TidyTable | None = None,
) -> Figure:
    quantity, first = (
        result_quantity(table, settings, column),
        "window" if "window" in table else None,
    )
    if data and data.has_theory:
        quantity.theory_along = partial(along, partial(ideal_correlation, data), table)
    if set(SIDES) <= set(settings) and varying_columns(table, SIDES) and kind != "map":
        quantity, first, kind = _by_angle_between(quantity), BETWEEN, kind or "curves"
    below = None
    if "kept" in table and table["kept"].notna().any():
        below = result_quantity(table, settings, "kept")
        below.settings = quantity.settings
        if kind == "map":  # it has no panel for this, and no S is shown without it
            quantity.axis_label += (
                f" (kept: {table['kept'].min():.2g} to {table['kept'].max():.2g})"
            )
        kind = kind or "curves"
    return plot_curves_or_maps([quantity], words, kind, ax, below, first)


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
