"""Pictures with one horizontal axis: fringes, and curves of any quantity."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.checks.status import OK, Results, warn_of_doubts
from qe_gpu.analysis.expectation import with_unit_of_axis
from qe_gpu.analysis.fit.fringes import Fringes
from qe_gpu.analysis.fit.period import FEWEST_FOR_A_PERIOD
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.visibility import fit_fringes
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import count_groups, row_ids
from qe_gpu.plots import style
from qe_gpu.plots.axes import Scale, Sweep, find_sweep, too_much_swept
from qe_gpu.plots.differences import as_power_laws
from qe_gpu.plots.quantities import (
    Quantity,
    counted_out_of,
    doubts_label,
    mean_counts,
    not_ok_label,
)
from qe_gpu.plots.words import Words

_THEORY: dict[str, Any] = {"color": "k", "linestyle": "--", "linewidth": 1, "zorder": 2.5}
_MOST_ERROR_BARS = 5000


def split_into_series(
    quantities: list[Quantity], by: list[str]
) -> Iterator[tuple[Quantity, Array]]:
    for quantity in quantities:
        ids = row_ids(quantity.settings, by)
        yield from ((quantity, np.flatnonzero(ids == k)) for k in range(ids.max() + 1))


def _lack_of_values(quantity: Quantity, rows: Array) -> str:
    """For the end of a series' label."""
    if not np.isnan(quantity.value[rows]).all():
        return ""
    return ": dark" if quantity.theory_along else ": no value"


def draw_points(
    axes: Axes, quantity: Quantity, rows: Array, x: Array, label: str, look: dict[str, Any]
) -> None:
    label += _lack_of_values(quantity, rows)
    y, error = quantity.value[rows], quantity.error[rows]
    if len(x) <= _MOST_ERROR_BARS:
        axes.errorbar(x, y, error, label=label, **look)
    else:  # matplotlib makes an object of each bar, so here they are one line, with gaps in it
        dots: dict[str, Any] = look | {"marker": ".", "markersize": 1, "rasterized": True}
        axes.errorbar(x, y, label=label, **dots)
        has_bar = ~np.isnan(error)
        ends = np.column_stack([y - error, y + error, np.nan * y])[has_bar].ravel()
        axes.plot(x[has_bar].repeat(3), ends, color=look["color"], linewidth=0.3, rasterized=True)
    if (doubtful := quantity.doubtful()[rows]).any():
        axes.plot(x[doubtful], quantity.value[rows][doubtful], **style.DOUBT_RING)
    axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)


def _join_points(axes: Axes, x: Array, y: Array, colour: Any) -> None:
    """A trend is what such a picture is for, and the line shows it for each series."""
    order = x.argsort()
    axes.plot(x[order], y[order], color=colour, linewidth=0.8, alpha=0.7, zorder=2)


def draw_theory(
    axes: Axes, quantity: Quantity, rows: Array, scale: Scale, dense: bool, **line: Any
) -> None:
    if quantity.theory is None:
        return
    x, y = scale.at(quantity.settings[scale.name].iloc[rows]), quantity.theory[rows]
    is_line = not scale.stepped and len(x) > 1
    if is_line and dense and quantity.theory_along:
        x = scale.at(scale.dense())
        y = quantity.theory_along(int(rows[0]), scale.name, scale.dense())
    elif is_line and scale.is_time:
        line |= {"drawstyle": "steps-post"}
    elif not (is_line and np.allclose(y, y[0])):  # what lies between the points is not known
        line |= {"linestyle": "none", "marker": "_", "markersize": 18}
    axes.plot(x[x.argsort()], y[x.argsort()], **line)


def _on_theorys_branch(quantity: Quantity) -> Quantity:
    """A phase of 359.9 is drawn as -0.1 where theory has 0."""
    if not quantity.turn or quantity.theory is None:
        return quantity
    turns = np.nan_to_num(np.rint((quantity.value - quantity.theory) / quantity.turn))
    return replace(quantity, value=quantity.value - turns * quantity.turn)


