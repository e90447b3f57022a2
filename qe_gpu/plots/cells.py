"""Which point each cell of a map shows.

On a grid each point has its own cell, and a cell without a point stays empty. Where a grid was
refined in places, or the points were drawn at random, each fills the area that is nearest to it.
"""

from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array

_PIXELS = 240
_SPAN_OF_MAIN_LINE = 0.75  # a line that crosses less of the map may be part of a refinement
_LEAST_FILLED = 0.2  # of a grid's crossings; with fewer, the points are scattered


class Cells(NamedTuple):
    edges: list[Array]  # along x and along y
    point: Array  # [y, x]: the number of the point shown, or -1

    def fill(self, values: Array, empty: float | bool) -> Array:
        return np.asarray(np.append(values, empty)[self.point])


def find_cells(points: list[Array], all_points: list[Array], stepped: list[bool]) -> Cells:
    """`points` has one panel's x and y, and `all_points` those of all panels that share its axes.

    An axis that is `stepped` has nothing between its values.
    """
    own_lines = [np.unique(along) for along in points]
    is_whole = len(points[0]) == len(own_lines[0]) * len(own_lines[1])
    if is_whole and all(map(_is_even, own_lines)) and not any(stepped):
        return _on_grid(own_lines, points)
    lines = [np.unique(along) for along in all_points]
    main = [
        lines[k] if stepped[k] else _main_lines(all_points[k], all_points[1 - k]) for k in (0, 1)
    ]
    if _is_filled(main, all_points).mean() < _LEAST_FILLED and len(all_points[0]) > 1:
        usual_gaps = [1.5 * np.ptp(each) / np.sqrt(len(points[0])) for each in lines]
        return _by_nearest(lines, points, np.where(stepped, 0.5, usual_gaps))
    if all(len(some) == len(every) for some, every in zip(main, lines, strict=True)):
        return _on_grid(lines, points)
    # The holes of the coarse grid take up their areas, as if they were points.
    holes = [each[~_is_filled(main, points)] for each in np.meshgrid(*main)]
    with_holes = [np.append(*both) for both in zip(points, holes, strict=True)]
    reach = np.array([np.diff(each).max(initial=0) / 2 for each in main])
    edges, point = _by_nearest(lines, with_holes, reach)
    return Cells(edges, np.where(point < len(points[0]), point, -1))


def _is_even(lines: Array) -> bool:
    return len(lines) > 1 and bool(np.allclose(np.diff(lines), lines[1] - lines[0]))


def _main_lines(along: Array, across: Array) -> Array:
    """The lines of the coarse grid, without those that a refinement has added between them."""
    lines, line = np.unique(along, return_inverse=True)
    low, high = np.full(len(lines), np.inf), np.full(len(lines), -np.inf)
    np.minimum.at(low, line, across)
    np.maximum.at(high, line, across)
    long = lines[high - low >= _SPAN_OF_MAIN_LINE * np.ptp(across)]
    if len(long) < 2:
        return lines
    steps = (lines - long[0]) / np.diff(long).min()
    is_in_step = abs(steps - steps.round()) < 1e-6
    return np.asarray(
        lines[np.isin(lines, long) | is_in_step | (lines < long[0]) | (lines > long[-1])]
    )


def _point_at_crossings(lines: list[Array], points: list[Array]) -> Array:
    is_on = np.isin(points[0], lines[0]) & np.isin(points[1], lines[1])
    x, y = (np.searchsorted(own, along[is_on]) for own, along in zip(lines, points, strict=True))
    point = np.full((len(lines[1]), len(lines[0])), -1)
    point[y, x] = np.flatnonzero(is_on)
    return point


def _is_filled(lines: list[Array], points: list[Array]) -> Array:
    if len(lines[0]) * len(lines[1]) > 1000 * len(points[0]):  # too sparse to be worth the memory
        return np.zeros((1, 1), bool)
    return np.asarray(_point_at_crossings(lines, points) >= 0)


def _on_grid(lines: list[Array], points: list[Array]) -> Cells:
    return Cells([_edges(each) for each in lines], _point_at_crossings(lines, points))


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _by_nearest(lines: list[Array], points: list[Array], reach: Array) -> Cells:
    """A point fills pixels up to its `reach` along each axis."""
    edges = [np.linspace(each[0], each[-1], _PIXELS + 1) for each in map(_edges, lines)]
    pixels = [(each[1:] + each[:-1]) / 2 for each in edges]
    nearest, best = np.full((_PIXELS, _PIXELS), -1), np.full((_PIXELS, _PIXELS), np.inf)
    for k, point in enumerate(zip(*points, strict=True)):
        dx, dy = ((p - at) / (r or 1) for p, at, r in zip(pixels, point, reach, strict=True))
        x, y = (slice(*np.searchsorted(d, [-1.02, 1.02])) for d in (dx, dy))
        distance = np.add.outer(dy[y] ** 2, dx[x] ** 2)
        nearest[y, x][distance < best[y, x]] = k
        best[y, x] = np.minimum(best[y, x], distance)
    return Cells(edges, nearest)
