"""What a machine's function is given in place of numbers. Arithmetic on them is only recorded."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from qe_gpu.errors import InputError
from qe_gpu.model.optics.machine_steps import BY0
from qe_gpu.model.optics.message import Message

MOST_STEPS = 2000
_MOST_RECORDED = 100 * MOST_STEPS  # with those that turn out to be unused
_ALLOWED = (
    "Numbers have + - * /, whole powers, comparisons, & | ~, abs, np.sqrt, np.minimum, np.maximum, "
    "np.clip and np.where. Messages have + and -, np.where, a product with a number, .h, .v, "
    ".times_i(), .overlap(other) and .intensity()"
)
_ARITHMETIC = "add subtract multiply divide negative sqrt absolute minimum maximum".split()
_LOGIC = {"bitwise_and": "and", "bitwise_or": "or", "invert": "not"}
_LOGIC |= {"logical_and": "and", "logical_or": "or", "logical_not": "not"}


class Recording:
    """The steps so far, in the form of `optics.machine_steps.Rule`. None is kept twice."""

    def __init__(self) -> None:
        self.steps: list[tuple[Any, ...]] = []
        self._places: dict[tuple[Any, ...], int] = {}

    def add(self, *step: Any, is_condition: bool = False) -> Symbol:
        if step not in self._places:
            check_length(len(self.steps), _MOST_RECORDED)
            self._places[step] = len(self.steps)
            self.steps.append(step)
        return Symbol(self, self._places[step], is_condition)

    def number(self, value: object) -> Symbol:
        value = _unwrapped(value)
        if isinstance(value, Symbol) and value.is_condition:
            return self.add("where", value.step, self.number(1).step, self.number(0).step)
        if isinstance(value, Symbol):
            return value
        if not isinstance(value, Real | np.bool_):
            raise InputError(f"a number is needed, got {describe(value)}. {_ALLOWED}")
        if not (math.isfinite(value) and (value == 0 or 1e-18 < abs(float(value)) < 1e30)):
            raise InputError(
                f"a machine's numbers must be 0, or of size 1e-18 to 1e30, got {value}"
            )
        return self.add("number", float(value) + 0.0)

    def message(self, value: object) -> MessageSymbol:
        """A plain 0 stands for no light."""
        value = _unwrapped(value)
        if isinstance(value, Real | np.bool_) and value == 0:
            return MessageSymbol([self.number(0)] * 4)
        if not isinstance(value, MessageSymbol):
            raise InputError(f"a message is needed, got {describe(value)}. {_ALLOWED}")
        return value

    def condition(self, value: object) -> Symbol:
        value = _unwrapped(value)
        if isinstance(value, bool | np.bool_):  # a rule has no step for a plain one
            by0 = self.add("input", BY0, is_condition=True)
            return self.combine("or" if value else "and", by0, ~by0)
        if isinstance(value, Symbol) and value.choice:
            mask, if_true, if_false = map(self.condition, value.choice)
            return self.combine("or", mask & if_true, ~mask & if_false)
        if not (isinstance(value, Symbol) and value.is_condition):
            raise InputError(
                f"a condition, such as by0 or x > 0.5, is needed, got {describe(value)}"
            )
        return value

    def named_message(self, name: str) -> MessageSymbol:
        return MessageSymbol([self.add("input", f"{name}.{part}") for part in Message.COMPONENTS])

    def is_plain(self, symbol: Symbol) -> bool:
        return bool(self.steps[symbol.step][0] == "number")

    def compute(self, operation: str, *arguments: object) -> Symbol:
        symbols = [self.number(argument) for argument in arguments]
        if all(map(self.is_plain, symbols)):  # every backend then gets the same number
            with np.errstate(all="ignore"):
                value = getattr(np, operation)(*(self.steps[s.step][1] for s in symbols))
            return self.condition(value) if operation == "less" else self.number(value)
        return self.add(operation, *(s.step for s in symbols), is_condition=operation == "less")

    def combine(self, operation: str, *conditions: object) -> Symbol:
        return self.add(operation, *(self.condition(c).step for c in conditions), is_condition=True)


def check_length(steps: int, most: int) -> None:
    if steps > most:
        raise InputError(
            f"a machine may have {MOST_STEPS:,} operations; one on a message takes four"
        )


def describe(value: object) -> str:
    if isinstance(value, Symbol):
        return "a condition" if value.is_condition else "a number"
    return "a message" if isinstance(value, MessageSymbol) else repr(value)[:60]


def _unwrapped(value: object) -> object:
    """NumPy gives an array without dimensions for np.where of plain values."""
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def _is_true_or_false(value: object) -> bool:
    if isinstance(value, Symbol):
        return value.is_condition or value.choice is not None
    return isinstance(_unwrapped(value), bool | np.bool_)


class _Recorded(NDArrayOperatorsMixin):
    recording: Recording

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.clip and set(keywords) <= {"a_min", "a_max", "min", "max"}:
            return _clip(*arguments, **{k.removeprefix("a_"): v for k, v in keywords.items()})
        if function is not np.where or len(arguments) != 3:
            raise InputError(f"a machine cannot use np.{function.__name__}. {_ALLOWED}")
        return _where(self.recording, *arguments)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *arguments: Any, **keywords: Any
    ) -> Any:
        if "out" in keywords:
            raise InputError(f"a machine cannot use out=. Assign: x = np.{ufunc.__name__}(...)")
        on_messages = any(isinstance(argument, MessageSymbol) for argument in arguments)
        apply = _apply_to_messages if on_messages else _apply_to_numbers
        result = (
            None
            if method != "__call__" or keywords
            else apply(self.recording, ufunc.__name__, *arguments)
        )
        if result is None:
            used_on = " and ".join(map(describe, arguments))
            raise InputError(f"a machine cannot use np.{ufunc.__name__} on {used_on}. {_ALLOWED}")
        return result

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "a machine's function runs once for all photons, so it cannot branch on a value or "
            "convert it. In place of if, and, or, not, min and max, use np.where and & | ~"
        )

    __bool__ = __float__ = __index__ = __complex__ = _refuse

    def _rebind(self, _: object) -> Any:
        """Python then takes `x += 1` as `x = x + 1`, as it does for a number."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = __iand__ = __ior__ = _rebind


