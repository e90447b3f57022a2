"""An element's settings, as formulas in the experiment's parameters.

A wiring is therefore plain data. It can be compared with an earlier one, stored in a file and
sent to a worker, all without the code that built it.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError

# A number, a parameter's name, or [the name of a NumPy ufunc, *formulas].
Formula: TypeAlias = float | str | list[Any]

# A stored formula is written out in full, so reusing a result doubles its length.
MOST_TERMS, MOST_LEVELS = 1_000_000, 500

_ON_SWITCHES: dict[np.ufunc, np.ufunc] = {
    np.invert: np.logical_not,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
}


class Variable(NDArrayOperatorsMixin):
    """A parameter as the wiring function sees it: arithmetic on it is recorded, not done."""

    def __init__(self, formula: Formula, terms: int = 1, levels: int = 0) -> None:
        self.formula, self.terms, self.levels = formula, terms, levels
        if terms > MOST_TERMS or levels > MOST_LEVELS:
            raise InputError(
                f"a formula in {', '.join(names_in(formula))} is too large: the limits are "
                f"{MOST_LEVELS} operations in a row, and {MOST_TERMS:,} terms when written out. "
                "Work the value out with NumPy, and pass it as a parameter of its own"
            )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **kwargs: Any) -> Any:
        kwargs.pop("out", None)  # `phi += 90` rebinds the name, as it does for a number
        ufunc = _ON_SWITCHES.get(ufunc, ufunc)
        if method != "__call__" or kwargs or _ufunc(ufunc.__name__) is not ufunc:
            self._refuse()
        formula = [ufunc.__name__, *map(to_formula, args)]
        inner = [arg for arg in args if isinstance(arg, Variable)]
        terms = len(args) + sum(arg.terms for arg in inner)
        return Variable(formula, terms, 1 + max(arg.levels for arg in inner))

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


def _steps(formula: Formula) -> list[Formula]:
    """Each piece of a formula once, arguments first, however deep it is and often it is reused."""
    steps: dict[int, Formula] = {}
    pending = [formula]
    while pending:
        piece = pending[-1]
        arguments = piece[1:] if isinstance(piece, list) else []
        if waiting := [argument for argument in arguments if id(argument) not in steps]:
            pending += waiting
        else:
            steps.setdefault(id(piece), pending.pop())
    return list(steps.values())


def names_in(formula: Formula) -> list[str]:
    return sorted({piece for piece in _steps(formula) if isinstance(piece, str)})


def evaluate(formula: Formula, parameters: Mapping[str, Array]) -> Array:
    """The formula's float64 value in every network."""
    values: dict[int, Array] = {}
    for piece in _steps(formula):
        if isinstance(piece, str):
            value = parameters[piece]
        elif isinstance(piece, list):
            with np.errstate(all="ignore"):  # a NaN is reported when configs are checked
                value = _ufunc(piece[0])(*(values[id(argument)] for argument in piece[1:]))
        else:
            value = np.full(parameters["gamma"].shape, piece)
        values[id(piece)] = np.asarray(value, np.float64)
    return values[id(formula)]


def shared(formula: Formula) -> Formula:
    """A formula that was read from text, with equal pieces made one again."""
    distinct: dict[Any, Formula] = {}
    same: dict[int, Formula] = {}
    for piece in _steps(formula):
        if isinstance(piece, list):
            arguments = [same[id(argument)] for argument in piece[1:]]
            key = (piece[0], *map(id, arguments))
            same[id(piece)] = distinct.setdefault(key, [piece[0], *arguments])
        else:
            same[id(piece)] = distinct.setdefault(repr(piece), piece)
    return same[id(formula)]


def _ufunc(name: str) -> np.ufunc:
    # Formulas are also read from files, which must not be able to call anything else.
    function = getattr(np, name, None)
    if not isinstance(function, np.ufunc) or function.nout != 1 or function.signature:
        raise InputError(f"{name} cannot be used in a setting: it is not an element-wise ufunc")
    return function
