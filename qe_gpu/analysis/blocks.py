"""A tidy table's rows, laid out as arrays [point, fringe].

A *block* holds fringes with equally many points. A grid needs only one, but is cut into several
so that memory does not grow with the table. Any other table gets one for each number of points.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.reading import tidy
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.product import collapse
from qe_gpu.tables.rows import groups_by_size, product_of, row_ids
from qe_gpu.wiring.roles import is_plain_phase


class Block:
    """`fringes` are their numbers in the whole table, and `rows` their positions there.

    An array that is the same for all fringes, or for all points, may have the length 1 there.
    """

    def __init__(self, whole: TidyTable, fringes: Array, rows: Array) -> None:
        self.whole, self.fringes, self.shape = whole, fringes, rows.shape
        # NumPy is fastest along the axis that lies together in memory, so that is the longer one.
        self._order: Literal["C", "F"] = "C" if rows.shape[0] < rows.shape[1] else "F"
        self.firsts = whole.subset(rows[0])
        if whole.axis in whole.table:
            x = collapse(whole.table[whole.axis].to_numpy()[rows], axes=[1])
            if x.shape[1] > 1:  # the fringes of a shuffled grid then have the same scan again
                rows = np.take_along_axis(rows, np.argsort(x, axis=0, kind="stable"), axis=0)
        self.rows = rows
        self.data = whole.subset(self.flatten(rows))

    def lay_out(self, values: Any) -> Array:
        """From one value, or one for each row of `data`."""
        if np.ndim(values) == 0:
            return np.full((1, 1), values)
        return np.asarray(values).reshape(self.shape, order=self._order)

    @cached_property
    def positions(self) -> Array:
        """Of the points, among the rows of `data`."""
        return self.lay_out(np.arange(len(self.data.table)))

    def flatten(self, values: Array) -> Array:
        return np.broadcast_to(values, self.shape).ravel(self._order)

    def of_settings(self, function: Callable[[TidyTable], Any]) -> Array:
        """For a function that gives a value for each row, but does not depend on a phase."""
        if self._scans_a_setting:
            return collapse(self.lay_out(function(self.data)))
        return collapse(np.reshape(function(self.firsts), (1, -1)))

    @cached_property
    def _scans_a_setting(self) -> bool:
        experiment, axis = self.data.experiment, self.data.axis
        if experiment and axis in experiment.parameters:
            return not is_plain_phase(experiment, axis)
        return axis in ("gamma", "events", "warmup")


def blocks_of(data: TidyTable) -> Iterator[Callable[[], Block]]:
    """What makes each block. The fringes are numbered in the order of their first rows."""
    for fringes, rows in groups_by_size(row_ids(data.table, data.settings)):
        step = max(1, tidy.PIECE_ROWS // len(rows))
        if step < len(fringes):  # whole lines of a grid are a grid again
            shape = product_of(data.subset(rows[0]).table, data.settings).shape
            line = max(size for size in np.cumprod([1, *shape[::-1]]) if size <= step)
            step -= step % line
        for own in (slice(k, k + step) for k in range(0, len(fringes), step)):
            yield partial(Block, data, fringes[own], rows[:, own])
