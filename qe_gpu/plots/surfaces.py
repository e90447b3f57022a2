"""The visibility over two axes, as heat maps: simulation, theory and their difference."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qe_gpu.analysis.dataset import Dataset
from qe_gpu.analysis.fringes import examined
from qe_gpu.engine.rows import varying
from qe_gpu.plots import style
from qe_gpu.plots.style import Scale

_MASKED = "0.6"  # a grey that neither colour scale contains


def surfaces(data: Dataset, series: list[list[str]], x: str, y: str, by: list[str]) -> Figure:
    """A row of maps for each detector and each value of the columns `by`."""
    rows: list[tuple[str, pd.DataFrame]] = []
    for detectors in series:
        table = examined(data, detectors).table
        for _, own in table.groupby(by, dropna=False) if by else [((), table)]:
            labels = [style.setting_label(name, own[name].iloc[0], data) for name in by]
            rows.append((", ".join([style.detector_label(detectors), *labels]), own))
    everything = pd.concat([table for _, table in rows])
    # Cells of very different sizes would mislead, so uneven axes get one step per value.
    scales = [_even(data.table[name]) for name in (x, y)]

    full_range = {"cmap": "viridis", "vmin": 0, "vmax": 1}
    looks: dict[str, dict[str, Any]] = {"simulation" if data.experiment else "counts": full_range}
    bars: dict[str, dict[str, Any]] = {"difference": {"label": "simulation − theory"}}
    if data.experiment:
        distance = (everything["visibility"] - everything["visibility_theory"]).abs()
        # A few cells beside a dark point would otherwise bleach all the others.
        limit = max(1e-6, distance.quantile(0.98, interpolation="higher"))
        if distance.max() > limit:
            bars["difference"] = {
                "label": f"simulation − theory\n(largest: {distance.max():.2g})",
                "extend": "both",
            }
        looks["wave theory"] = full_range
        looks["difference"] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}

    figure = style.new_figure(2.6 + 3.1 * len(looks), 1.1 + 2.8 * len(rows))
    grid = figure.subplots(len(rows), len(looks), sharex=True, sharey=True, squeeze=False)
    for row, (label, table) in zip(grid, rows, strict=True):
        values = [table["visibility"]]
        if data.experiment:
            values += [table["visibility_theory"], values[0] - table["visibility_theory"]]
        for axes, value, (title, look) in zip(row, values, looks.items(), strict=True):
            cells = np.full((len(scales[1].values), len(scales[0].values)), np.nan)
            cells[scales[1].places(table[y]), scales[0].places(table[x])] = value
            colours = colormaps[look["cmap"]].with_extremes(bad=_MASKED)
            mesh = axes.pcolormesh(
                scales[0].positions,
                scales[1].positions,
                np.ma.masked_invalid(cells),
                shading="nearest",
                rasterized=True,
                **look | {"cmap": colours},
            )
            axes.set_title(f"{title}: {label}", fontsize="medium")
            scales[0].label(axes.xaxis, x, data)
            scales[1].label(axes.yaxis, y, data)
            axes.label_outer()
            if title != "simulation":
                figure.colorbar(mesh, ax=axes, **bars.get(title, {"label": style.VISIBILITY}))
    style.add_title(figure, data, varying(data.table, data.settings))
    if everything["visibility"].count() < len(rows) * cells.size:
        masked = Patch(color=_MASKED, label="no visibility: a dark detector, or no data")
        figure.legend(handles=[masked], loc="outside lower center", frameon=False)
    return figure


def _even(column: "pd.Series[Any]") -> Scale:
    scale = Scale.of(column)
    steps = np.diff(scale.positions)
    return scale if steps.max() <= 4 * steps.min() else Scale.of(column, stepped=True)
