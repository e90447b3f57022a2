"""A quantity over two axes, as heat maps.

`_draw_panel` draws one map. The panels are arranged in one of three ways: alone in a user's axes,
as simulation, theory and difference, or as a grid of facets with one colour scale.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_settings
from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids
from qe_gpu.errors import InputError, unknown
from qe_gpu.plots import style
from qe_gpu.plots.axes import Scale, Sweep, find_sweep, too_much_swept
from qe_gpu.plots.cells import find_cells
from qe_gpu.plots.colours import NO_PHASE, NO_VALUE, Colours, colours_for
from qe_gpu.plots.curves import title_items
from qe_gpu.plots.differences import panel_of
from qe_gpu.plots.quantities import Quantity, doubts_label
from qe_gpu.plots.view import View
from qe_gpu.plots.words import Words

_FORBIDDEN, _MUTED = "#d55e00", "#EFEADC"
_MOST_PANELS = 64
_MOST_WITHOUT_A_GRID = 6  # panels that more than two parameters tell apart


class _Panel(NamedTuple):
    quantity: Quantity
    rows: Array  # of the quantity
    title: list[str]


class _Plane(NamedTuple):
    """The axes that all panels share."""

    scales: list[Scale]
    points: list[Array]  # of all panels, where equal steps look equal


def maps(
    quantities: list[Quantity], sweep: Sweep, words: Words, view: View, left_out: list[str]
) -> Figure:
    settings = pd.concat([quantity.settings for quantity in quantities])
    axes_names, facets = _axes_and_facets(settings, sweep, view)
    scales = [Scale(settings[name], words) for name in axes_names]
    plane = _Plane(scales, [scale.evenly(settings[scale.name]) for scale in scales])
    omitted = [_not_shown(left_out)] if left_out else []
    if view.ax is not None:
        return _in_users_axes(view.ax, quantities[0], plane, view, omitted)
    if facets or quantities[0].theory is None:
        figure, keys = _in_a_grid(quantities, facets, plane, words, view)
    else:
        figure, keys = _beside_theory(quantities, plane, view)
    style.add_title(figure, title_items(quantities[0], sweep, words) + omitted)
    if view.colorbar and (handles := [*_keys_of_marks(quantities), *keys.values()]):
        figure.legend(handles=handles, loc="outside lower center", frameon=False)
    return figure


def _axes_and_facets(
    settings: pd.DataFrame, sweep: Sweep, view: View
) -> tuple[list[str], list[str]]:
    """Of the columns that are not named as facets, the two with the most values are the axes."""
    named, free = list(view.facets), sweep.free
    for name in named:
        if name not in settings:
            raise unknown("parameter", name, map(str, settings.columns))
    if named:
        panels = count_groups(settings, named)
        varying_in_a_panel = [
            name for name in settings.columns if count_groups(settings, [*named, name]) > panels
        ]
        free = find_sweep(settings[varying_in_a_panel]).free
    if len(free) < 2:
        besides = f", besides {' and '.join(named)}" if named else ""
        raise InputError(f"a map needs two parameters that were swept independently{besides}")
    facets = named + free[2:]
    panels = count_groups(settings, facets)
    if len(facets) == 2:
        panels = math.prod(count_groups(settings, [name]) for name in facets)
    most = _MOST_PANELS if len(facets) <= 2 else _MOST_WITHOUT_A_GRID
    if panels > (1 if view.ax else most):
        raise too_much_swept(settings, [*free[:2], *facets], facets)
    return free[:2], facets


def _in_users_axes(
    ax: Axes, quantity: Quantity, plane: _Plane, view: View, omitted: list[str]
) -> Figure:
    figure, colours = ax.figure.figure, colours_for([quantity], view.clim)
    keys = _draw_panel(ax, _whole(quantity, quantity.name), plane, colours)
    ax.set_title("\n".join([ax.get_title(), *omitted]), fontsize="medium")
    if view.colorbar:
        figure.colorbar(ax.collections[0], ax=ax, **colours.bar)
        keys.pop(NO_VALUE, None)  # a user's small axes have no room for this long key
        if handles := [*_keys_of_marks([quantity]), *keys.values()]:
            under_label = offset_copy(ax.transAxes, figure, y=-30, units="points")
            place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": under_label}
            ax.legend(handles=handles, loc="upper center", fontsize=6, frameon=False, **place)
    return figure


def _beside_theory(
    quantities: list[Quantity], plane: _Plane, view: View
) -> tuple[Figure, dict[str, Artist]]:
    """A row for each quantity. The differences are far smaller, and have a scale of their own."""
    figure = style.new_figure(11.2, 2.5 + 2.7 * len(quantities))
    grid = figure.subplots(len(quantities), 3, sharex=True, sharey=True, squeeze=False)
    # Without a status, so that doubtful cells are marked in the simulation's panel alone.
    differences = [replace(panel_of(each, "difference"), status=None) for each in quantities]
    theories = [replace(each, value=np.asarray(each.theory), status=None) for each in quantities]
    plain, signed = colours_for(quantities + theories, view.clim), colours_for(differences, None)
    columns = [
        ("simulation", quantities, plain),
        (quantities[0].theory_name, theories, plain),
        ("difference", differences, signed),
    ]
    keys: dict[str, Artist] = {}
    for column, (heading, shown, colours) in zip(grid.T, columns, strict=True):
        for axes, quantity in zip(column, shown, strict=True):
            title = f"{heading}: {quantity.name}"
            title = title if style.printed_length(title) <= 22 else f"{heading}:\n{quantity.name}"
            keys |= _draw_panel(axes, _whole(quantity, title), plane, colours)
            axes.label_outer()
    if view.colorbar:
        _add_bar_below(figure, grid[:, :2], plain)
        _add_bar_below(figure, grid[:, 2:], signed)
    return figure, keys


def _in_a_grid(
    quantities: list[Quantity], facets: list[str], plane: _Plane, words: Words, view: View
) -> tuple[Figure, dict[str, Artist]]:
    """Two facets give the rows and the columns. Any other number of them fills row after row."""
    settings = pd.concat([quantity.settings for quantity in quantities])
    values = [Scale(settings[name], words).values for name in facets]
    places = _places_in_grid(settings, facets, values)
    columns = len(values[1]) if len(facets) == 2 else _columns_for(len(places))
    rows_each = math.ceil(len(places) / columns)
    rows = rows_each * len(quantities)
    side = min(2.7, 6.2 / min(columns, 4))  # of a panel, in inches: up to four fit a 7-inch page
    figure = style.new_figure(max(7.0, 0.8 + side * columns), 2.5 + (side + 0.1) * rows)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    colours = colours_for(quantities, view.clim)
    keys: dict[str, Artist] = {}
    for quantity, own_grid in zip(quantities, np.split(grid, len(quantities)), strict=True):
        place_of_row = _positions(quantity.settings, facets, values)
        for axes, place in zip(own_grid.flat, places, strict=False):
            title = [quantity.name] if len(quantities) > 1 or not facets else []
            title += [words.setting(n, v[k]) for n, v, k in zip(facets, values, place, strict=True)]
            own = np.flatnonzero((place_of_row == place).all(axis=1))
            keys |= _draw_panel(axes, _Panel(quantity, own, title), plane, colours, width=11 * side)
        _label_outer_panels(own_grid, len(places))
    if view.colorbar:
        _add_bar_below(figure, grid, colours)
    return figure, keys


def _positions(settings: pd.DataFrame, facets: list[str], values: list[Array]) -> Array:
    """[row, facet]: the position of the row's value among the facet's values."""
    pairs = zip(facets, values, strict=True)
    found = [pd.Index(own).get_indexer(pd.Index(settings[name])) for name, own in pairs]
    return np.array(found, int).reshape(len(facets), len(settings)).T


def _places_in_grid(settings: pd.DataFrame, facets: list[str], values: list[Array]) -> Array:
    """[panel, facet], as `_positions` gives them."""
    if len(facets) > 2:
        return np.unique(_positions(settings, facets, values), axis=0)
    return np.array(list(np.ndindex(*map(len, values))), int)


def _columns_for(panels: int) -> int:
    return panels if panels <= 3 else min(4, math.ceil(math.sqrt(panels)))


def _label_outer_panels(grid: Array, used: int) -> None:
    columns = grid.shape[1]
    for k, axes in enumerate(grid.flat):
        is_lowest = k + columns >= used
        axes.set_visible(k < used)
        axes.tick_params(labelbottom=is_lowest, labelsize="small")
        axes.xaxis.label.set_visible(is_lowest)
        axes.yaxis.label.set_visible(k % columns == 0)


def _add_bar_below(figure: Figure, grid: Array, colours: Colours) -> None:
    """Below the maps, its label cannot be taken for the axis of the next one."""
    rows, columns = grid.shape
    label = f"{colours.bar['label']}\n{colours.verdict}".strip()
    size: dict[str, Any] = {"shrink": 0.85, "fraction": 0.15 / rows, "aspect": 20 * min(2, columns)}
    options: dict[str, Any] = (
        colours.bar | size | {"label": label, "location": "bottom", "pad": 0.04}
    )
    figure.colorbar(grid[0, 0].collections[0], ax=grid.ravel().tolist(), **options)


def _whole(quantity: Quantity, title: str) -> _Panel:
    return _Panel(quantity, np.arange(len(quantity.value)), [title])


def _draw_panel(
    axes: Axes, panel: _Panel, plane: _Plane, colours: Colours, width: float = 22
) -> dict[str, Artist]:
    """Returns the keys that the panel's colours need. `width` is the title's, in letters."""
    quantity, rows, title = panel
    scales, settings = plane.scales, quantity.settings.iloc[rows]
    points = [scale.evenly(settings[scale.name]) for scale in scales]
    _refuse_rivals(settings[[scale.name for scale in scales]], quantity.value[rows])
    cells = find_cells(points, plane.points, [scale.stepped for scale in scales])
    edges = [np.exp(e) if s.logarithmic else e for s, e in zip(scales, cells.edges, strict=True)]

    def paint(values: Array, **look: Any) -> None:
        axes.pcolormesh(*edges, np.ma.masked_invalid(values), rasterized=True, **look)

    def cover(is_covered: Array, colour: str) -> None:
        if is_covered.any():
            paint(np.where(cells.fill(is_covered, False), 0, np.nan), cmap=ListedColormap([colour]))

    keys: dict[str, Artist] = {}
    values = cells.fill(quantity.value[rows], np.nan)
    paint(values, cmap=colours.cmap, norm=colours.norm)
    axes.set_facecolor(NO_VALUE)  # for a panel that reaches less far than the others
    if quantity.sigma is not None:
        cover(is_noise := abs(quantity.sigma[rows]) <= colours.threshold, _MUTED)
        if is_noise.any():
            label = f"not significant: within {colours.threshold:.1f} errors"
            keys[_MUTED] = Patch(facecolor=_MUTED, edgecolor="0.5", label=label)
    falls_short = any(
        own[0] > every.min() or own[-1] < every.max()
        for own, every in zip(cells.edges, plane.points, strict=True)
    )
    is_explained = quantity.has_no_fringe is not None and cells.fill(
        quantity.has_no_fringe[rows], False
    )
    if falls_short or (np.isnan(values) > is_explained).any():
        reason = "the counts show no difference" if quantity.logarithmic else "a dark detector"
        keys[NO_VALUE] = Patch(color=NO_VALUE, label=f"no value: {reason}, or no data")
    if quantity.has_no_fringe is not None and quantity.has_no_fringe[rows].any():
        cover(quantity.has_no_fringe[rows], NO_PHASE)
        keys[NO_PHASE] = Patch(color=NO_PHASE, label="no fringe, and so no phase")
    cover(quantity.is_forbidden()[rows], _FORBIDDEN)
    _mark_doubts(axes, settings[quantity.doubtful()[rows]], len(rows), scales)
    axes.set_title(style.wrap_items(title, width), fontsize="medium")
    scales[0].apply(axes, "x", ticks=5)
    scales[1].apply(axes, "y", ticks=5)
    return keys


def _refuse_rivals(places: pd.DataFrame, values: Array) -> None:
    """A cell can show only one value."""
    names = list(places.columns)
    if count_groups(places, names) < len(places):
        cell = row_ids(places, names)
        is_rival = ~np.isclose(values, values[first_rows(cell)[cell]], 0, 0, equal_nan=True)
        if is_rival.any():
            raise InputError(
                f"several rows have {format_settings(places, int(is_rival.argmax()), names)}, and "
                "a map has one cell for them: draw the tables apart, or label them in a column"
            )


def _mark_doubts(axes: Axes, doubtful: pd.DataFrame, cells: int, scales: list[Scale]) -> None:
    if len(doubtful):
        size = float(np.clip(100 / np.sqrt(cells), 1.5, 8))  # within its cell
        look: dict[str, Any] = style.DOUBT_MARK | {"markersize": size, "markeredgewidth": size / 6}
        x, y = (scale.at(doubtful[scale.name]) for scale in scales)
        axes.plot(x, y, scalex=False, scaley=False, **look)


def _keys_of_marks(quantities: list[Quantity]) -> list[Artist]:
    keys: list[Artist] = []
    if label := doubts_label(quantities):
        keys.append(Line2D([], [], label=label, **style.DOUBT_MARK))
    if any(quantity.is_forbidden().any() for quantity in quantities):
        keys.append(Patch(color=_FORBIDDEN, label="clicks where theory allows none"))
    return keys


def _not_shown(names: list[str]) -> str:
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return f"not shown: {', '.join(names[:6])}{more}"
