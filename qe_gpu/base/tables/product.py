"""A table seen as a product of axes, so that work is done once for each value of an axis.

`qe.grid(hwp0=[10, 45], phi=[0, 120, 240])` has six rows. As a product it has the shape (2, 3), in
which `hwp0` is an array of shape (2, 1) and `phi` one of shape (1, 3). NumPy broadcasts them, so
whatever depends on `hwp0` alone is worked out twice, and not six times.

Every table is a product. If its rows are in no such order, it has a single axis.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array

_FEWEST_ROWS = 256  # for which finding the axes pays


class Product(NamedTuple):
    """Each of the `columns` has all axes of `shape`, with the length 1 where it does not vary."""

    shape: tuple[int, ...]
    columns: dict[Any, Array]

    def spread(self, values: Array) -> Array:
        """From values that broadcast to the shape, to one for each row."""
        return np.broadcast_to(values, self.shape).reshape(-1)

    def with_columns(self, **columns: Array) -> "Product":
        return self._replace(columns=self.columns | columns)

    def transposed(self, order: list[int]) -> "Product":
        columns = {k: np.ascontiguousarray(v.transpose(order)) for k, v in self.columns.items()}
        return Product(tuple(self.shape[axis] for axis in order), columns)

    def pieces(self, most: int) -> Iterator[tuple[tuple[slice, ...], dict[Any, Array]]]:
        """Parts of about `most` rows, cut along the longest axis: their index, and columns."""
        axis = int(np.argmax(self.shape))
        step = max(1, most * self.shape[axis] // max(1, math.prod(self.shape)))
        for first in range(0, self.shape[axis], step):
            index = (*[slice(None)] * axis, slice(first, first + step))
            yield index, {k: v[index] if v.shape[axis] > 1 else v for k, v in self.columns.items()}


def as_product(columns: Mapping[Any, Array], length: int) -> Product:
    """The columns hold numbers. The shape is guessed from their first rows, and all are checked."""
    # In a grid, a column keeps its first value for as many rows as the faster axes have together.
    runs = {_first_run(values) for values in columns.values()} if length >= _FEWEST_ROWS else set()
    shape, rest = [], length
    for run in sorted(runs | {1}, reverse=True):
        if run < rest and rest % run == 0:
            shape.append(rest // run)
            rest = run
    axes = tuple(shape) or (length,)
    return Product(axes, {name: collapse(v.reshape(axes)) for name, v in columns.items()})


def collapse(values: Array, axes: Iterable[int] | None = None) -> Array:
    """The same values, with the length 1 along each axis where they are alike, bit for bit."""
    for axis in range(values.ndim) if axes is None else axes:
        if values.shape[axis] == 1:
            continue
        bits = np.moveaxis(bits_of(values), axis, 0)
        is_stored_once = values.strides[axis] == 0
        # The two ends differ in most columns that vary, which spares a look at all rows.
        if is_stored_once or ((bits[-1:] == bits[:1]).all() and (bits == bits[:1]).all()):
            values = values[(*[slice(None)] * axis, slice(0, 1))]
    return values


def varying_axes(values: Array) -> set[int]:
    return {axis for axis, length in enumerate(values.shape) if length > 1}


def bits_of(values: Array) -> Array:
    """So that NaN equals NaN."""
    return values.view(f"u{values.itemsize}")


def _first_run(values: Array) -> int:
    bits, end = bits_of(values), 1
    while end < len(bits) and bits.strides != (0,):
        start, end = end, 64 * end
        if (differs := bits[start:end] != bits[0]).any():
            return start + int(differs.argmax())
    return len(bits)
