"""A quantity over two axes, as heat maps: simulation, theory and their difference."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qe_gpu.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.plots import style
from qe_gpu.plots.curves import split_into_series, title_items
from qe_gpu.plots.differences import describe_largest, least_significant_sigma, panel_of
from qe_gpu.plots.quantities import Quantity, doubts_label
from qe_gpu.plots.scales import Scale
from qe_gpu.plots.sweeps import Sweep, too_much_swept
from qe_gpu.plots.words import Words
from qe_gpu.tables.rows import count_groups

_MASKED = "0.6"  # a grey that neither colour scale contains
_FORBIDDEN, _MUTED = "#d55e00", "#EFEADC"
_MOST_ROWS, _PIXELS = 6, 240


def maps(
    quantities: list[Quantity], sweep: Sweep, words: Words, ax: Axes | None, left_out: list[str]
) -> Figure:
    """The first two free columns span the maps. Each value of the others gets a row of them."""
    first = quantities[0]
    if len(sweep.free) < 2:
        raise InputError("a map needs two parameters that were swept independently")
    x, y, *by = sweep.free
    if by and len(quantities) * count_groups(first.settings, by) > (1 if ax else _MOST_ROWS):
        raise too_much_swept(first.settings, sweep.free, by)
    series = list(split_into_series(quantities, by))[: 1 if ax else _MOST_ROWS]
    scales = [Scale(pd.concat([q.settings[name] for q in quantities]), words) for name in (x, y)]
    with_theory = first.theory is not None and not ax
    differences = [panel_of(q, "difference") if with_theory else q for q in quantities]
    threshold = least_significant_sigma(differences)
    looks, bars = _colour_scales(quantities, differences, threshold)
    if ax is None:
        figure: Figure = style.new_figure(max(6.0, 1.6 + 3.2 * len(looks)), 2.5 + 2.7 * len(series))
        grid = figure.subplots(len(series), len(looks), sharex=True, sharey=True, squeeze=False)
    else:
        figure, grid = ax.figure.figure, np.array([[ax]])
    grey = muted = False
    meshes: list[Any] = []
    for panels, (quantity, rows) in zip(grid, series, strict=True):
        own = quantity.settings.iloc[rows]
        edges, nearest = _cells(scales, [scale.evenly(own[scale.name]) for scale in scales])
        theory = quantity.value * np.nan if quantity.theory is None else quantity.theory
        layers, meshes = [quantity.value, theory, quantity.value - theory], []
        for axes, values, (title, look) in zip(panels, layers, looks.items(), strict=False):
            cells = np.ma.masked_invalid(np.append(values[rows], np.nan)[nearest])
            grey |= bool(cells.mask.any())
            colours = colormaps[look["cmap"]].with_extremes(bad=_MASKED)
            meshes.append(
                axes.pcolormesh(*edges, cells, rasterized=True, **look | {"cmap": colours})
            )
            named = [f"{title}: {quantity.name}".strip(": "), *words.settings(own, by)]
            if len(looks) > 1 and style.printed_length(named[0]) > 22:
                named[0] = f"{title}:\n{quantity.name}"
            axes.set_title(style.wrap_items(named, 22), fontsize="medium")
            scales[0].apply(axes, "x", ticks=5)
            scales[1].apply(axes, "y", ticks=5)
            if ax is None:
                axes.label_outer()
        sigma = (panel_of(quantity, "sigma") if with_theory else quantity).sigma
        if sigma is not None:
            is_noise = np.append(abs(sigma[rows]) <= threshold, False)[nearest]
            _paint_cells(panels[-1], edges, is_noise, _MUTED)
            muted |= bool(is_noise.any())
        _paint_cells(
            panels[0], edges, np.append(quantity.is_forbidden()[rows], False)[nearest], _FORBIDDEN
        )
        _mark_doubts(panels[0], quantity, rows, scales)
    # Below the maps, where a label cannot be taken for the axis of the next one.
    below: dict[str, Any] = {
        "location": "bottom",
        "shrink": 0.85,
        "pad": 0.04,
        "fraction": 0.15 / len(series),
    }
    bars[0] |= {} if ax else below | {"aspect": 20 * min(2, len(looks))}
    figure.colorbar(meshes[0], ax=grid[:, :2].ravel().tolist(), **bars[0])
    if len(looks) > 1:
        figure.colorbar(meshes[2], ax=grid[:, 2].tolist(), **bars[1], **below)
    keys: list[Artist] = []
    if label := doubts_label(quantities):
        keys.append(Line2D([], [], label=label, **style.DOUBT_MARK))
    if any(quantity.is_forbidden().any() for quantity in quantities):
        keys.append(Patch(color=_FORBIDDEN, label="clicks where theory allows none"))
    if muted:
        label = f"not significant: within {threshold:.1f} errors"
        keys.append(Patch(facecolor=_MUTED, edgecolor="0.5", label=label))
    omitted = [_not_shown(left_out)] if left_out else []
    if ax is not None:
        ax.set_title("\n".join([ax.get_title(), *omitted]), fontsize="medium")
        if keys:
            ax.legend(handles=keys, fontsize="small")
        return figure
    style.add_title(figure, title_items(first, sweep, words) + omitted)
    if grey:
        reason = "the counts show no difference" if first.logarithmic else "a dark detector"
        keys.append(Patch(color=_MASKED, label=f"no value: {reason}, or no data"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=1, frameon=False)
    return figure


def _not_shown(names: list[str]) -> str:
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return f"not shown: {', '.join(names[:6])}{more}"


def _paint_cells(axes: Axes, edges: list[Array], is_painted: Array, colour: str) -> None:
    if is_painted.any():
        cells = np.ma.masked_array(np.zeros(is_painted.shape), ~is_painted)
        axes.pcolormesh(*edges, cells, cmap=ListedColormap([colour]), rasterized=True)


def _mark_doubts(axes: Axes, quantity: Quantity, rows: Array, scales: list[Scale]) -> None:
    doubtful = quantity.settings.iloc[rows[quantity.doubtful()[rows]]]
    if len(doubtful):
        size = float(np.clip(100 / np.sqrt(len(rows)), 1.5, 8))  # within its cell
        look: dict[str, Any] = style.DOUBT_MARK | {"markersize": size, "markeredgewidth": size / 6}
        axes.plot(
            *(scale.at(doubtful[scale.name]) for scale in scales),
            scalex=False,
            scaley=False,
            **look,
        )


def _colour_scales(
    quantities: list[Quantity], differences: list[Quantity], threshold: float
) -> tuple[dict[str, dict[str, Any]], list[dict[str, Any]]]:
    """Each panel's look by its title, and the colour bars."""
    first, values = quantities[0], np.concatenate([q.value for q in quantities])
    if first.sigma is not None:
        signed, bar = _signed_scale(quantities, threshold)
        return {"": signed}, [bar]
    low, high = first.limits or (np.nanmin(values, initial=0), np.nanmax(values, initial=1e-300))
    full = {"cmap": "viridis", "vmin": low, "vmax": high}
    if first.logarithmic:
        full = {"cmap": "viridis_r", "norm": LogNorm(np.nanmin(values), np.nanmax(values))}
    bars: list[dict[str, Any]] = [{"label": first.axis_label}]
    if differences[0].sigma is None:
        return {"": full}, bars
    signed, bar = _signed_scale(differences, threshold)
    return {"simulation": full, first.theory_name: full, "difference": signed}, [*bars, bar]