def curves(
    quantities: list[Quantity],
    sweep: Sweep,
    words: Words,
    ax: Axes | None,
    below: Quantity | None = None,
) -> Figure:
    """Against the first free column, a curve for each value of the others."""
    canvas = style.Canvas(ax, (1,) if below is None else (2, 1))
    scale = Scale(pd.concat([q.settings[sweep.free[0]] for q in quantities]), words)
    quantities = list(map(_on_theorys_branch, quantities))
    if scale.logarithmic:
        quantities = as_power_laws(quantities)
        if _span_decades(quantities):
            quantities = [replace(each, logarithmic=True) for each in quantities]
    _draw_series(canvas, quantities, sweep, words, scale)
    if below is not None:
        _draw_below(canvas, below, sweep.free[1:], scale)
    return _finish_axes(canvas, quantities[0], sweep, words, scale)


def _span_decades(quantities: list[Quantity]) -> bool:
    """A value that is zero within its error spans no decades, however small it happens to be."""
    values = np.concatenate([each.value for each in quantities])
    errors = np.concatenate([np.broadcast_to(each.error, each.value.shape) for each in quantities])
    sure = values[~np.isnan(values) & ~(values < 3 * errors)]
    return bool(len(sure) and not (values <= 0).any() and 30 * sure.min() < sure.max())


def _draw_below(canvas: style.Canvas, quantity: Quantity, by: list[str], scale: Scale) -> None:
    """In a panel of its own, or in a user's axes against a second scale."""
    axes = canvas.panels[1] if canvas.own else canvas.axes.twinx()
    series = list(split_into_series([quantity], by))
    for k, (_, rows) in enumerate(series):
        look = style.look(k + canvas.earlier, len(series), len(rows))
        x = scale.at(quantity.settings[scale.name].iloc[rows])
        draw_points(axes, quantity, rows, x, "", look if canvas.own else look | {"marker": "x"})
    axes.set_ylabel(quantity.axis_label + " (×)" * (not canvas.own))
    low, high = np.nanmin(quantity.value, initial=1), np.nanmax(quantity.value, initial=1e-9)
    if 0 < low < high / 10:
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.15 * high)


def _draw_series(
    canvas: style.Canvas, quantities: list[Quantity], sweep: Sweep, words: Words, scale: Scale
) -> list[dict[str, Any]]:
    axes, by, settings = canvas.axes, sweep.free[1:], quantities[0].settings
    total = len(quantities) * count_groups(settings, by)
    if total > style.MOST_SERIES and by:
        raise too_much_swept(settings, sweep.free, by)
    one_theory = len(quantities) == 1 and not any(map(words.may_change_theory, by)) and canvas.own
    dense, looks = scale.name not in sweep.tied.values(), []
    for k, (quantity, rows) in enumerate(split_into_series(quantities, by)):
        own = quantity.settings.iloc[rows]
        looks.append(style.look(k + canvas.earlier, total, len(rows)))
        named = [quantity.name] * (len(quantities) > 1 or not by) + words.settings(own, by)
        named += [] if canvas.own else words.fixed(settings)
        label = style.wrap_items(named, 60)
        draw_points(axes, quantity, rows, scale.at(own[scale.name]), label, looks[-1])
        if scale.logarithmic or scale.is_time:
            _join_points(axes, scale.at(own[scale.name]), quantity.value[rows], looks[-1]["color"])
        canvas.describe_last_series(named, ending=_lack_of_values(quantity, rows))
        if not one_theory:
            draw_theory(
                axes, quantity, rows, scale, dense, **_THEORY | {"color": looks[-1]["color"]}
            )
    if one_theory:
        draw_theory(axes, quantities[0], np.arange(len(settings)), scale, dense, **_THEORY)
    if any(quantity.theory is not None for quantity in quantities):
        axes.plot([], [], label=quantities[0].theory_name, **_THEORY)
    if label := doubts_label(quantities):
        axes.plot([], [], label=label, **style.DOUBT_RING)
    for label, level in quantities[0].levels.items():
        axes.axhline(level, color="0.4", linestyle=":", label=label)
    return looks