class Symbol(_Recorded):
    """A number, or a condition."""

    # The arguments of the np.where that made it, if that chose among conditions and plain bools.
    # It is recorded as a number, which machines' digests depend on, but serves as a condition too.
    choice: tuple[Any, Any, Any] | None = None

    def __init__(self, recording: Recording, step: int, is_condition: bool) -> None:
        self.recording, self.step, self.is_condition = recording, step, is_condition


class MessageSymbol(_Recorded):
    def __init__(self, parts: list[Symbol]) -> None:
        self.recording, self.parts = parts[0].recording, parts

    def intensity(self) -> Symbol:
        intensity: Symbol = Message.of(*self.parts).intensity()
        return intensity

    @property
    def h(self) -> MessageSymbol:
        """The horizontal part: a message whose vertical part is zero."""
        return MessageSymbol(self.parts[:2] + [self.recording.number(0)] * 2)

    @property
    def v(self) -> MessageSymbol:
        return MessageSymbol([self.recording.number(0)] * 2 + self.parts[2:])

    def times_i(self) -> MessageSymbol:
        return MessageSymbol(list(Message.of(*self.parts).times_i()))

    def overlap(self, other: object) -> Symbol:
        """The real part of the inner product."""
        pairs = zip(self.parts, self.recording.message(other).parts, strict=True)
        h_re, h_im, v_re, v_im = (a * b for a, b in pairs)
        overlap: Symbol = (h_re + h_im) + (v_re + v_im)
        return overlap


def _clip(value: Any, min: Any = None, max: Any = None) -> Any:
    value = value if min is None else np.maximum(value, min)
    return value if max is None else np.minimum(value, max)


def _whole_power(recording: Recording, base: Symbol, exponent: int) -> Any:
    if exponent < 0:
        return 1 / _whole_power(recording, base, -exponent)
    if exponent < 2:
        return recording.number(base if exponent else 1)
    half = _whole_power(recording, base, exponent // 2)
    return half * half * base if exponent % 2 else half * half


def _apply_to_numbers(recording: Recording, name: str, *arguments: Any) -> Any:
    if name in _ARITHMETIC:
        return recording.compute(name, *arguments)
    if name in _LOGIC:
        return recording.combine(_LOGIC[name], *arguments)
    a, b = arguments[0], arguments[-1]
    if name == "positive":
        return a
    if name == "square":
        return a * a
    if name == "power" and isinstance(b, Real) and abs(float(b)) < 2**32 and float(b).is_integer():
        return _whole_power(recording, a, int(float(b)))
    if name not in ("less", "greater", "less_equal", "greater_equal", "equal", "not_equal"):
        return None
    below, above = recording.compute("less", a, b), recording.compute("less", b, a)
    by_name = {"less": below, "greater": above, "less_equal": ~above, "greater_equal": ~below}
    return (by_name | {"not_equal": below | above, "equal": ~(below | above)})[name]


def _apply_to_messages(recording: Recording, name: str, *arguments: Any) -> MessageSymbol | None:
    is_message = [isinstance(argument, MessageSymbol) for argument in arguments]
    if name in ("add", "subtract", "negative"):
        columns = [recording.message(argument).parts for argument in arguments]
    elif (name == "multiply" and not all(is_message)) or (name == "divide" and not is_message[1]):
        columns = [a.parts if isinstance(a, MessageSymbol) else [a] * 4 for a in arguments]
    else:
        return None
    return MessageSymbol([recording.compute(name, *parts) for parts in zip(*columns, strict=True)])


def _where(recording: Recording, condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(_unwrapped(condition), Real | np.bool_):
        return if_true if condition else if_false
    mask, sides = recording.condition(condition), (if_true, if_false)
    if any(isinstance(side, MessageSymbol) for side in sides):
        pairs = zip(*(recording.message(side).parts for side in sides), strict=True)
        return MessageSymbol([_where(recording, mask, a, b) for a, b in pairs])
    if all(isinstance(side, Symbol) and side.is_condition for side in sides):
        return (mask & if_true) | (~mask & if_false)
    chosen = recording.add("where", mask.step, *(recording.number(side).step for side in sides))
    if all(map(_is_true_or_false, sides)):
        chosen.choice = mask, if_true, if_false
    return chosen
