"""An element's settings, as formulas in the experiment's parameters.

A wiring is therefore plain data. It can be compared with an earlier one, stored in a file and
sent to a worker, all without the code that built it.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qe_gpu.errors import InputError
from qe_gpu.optics.arithmetic import Array

# A number, a parameter's name, or [the name of a NumPy ufunc, *formulas].
Formula: TypeAlias = float | str | list[Any]

_ON_SWITCHES: dict[np.ufunc, np.ufunc] = {
    np.invert: np.logical_not,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
}


class Variable(NDArrayOperatorsMixin):
    """A parameter as the wiring function sees it: arithmetic on it is recorded, not done."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        kwargs.pop("out", None)  # `phi += 90` rebinds the name, as it does for a number
        ufunc = _ON_SWITCHES.get(ufunc, ufunc)
        if method != "__call__" or kwargs or _ufunc(ufunc.__name__) is not ufunc:
            self._refuse()
        return Variable([ufunc.__name__, *map(to_formula, args)])

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            f"{', '.join(names_in(self.formula))} has a value per network, so a wiring cannot "
            "branch on it or convert it: use arithmetic and NumPy ufuncs such as np.sqrt"
        )

    __bool__ = __float__ = __index__ = __array_function__ = _refuse


def to_formula(value: object) -> Formula:
    if isinstance(value, Variable):
        return value.formula
    if isinstance(value, Real | np.bool_):
        return float(value)
    raise InputError(f"a setting must be a number or a parameter, got {value!r}")


def names_in(formula: Formula) -> list[str]:
    if isinstance(formula, list):
        return sorted({name for argument in formula[1:] for name in names_in(argument)})
    return [formula] if isinstance(formula, str) else []


def evaluate(formula: Formula, parameters: Mapping[str, Array]) -> Array:
    """The formula's float64 value in every network."""
    if isinstance(formula, str):
        return parameters[formula].astype(np.float64, copy=False)
    if isinstance(formula, list):
        with np.errstate(all="ignore"):  # a NaN is reported with its row when configs are checked
            value = _ufunc(formula[0])(*(evaluate(part, parameters) for part in formula[1:]))
        return np.asarray(value, np.float64)
    return np.full(len(parameters["seed"]), formula)


def _ufunc(name: str) -> np.ufunc:
    # Formulas are also read from files, which must not be able to call anything else.
    function = getattr(np, name, None)
    if not isinstance(function, np.ufunc) or function.nout != 1 or function.signature:
        raise InputError(f"{name} cannot be used in a setting: it is not an element-wise ufunc")
    return function
