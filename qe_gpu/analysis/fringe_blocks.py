"""A tidy table's rows, laid out as arrays [point, fringe].

A *block* holds fringes with equally many points. A grid needs only one, but is cut into several
so that memory does not grow with the table. Any other table gets one for each number of points.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qe_gpu.analysis.expectation import theory_settings
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.reading import tidy
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import Product, collapse
from qe_gpu.base.tables.rows import groups_by_size, product_of, row_ids
from qe_gpu.model.wiring.parameter_roles import is_plain_phase


class Block:
    """`fringes` are their numbers in the whole table, and `rows` their positions there.

    `data` has these rows, one fringe after another, and `firsts` the first row of each fringe.

    An array that is the same for all fringes, or for all points, may have the length 1 there.
    """

    def __init__(self, whole: TidyTable, fringes: Array, rows: Array, firsts: TidyTable) -> None:
        self.whole, self.fringes, self.shape = whole, fringes, rows.shape
        self.firsts = firsts
        if whole.axis in whole.table:
            x = whole.table[whole.axis].to_numpy()[rows]
            scans_differ = collapse(x, axes=[1]).shape[1] > 1
            if scans_differ:  # once sorted, the fringes of a shuffled grid have the same scan again
                rows = np.take_along_axis(rows, np.argsort(x, axis=0, kind="stable"), axis=0)
        self.rows = rows
        self.data = whole.subset(self.flatten(rows))

    def lay_out(self, values: Any) -> Array:
        """From one value, or one for each row of `data`."""
        if np.ndim(values) == 0:
            return np.full((1, 1), values)
        laid_out = np.reshape(values, self.shape[::-1]).T
        # NumPy is fastest along the axis that lies together in memory, so that is the longer one.
        return np.ascontiguousarray(laid_out) if self.shape[0] < self.shape[1] else laid_out

    @cached_property
    def positions(self) -> Array:
        """Of the points, among the rows of `data`."""
        return self.lay_out(np.arange(len(self.data.table)))

    @cached_property
    def settings(self) -> Product:
        """Those of the fringes, as wave theory needs them."""
        return theory_settings(self.firsts, self.firsts.table)

    def flatten(self, values: Array) -> Array:
        return np.broadcast_to(values, self.shape).T.ravel()

    def of_settings(self, function: Callable[[TidyTable], Any]) -> Array:
        """For a function that gives a value for each row, but does not depend on a phase."""
        return self._by_fringe(function(self._rows_with_settings))

    @cached_property
    def rarest_groups(self) -> list[Array]:
        """As the function of that name gives them."""
        rows = self._rows_with_settings
        return [self._by_fringe(each) for each in rarest_groups(rows, rows.emitted())]

    def _by_fringe(self, values: Any) -> Array:
        return collapse(np.reshape(values, (self.shape[1] if np.ndim(values) else 1, -1)).T)

    @cached_property
    def _rows_with_settings(self) -> TidyTable:
        """A row for each fringe is enough, unless the scan is no phase."""
        experiment, axis = self.data.experiment, self.data.axis
        if experiment and axis in experiment.parameters:
            return self.firsts if is_plain_phase(experiment, axis) else self.data
        return self.data if axis in ("gamma", "events", "warmup") else self.firsts


def blocks_of(data: TidyTable) -> Iterator[Callable[[], Block]]:
    """What makes each block. The fringes are numbered in the order of their first rows."""
    for fringes, rows in groups_by_size(row_ids(data.table, data.settings)):
        step = max(1, tidy.PIECE_ROWS // len(rows))
        firsts = data.subset(rows[0])
        if step < len(fringes):  # whole lines of a grid are a grid again
            shape = product_of(firsts.table, data.settings).shape
            line = max(size for size in np.cumprod([1, *shape[::-1]]) if size <= step)
            step -= step % line
        for first in range(0, len(fringes), step):
            own = slice(first, first + step)
            own_firsts = replace(firsts, table=firsts.table.iloc[own])
            yield partial(Block, data, fringes[own], rows[:, own], own_firsts)
