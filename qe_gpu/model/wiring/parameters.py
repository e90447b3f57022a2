"""The values that each kind of setting may take, and a table's columns converted to those."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import (
    constant_column,
    holds_plain_numbers,
    is_stored_once,
    with_columns,
)
from qe_gpu.base.tables.messages import cell_prefix, format_value
from qe_gpu.base.tables.product import Product, as_product, bits_of
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.errors import InputError
from qe_gpu.model.optics.pairs import EXPONENTS
from qe_gpu.model.wiring.experiment import Experiment

_WORDS = {"none": np.nan, "null": np.nan, "": np.nan, "true": 1.0, "false": 0.0}


class Domain(NamedTuple):
    must_be: str
    contains: Callable[[Array], Array]
    dtype: type[np.generic] = np.float64


def _whole(low: int, limit: int) -> Callable[[Array], Array]:
    return lambda x: (x >= low) & (x <= limit - 1) & (x == np.floor(x))


DOMAINS = {
    "number": Domain("a finite number", np.isfinite),
    "radians": Domain("a finite number, in radians", np.isfinite),
    "optional": Domain("a finite number, or none", lambda x: ~np.isinf(x)),
    "probability": Domain("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
    "weight": Domain("finite and not negative", lambda x: np.isfinite(x) & (x >= 0)),
    "gamma": Domain("strictly between 0 and 1", lambda x: (x > 0) & (x < 1)),
    "window": Domain("positive (1e-9 or more) and finite", lambda x: np.isfinite(x) & (x > 0)),
    "exponent": Domain("0, 2, 4, 6 or 8", lambda x: np.isin(x, EXPONENTS)),
    # Beyond these, float32 would lose a path's fraction of a wavelength.
    "extent": Domain("from 0 to 10,000 wavelengths", lambda x: (x >= 0) & (x <= 1e4)),
    "distance": Domain("from 1 to 1e12 wavelengths", lambda x: (x >= 1) & (x <= 1e12)),
    "switch": Domain("true or false", lambda x: (x == 0) | (x == 1), np.bool_),
    "photons": Domain("a whole number from 1 to 2^32 - 1", _whole(1, 2**32), np.int64),
    # Larger seeds would not survive a table that holds them as floats.
    "seed": Domain("a whole number from 0 to 2^53 - 1", _whole(0, 2**53), np.int64),
}


def convert_parameters(experiment: Experiment, table: pd.DataFrame) -> pd.DataFrame:
    """The table with each parameter that it has checked and converted."""
    return with_columns(table, converted_columns(experiment, table))


def converted_columns(experiment: Experiment, table: pd.DataFrame) -> dict[str, Array]:
    domains = {name: each.domain for name, each in experiment.parameters.items() if name in table}
    return {name: convert_column(table, name, domain) for name, domain in domains.items()}


def convert_column(table: pd.DataFrame, name: str, domain_name: str, clean: bool = True) -> Array:
    """Only settings are made `clean`: a measured 1e-10 W is no rounding error."""
    column, domain = table[name], DOMAINS[domain_name]
    if holds_plain_numbers(column):
        given = column.to_numpy()
    elif is_stored_once(column) and len(table):
        given = np.broadcast_to(_number(column.iloc[0]), len(table))
    else:
        given = np.array([_number(value) for value in column], np.float64)
    product = as_product({name: given}, len(table))
    few = product.columns[name]
    values = few.astype(np.float64, copy=False)
    if clean:
        values = remove_rounding_errors(values.ravel()).reshape(few.shape)
    bad = ~domain.contains(values) | (column.dtype == bool and domain_name != "switch")
    if bad.any():
        at = int(product.spread(bad).argmax())
        value = column.iloc[at]
        got = (
            repr(value)
            if isinstance(value, str)
            else format_value(value).replace("none", "NaN or none")
        )
        raise InputError(
            f"{cell_prefix(table, at, name)}{name} must be {domain.must_be}, got {got}"
        )
    values = values.astype(domain.dtype, copy=False)
    if values.size > 1 and (values is few or _same_bits(values, few)):
        return given  # the table's own array serves, and takes no more memory
    return product.spread(values)


def _same_bits(a: Array, b: Array) -> bool:
    return a.dtype == b.dtype and np.array_equal(bits_of(a), bits_of(b))


def holds_remarks(column: "pd.Series[Any]") -> bool:
    """Whether at most half of its distinct values, none aside, could be a parameter's."""
    values = np.array([_number(value) for value in column.drop_duplicates()[:1000]])
    return bool(np.isfinite(values).sum() <= np.isinf(values).sum())


def _number(value: Any) -> float:
    """Infinity, which no domain contains, stands for what is not a number."""
    if value is None or value is pd.NA:
        return np.nan
    try:
        if isinstance(value, str):
            word = value.strip().lower()
            return _WORDS[word] if word in _WORDS else float(word)
        return float(value) if isinstance(value, Real | np.bool_) else np.inf
    except (ValueError, OverflowError):
        return np.inf


def with_defaults(experiment: Experiment, table: pd.DataFrame) -> pd.DataFrame:
    """Just the parameters, all of them."""
    given = {name: table[name].to_numpy() for name in experiment.parameters if name in table}
    return pd.DataFrame(fill_defaults(experiment, given, len(table)), copy=False)


def fill_defaults(experiment: Experiment, given: dict[str, Array], rows: int) -> dict[str, Array]:
    return {
        name: given[name]
        if name in given
        else constant_column(default, rows, DOMAINS[domain].dtype)
        for name, (default, domain) in experiment.parameters.items()
    }


def product_of_parameters(configs: pd.DataFrame) -> Product:
    return as_product(as_arrays(configs), len(configs))


def as_arrays(configs: pd.DataFrame) -> dict[str, Array]:
    return {str(name): column.to_numpy() for name, column in configs.items()}