def _signed_scale(
    differences: list[Quantity], threshold: float
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The look of a map of differences, and its colour bar. Noise does not set the scale."""
    values = np.concatenate([each.value for each in differences])
    sigmas = np.concatenate([np.asarray(each.sigma) for each in differences])
    is_shown = ~np.isnan(values) & ~(abs(sigmas) <= threshold)
    distance = np.append(abs(values[is_shown if is_shown.any() else ~np.isnan(values)]), 1e-6)
    # A few cells beside a dark point would otherwise bleach all the others.
    limit = max(1e-6, float(np.quantile(distance, 0.98, method="higher")))
    bar = {
        "label": f"{differences[0].axis_label}\n{describe_largest(values, sigmas, threshold)}",
        "ticks": [-limit, 0, limit],
        "format": "%.2g",
        "extend": "both" if distance.max() > limit else "neither",
    }
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}, bar


def _cells(scales: list[Scale], points: list[Array]) -> tuple[list[Array], Array]:
    """The cells' edges, and the point that each cell shows (-1 for none)."""
    centres = [np.sort(scale.evenly(scale.values)) for scale in scales]
    edges = [_edges(c) for c in centres]
    if len(points[0]) == len(centres[0]) * len(centres[1]):
        nearest = np.full((len(centres[1]), len(centres[0])), -1)
        x, y = (np.searchsorted(c, p) for c, p in zip(centres, points, strict=True))
        nearest[y, x] = np.arange(len(x))
    else:
        edges = [np.linspace(e[0], e[-1], _PIXELS + 1) for e in edges]
        reach = [
            0.5 if s.stepped else _reach(points[k], points[1 - k], c)
            for k, (s, c) in enumerate(zip(scales, centres, strict=True))
        ]
        nearest = _nearest([(e[1:] + e[:-1]) / 2 for e in edges], points, reach)
    return [np.exp(e) if s.logarithmic else e for s, e in zip(scales, edges, strict=True)], nearest


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _reach(along: Array, across: Array, centres: Array) -> float:
    """Half of the widest step between neighbours on one line. Scattered points have no lines."""
    order = np.lexsort((along, across))
    steps = np.diff(along[order])[np.diff(across[order]) == 0]
    return float(steps.max() / 2 if len(steps) else 1.5 * np.ptp(centres) / np.sqrt(len(along)))


def _nearest(pixels: list[Array], points: list[Array], reach: list[float]) -> Array:
    """Where a grid was refined in places, each point fills the area that is nearest to it."""
    nearest, best = np.full((_PIXELS, _PIXELS), -1), np.full((_PIXELS, _PIXELS), np.inf)
    for k, point in enumerate(zip(*points, strict=True)):
        dx, dy = ((p - at) / (r or 1) for p, at, r in zip(pixels, point, reach, strict=True))
        x, y = (slice(*np.searchsorted(d, [-1.02, 1.02])) for d in (dx, dy))
        distance = np.add.outer(dy[y] ** 2, dx[x] ** 2)
        nearest[y, x][distance < best[y, x]] = k
        best[y, x] = np.minimum(best[y, x], distance)
    return nearest
