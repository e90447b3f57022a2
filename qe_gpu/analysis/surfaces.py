"""`to_xarray`: a table as arrays, with a dimension for each setting that was swept."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.frames import as_table, is_table
from qe_gpu.base.tables.messages import format_settings
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.columns import follows_the_steps, order_of_texts, setting_columns
from qe_gpu.model.result_kinds import has_steps

if TYPE_CHECKING:
    import xarray

_MOST_CELLS = 10**8
_LEAST_FILLED = 0.1


def to_xarray(table: pd.DataFrame) -> "xarray.Dataset":
    """A table of counts, theory or results as an xarray Dataset. It needs the extra [xarray].

    Each swept setting is a dimension, in rising order, and each constant one a scalar coordinate.
    The other columns are variables. A combination that the table lacks is NaN, or an empty text.
    A plate that is absent is the coordinate NaN, which comes last. In a table from
    `Ensemble.follow`, `step` is a dimension, with `start` and what the steps change along it.

    >>> surface = qe.to_xarray(qe.theory("eraser", qe.grid(qwp=[None, 45], phi=[0, 90, 180])))
    >>> surface.p_d0.shape, surface.qwp.values.tolist()
    ((3, 2), [45.0, nan])
    """
    try:
        import xarray
    except ImportError:
        raise InputError('to_xarray needs xarray: pip install ".[xarray]" in the clone') from None
    if not is_table(table):
        raise InputError(
            f"to_xarray takes a table, got {type(table).__name__}: qe.load reads a file of counts"
        )
    if isinstance(table, pd.DataFrame) and table.index.names in (["event"], ["event", "network"]):
        return xarray.Dataset.from_dataframe(table)  # from `Ensemble.watch`, which has no settings
    table = as_table(table).rename(columns=str)
    if not len(table):
        raise InputError("the table has no rows")
    axes = {name: _axis(table[name]) for name in setting_columns(table)}
    sizes = {name: len(values) for name, (_, values) in axes.items() if len(values) > 1}
    cell_of_row = _cell_of_each_row(
        table, {name: axes[name][0] for name in sizes}, sizes, len(axes)
    )
    variables = {
        name: (list(sizes), _spread(table[name], cell_of_row, tuple(sizes.values())))
        for name in table.columns
        if name not in axes
    }
    coordinates = {k: values if k in sizes else values[0] for k, (_, values) in axes.items()}
    dataset = xarray.Dataset(variables, coordinates)
    if "step" in sizes and has_steps(table.columns):
        firsts = table.drop_duplicates("step").sort_values("step")
        before_results = [
            str(k) for k in table.columns[: list(table).index("networks")] if k != "step"
        ]
        along = [name for name in before_results if follows_the_steps(table, name)]
        dataset = dataset.assign_coords({name: ("step", _plain(firsts[name])) for name in along})
    return dataset


def _axis(column: "pd.Series[Any]") -> tuple[Array, Array]:
    """Each row's place along a setting's axis, and the values on it."""
    values = _plain(column)
    if values.dtype.kind == "f":
        values = remove_rounding_errors(values)
    distinct, places = np.unique(values, return_inverse=True)  # all NaN are one value, the last
    if values.dtype.kind == "O":
        order = order_of_texts(pd.Series(distinct, name=column.name)).to_numpy().argsort()
        places, distinct = order.argsort()[places], distinct[order]
    return places, distinct


def _cell_of_each_row(
    table: pd.DataFrame, places: dict[str, Array], sizes: dict[str, int], settings: int
) -> Array:
    cells = math.prod(sizes.values())
    gigabytes = cells * 8 * (table.shape[1] - settings) / 1e9
    if cells > _MOST_CELLS or (gigabytes > 1 and len(table) < _LEAST_FILLED * cells):
        factors = " x ".join(f"{size:,} {name}" for name, size in sizes.items())
        raise InputError(
            f"the table's {len(table):,} rows would need {cells:,} cells ({factors}) and "
            f"{gigabytes:,.1f} GB: its settings do not form a grid"
        )
    cell_of_row = np.zeros(len(table), np.int64)
    for name, size in sizes.items():
        cell_of_row = cell_of_row * size + places[name]
    if (is_repeat := pd.Index(cell_of_row).duplicated()).any():
        where = format_settings(table, int(is_repeat.argmax()), list(sizes)) or "the same settings"
        raise InputError(f"several rows have {where}: drop the copies, or label them in a column")
    return cell_of_row


def _spread(column: "pd.Series[Any]", cell_of_row: Array, shape: tuple[int, ...]) -> Array:
    values, size = _plain(column), math.prod(shape)
    if len(values) < size and values.dtype.kind in "iub":
        values = values.astype(float)  # which can hold NaN
    cells = np.empty(size, values.dtype)
    if len(values) < size:
        cells[:] = {"f": np.nan, "c": np.nan, "O": ""}.get(values.dtype.kind, "NaT")
    cells[cell_of_row] = values
    return cells.reshape(shape)


def _plain(column: "pd.Series[Any]") -> Array:
    """Numbers, times or texts, without the types of pandas and the mixtures that NetCDF refuses."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return column.to_numpy()
    items = column.astype(object)
    held = pd.api.types.infer_dtype(items, skipna=True)
    if held in ("boolean", "integer") and items.notna().all():
        return np.asarray(items.infer_objects())
    if held in ("boolean", "integer", "floating", "mixed-integer-float", "empty"):
        return items.to_numpy(float, na_value=np.nan)
    return items.where(items.notna(), "").map(str).to_numpy(object)
