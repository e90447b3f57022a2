"""Naming, comparing and matching the rows of tables."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import holds_plain_numbers, is_constant, join_columns, take_rows
from qe_gpu.base.tables.product import Product, as_product, collapse, varying_axes

_FEW = 1024  # a hash table that starts this small stays in the cache, and grows if it must


def product_of(table: pd.DataFrame, columns: Sequence[str]) -> Product:
    """Of these columns. One that holds no plain numbers is given by codes for its values."""
    return as_product({name: _as_numbers(table[name]) for name in columns}, len(table))


def row_ids(table: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.int64]:
    """Number the distinct rows 0, 1, ... in order of appearance. A null is a value like any."""
    product = product_of(table, columns)
    ids = _number_rows(product.columns.values())
    return ids.ravel() if ids.size == len(table) else np.broadcast_to(ids, product.shape).flatten()


def count_groups(table: pd.DataFrame, columns: Sequence[str]) -> int:
    """How many distinct rows these columns have. Columns on separate axes multiply."""
    together: list[tuple[set[int], list[Array]]] = []  # some axes, and the columns along them
    for values in product_of(table, columns).columns.values():
        if values.size == 1:
            continue
        axes, own = varying_axes(values), [values]
        for other_axes, others in (each for each in together if each[0] & axes):
            axes, own = axes | other_axes, own + others
        together = [*(each for each in together if not each[0] & axes), (axes, own)]
    return math.prod(int(_number_rows(own).max(initial=-1)) + 1 for _, own in together)


def _number_rows(columns: Iterable[Array]) -> NDArray[np.int64]:
    """The columns broadcast, and so does the result."""
    coded = [_codes(values) for values in columns if values.size != 1]
    # With its slowest column as the first digit, a grid's keys rise, and then need no hashing.
    coded.sort(key=lambda c: (min(varying_axes(c), default=0), np.count_nonzero(np.diff(c))))
    keys, limit = np.zeros(np.broadcast_shapes(*(codes.shape for codes in coded)), np.int64), 1
    for codes in coded:
        base = int(codes.max(initial=0)) + 1
        if limit * base >= 2**63:
            keys, limit = _in_order_of_appearance(keys.ravel()).reshape(keys.shape), keys.size
        keys *= base
        keys += codes
        limit *= base
    return _in_order_of_appearance(keys.ravel()).reshape(keys.shape)


def _as_numbers(column: "pd.Series[Any]") -> Array:
    if holds_plain_numbers(column):
        return column.to_numpy()
    if is_constant(column):
        return np.broadcast_to(np.int8(0), len(column))
    return _codes(column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array)


def _codes(values: Any) -> Array:
    flat = values.ravel() if values.ndim > 1 else values
    codes, distinct = pd.factorize(flat, use_na_sentinel=False, size_hint=_FEW)
    return np.asarray(codes, np.min_scalar_type(-len(distinct))).reshape(values.shape)


def _in_order_of_appearance(keys: NDArray[np.int64]) -> NDArray[np.int64]:
    if (keys[1:] < keys[:-1]).any():
        return pd.factorize(keys, size_hint=_FEW)[0].astype(np.int64, copy=False)
    np.cumsum(keys[1:] != keys[:-1], out=keys[1:])
    keys[:1] = 0
    return keys


def first_rows(ids: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each id first appears."""
    highest = np.maximum.accumulate(ids[: ids.argmax() + 1] if len(ids) else ids)
    first = np.flatnonzero(np.concatenate([[True], highest[1:] > highest[:-1]]))
    if len(ids) and ids[0] == 0 and len(first) == highest[-1] + 1:  # as `row_ids` numbers them
        return first
    return np.unique(ids, return_index=True)[1]


def rows_by_id(ids: NDArray[Any]) -> list[NDArray[np.intp]]:
    """For each id from 0 up, the positions that have it, in their order."""
    return np.split(np.argsort(ids, kind="stable"), np.bincount(ids).cumsum()[:-1])


def groups_by_size(ids: NDArray[Any]) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """For each size that occurs: the ids with so many positions, and those as [member, id]."""
    sizes = np.bincount(ids)
    in_order = np.argsort(ids, kind="stable")
    distinct = np.flatnonzero(np.bincount(sizes))
    if len(distinct) == 1:
        yield np.arange(len(sizes)), in_order.reshape(len(sizes), -1).T
        return
    starts = sizes.cumsum() - sizes
    for size in distinct[distinct > 0]:
        own = np.flatnonzero(sizes == size)
        yield own, in_order[starts[own] + np.arange(size)[:, None]]


def positions_in(table: pd.DataFrame, rows: pd.DataFrame, columns: list[str]) -> NDArray[np.intp]:
    """For each of `rows`, the position of its like in `table`, or -1."""
    # One column at a time, so that only the codes of both tables are ever held.
    both = (pd.Series(join_columns([table[name], rows[name]]), copy=False) for name in columns)
    codes = (_codes(collapse(_as_numbers(column))) for column in both)
    ids = np.broadcast_to(_number_rows(codes), len(table) + len(rows))
    position = np.full(len(ids), -1)
    position[ids[: len(table)]] = np.arange(len(table))
    return position[ids[len(table) :]]


def without_repeats(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    keep = np.zeros(len(table), bool)
    keep[first_rows(row_ids(table, columns))] = True
    return table if keep.all() else take_rows(table, keep)


def varying_columns(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    return [name for name in columns if count_groups(table, [name]) > 1]