def _finish_axes(
    canvas: style.Canvas, quantity: Quantity, sweep: Sweep, words: Words, scale: Scale
) -> Figure:
    axes = canvas.axes
    axes.autoscale_view()
    scale.apply(canvas.panels[-1])
    axes.set_ylabel(quantity.axis_label)
    if quantity.logarithmic:
        axes.set_yscale("log")
    else:
        shown = [*filter(np.isfinite, axes.dataLim.intervaly), *(quantity.limits or [0])]
        span = max(shown) - min(shown) or 1
        axes.set_ylim(min(shown) - 0.03 * span, max(shown) + 0.05 * span)
    return canvas.finish(title_items(quantity, sweep, words))


def title_items(quantity: Quantity, sweep: Sweep, words: Words) -> list[str]:
    ties = [f"{words.symbol(a)} varies with {words.symbol(b)}" for a, b in sweep.tied.items()]
    return words.title(quantity.settings) + ties


def fringes(data: TidyTable, series: list[list[str]], words: Words, ax: Axes | None) -> Figure:
    """Counts along the scan, with the fitted sinusoid and with theory."""
    data = with_unit_of_axis(data, series[0])
    if data.axis_factor != 1:
        labels = data.labels | {data.axis: data.axis}  # it has another unit
        words = Words.for_counts(replace(data, labels=labels))
    canvas, quantities = style.Canvas(ax), [mean_counts(data, names, words) for names in series]
    sweep = find_sweep(quantities[0].settings, data.axis)
    # Each setting is a fringe of its own, even if its points fall between another's.
    sweep = Sweep(
        [*sweep.free, *(k for k, to in sweep.tied.items() if to == data.axis)],
        {k: to for k, to in sweep.tied.items() if to != data.axis},
    )
    scale = Scale(data.table[data.axis], words, linear=True)
    looks = iter(_draw_series(canvas, quantities, sweep, words, scale))
    fits = data.table[data.axis].groupby(row_ids(data.table, data.settings)).nunique().min() >= 3
    has_period = data.period or len(scale.values) >= FEWEST_FOR_A_PERIOD
    for names in series if fits and has_period else []:
        results, curves = _fitted_curves(data, names)
        warn_of_doubts([results])
        fringe, totals = row_ids(data.table, data.settings), counted_out_of(data, names)
        for k, (curve, status) in enumerate(zip(curves, results.status(), strict=True)):
            colour, scan = next(looks)["color"], data.table[data.axis][fringe == k]
            if curve and not np.isnan(results.values["visibility"][k]):
                turns = np.ptp(scan) / (data.period or results.values["period"][k])
                x = np.linspace(scan.min(), scan.max(), int(min(400 + 24 * turns, 2e5)))
                label = _fit_label(results, k, status, with_period=data.period is None)
                y, line = curve(x) / totals[fringe == k].mean(), "-" if status == OK else ":"
                canvas.axes.plot(x, y, line, color=colour, linewidth=1.2, label=label)
    return _finish_axes(canvas, quantities[0], sweep, words, scale)


def _fitted_curves(
    data: TidyTable, detectors: list[str]
) -> tuple[Results, list[Callable[[Array], Array] | None]]:
    if data.envelope:
        from qe_gpu.analysis.slit_patterns import fit_patterns  # SciPy's search is slow to load

        fits, results = fit_patterns(data, detectors)
        return results, [fit.curve if fit else None for fit in fits]
    curves: dict[int, Callable[[Array], Array]] = {}

    def keep_curves(fitted: Fringes) -> None:
        for k, number in enumerate(fitted.block.fringes):
            curves[number] = partial(fitted.curve_at, fringe=k)

    results = fit_fringes(data, detectors, keep_curves)
    return results, [curves[number] for number in range(len(curves))]


def _fit_label(results: Results, k: int, status: str, with_period: bool) -> str:
    def with_error(name: str) -> str:
        return _with_error(results.values[name][k], results.values[f"{name}_err"][k])

    label = rf"fit: $\mathcal{{V}}$ = {with_error('visibility')}"
    label += f", period {with_error('period')}" if with_period else ""
    return label if status == OK else f"{label}\n{not_ok_label([status])}"


def _with_error(value: float, error: float) -> str:
    """To two digits of the error."""
    if not error > 1e-9 * abs(value):
        return f"{value:.4g}"
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{value:.{digits}f} ± {error:.{digits}f}"
