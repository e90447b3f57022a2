"""Pictures with one horizontal axis: fringes, and visibility curves."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.dataset import Dataset
from qe_gpu.analysis.fringes import examined, theory_curve
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.plots import style
from qe_gpu.plots.style import Scale


def _look(k: int) -> dict[str, Any]:
    return {
        "color": style.COLOURS[k % len(style.COLOURS)],
        "marker": style.MARKERS[k % len(style.MARKERS)],
        # Every other series is open and larger, so that one does not hide another.
        "markersize": 6 if k % 2 else 4,
        "fillstyle": "none" if k % 2 else "full",
        "linestyle": "none",
        "elinewidth": 1,
        "zorder": 3,
    }


def _finish(figure: Figure, axes: Axes, data: Dataset, axis: str, scale: Scale) -> Figure:
    if scale.logarithmic:
        axes.set_xscale("log")
    scale.label(axes.xaxis, axis, data)
    axes.grid(alpha=0.25)
    style.add_title(figure, data, [axis])
    entries = len(axes.get_legend_handles_labels()[1])
    figure.legend(loc="outside lower center", ncols=3 if entries <= 3 else 2, frameon=False)
    return figure


def fringes(data: Dataset, series: list[list[str]], axis: str) -> Figure:
    """Counts against `axis`, with theory, and with the fitted sinusoid if the axis is phi."""
    figure = style.new_figure(6.8, 4.6)
    axes, scale = figure.subplots(), Scale.of(data.table[axis])
    per = data.emitted() if "events" in data.table else 1.0
    along, one_group = scale.dense(), np.zeros(len(data.table), int)
    fits = Sinusoids(one_group, 1, data.table["phi"].to_numpy()) if axis == "phi" else None
    for k, detectors in enumerate(series):
        name, look = style.detector_label(detectors), _look(k)
        y = data.counted(detectors) / per
        points = data.table.assign(y=y)["y"].groupby(scale.places(data.table[axis]))
        # With one seed there is no scatter to take a bar from, so none is drawn.
        axes.errorbar(scale.positions, points.mean(), points.sem(), label=name, **look)
        if fits and fits.phases[0] >= 3:
            c, a, b = fits.coefficients(y)[0]
            fit = examined(data, detectors).table.iloc[0]
            label = f"fit: {_with_error(fit['visibility'], fit['visibility_err'])}"
            curve = c + a * np.cos(np.radians(along)) + b * np.sin(np.radians(along))
            axes.plot(along, curve, color=look["color"], linewidth=1.2, label=f"{name}, {label}")
        if data.experiment and "events" in data.table:
            rows = data.along(axis, along)
            x, label = along if scale.numeric else scale.positions, "" if k else "wave theory"
            axes.plot(x, data.theory(detectors, rows), "k--", linewidth=1, label=label)
    axes.set_ylabel("counts per emitted photon" if "events" in data.table else "counts")
    top = axes.get_ylim()[1]
    axes.set_ylim(-0.03 * top, 1.05 * top)
    return _finish(figure, axes, data, axis, scale)


def _with_error(value: float, error: float) -> str:
    if np.isnan(value):
        return "dark detector"
    return rf"$\mathcal{{V}}$ = {value:.4f}" + ("" if np.isnan(error) else f" ± {error:.4f}")


def draw_curve(
    axes: Axes, data: Dataset, detectors: list[str], axis: str, k: int, label: str, stretch: int = 1
) -> None:
    """One curve: markers with error bars, on its theory line."""
    (fitted, table, _), scale, look = (
        examined(data, detectors),
        Scale.of(data.table[axis]),
        _look(k),
    )
    x = stretch * scale.positions[scale.places(table[axis])]
    if table["visibility"].isna().all():
        label += ": dark"
    axes.errorbar(x, table["visibility"], table["visibility_err"], label=label, **look)
    axes.update_datalim([(x.min(), 0), (x.max(), 1)])
    if data.experiment:
        along = scale.dense()
        x = stretch * along if scale.numeric else scale.positions
        theory = theory_curve(fitted, data, axis, along)
        line = {"linewidth": 1.2} if scale.numeric else {"ls": "none", "marker": "_", "ms": 20}
        axes.plot(x, theory, color=look["color"], alpha=0.7, **line)
    axes.set_ylabel(style.VISIBILITY)
    axes.set_ylim(-0.03, max(1.05, np.nan_to_num(axes.dataLim.ymax, neginf=0) + 0.03))


def curves(data: Dataset, series: list[list[str]], axis: str) -> Figure:
    figure = style.new_figure(6.8, 4.6)
    axes = figure.subplots()
    for k, detectors in enumerate(series):
        draw_curve(axes, data, detectors, axis, k, style.detector_label(detectors))
    if data.experiment:
        axes.plot([], [], color=style.COLOURS[0], linewidth=1.2, label="wave theory")
    return _finish(figure, axes, data, axis, Scale.of(data.table[axis]))
