"""A user's machine as a list of steps on single numbers, and what those give in one event.

The arithmetic is IEEE's, with one more rule: a number below 2^-60, or about 1e-18, counts as zero.
Smaller ones would shrink into subnormal numbers, on which processors differ.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NotRequired, TypedDict

import numpy as np

from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Real

TINY = 2.0**-60
_COARSE = 2.0**-6  # a sum with so large a term is zero or not tiny, even in float64
_SMALL_FOR_ITS_KIND = 1 / 16  # of an addend's usual size
# For each operation, whether each argument is a number (n) or a condition (c), and then its result.
SIGNATURES = {
    **dict.fromkeys(["add", "subtract", "multiply", "divide", "minimum", "maximum"], "nnn"),
    **dict.fromkeys(["negative", "absolute", "sqrt"], "nn"),
    **{"less": "nnc", "and": "ccc", "or": "ccc", "not": "cc", "where": "cnnn"},
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": operator.abs,
    "less": operator.lt,
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
}
_CHOICES = ("where", "minimum", "maximum")  # each gives one of its last two arguments
_SUMS = ("add", "subtract")
# The names of a rule's inputs, besides its memory and the photon's message. BY0 is the condition
# that the photon came by input 0. The last two are followed by a name that the user chose.
BY0, GAMMA, PARAMETER, RANDOM = "given.by0", "given.gamma", "given.parameter.", "given.random."


class Rule(TypedDict):
    """A step is ["input", name], ["number", value], or an operation on earlier steps."""

    name: str
    start: dict[str, float]  # each stored number; a message is four of them
    steps: list[list[Any]]
    stored: dict[str, int]  # the step that gives each stored number's new value
    amplitudes: list[int]  # the steps that give the four numbers of input 0's, then input 1's
    parameters: NotRequired[dict[str, float]]  # with their defaults
    random: NotRequired[list[str]]


def arguments_of(step: list[Any]) -> list[int]:
    return [] if step[0] in ("input", "number") else step[1:]


def _is_nan(value: Real) -> Mask:
    return ~((value < 1) | (value > 0))


class Outline:
    """What a rule's steps alone show. NumPy runs a rule anew for each event, so this is kept."""

    def __init__(self, rule: Rule) -> None:
        self.rule, steps = rule, rule["steps"]
        self.is_given = _which_are_given(steps)
        self.may_be_tiny = _which_may_be_tiny(steps)
        self.usual_sizes = _usual_sizes(steps)
        # Each step that may depend on comparing a NaN, with the steps that it compares itself.
        self.doubtful: dict[int, list[int]] = {}
        for k, step in enumerate(steps):
            compared = [j for j in _compared_ambiguously(steps, step) if not self.is_given[j]]
            if compared or any(j in self.doubtful for j in arguments_of(step)):
                self.doubtful[k] = compared
        # For each stored number that something is added to: the steps that carry it along.
        carriers = {name: _carriers_of(name, steps) for name in rule["start"]}
        self.carriers = {
            name: own for name, own in carriers.items() if any(steps[k][0] in _SUMS for k in own)
        }


class Run:
    """The values of a rule's steps, in one event.

    None of them is a plain Python number, so no operation or check has to allow for one.
    """

    def __init__(self, outline: Outline, ops: Arithmetic, inputs: dict[str, Any]) -> None:
        self._outline, self._ops = outline, ops
        self._rule, self._steps = outline.rule, outline.rule["steps"]
        # As they come out. The rule for tiny numbers is applied when a value is used.
        self.raw: list[Any] = []
        self._cleared: dict[int, Real] = {}
        for operation, *arguments in self._steps:
            if operation == "input":
                self.raw.append(inputs[arguments[0]])
            elif operation == "number":
                self.raw.append(ops.number(arguments[0]))
            else:
                self.raw.append(self._apply(operation, arguments))

    def _apply(self, operation: str, arguments: list[int]) -> Any:
        if operation in ("and", "or", "not"):
            return _OPERATORS[operation](*(self.raw[k] for k in arguments))
        if operation == "where":
            return self._ops.where(*(self.raw[k] for k in arguments))
        read = self._term if operation in _SUMS else self.value
        values = [read(k) for k in arguments]
        if operation == "sqrt":
            return self._ops.sqrt(*values)
        if operation in ("minimum", "maximum"):  # of which NaN is either, as in NumPy
            a, b = values
            takes_a = a < b if operation == "minimum" else a > b
            return self._ops.where(self._or_nan(takes_a, arguments[:1]), a, b)
        return _OPERATORS[operation](*values)

    def value(self, step: int) -> Real:
        raw = self.raw[step]
        if self._outline.may_be_tiny[step] and step not in self._cleared:
            self._cleared[step] = self._ops.where(abs(raw) < TINY, 0.0, raw)
        return self._cleared.get(step, raw)

    def _term(self, step: int) -> Real:
        """A subnormal product is rounded away in a sum, or else leaves the sum tiny."""
        return self.raw[step] if self._steps[step][0] == "multiply" else self.value(step)

    def _or_nan(self, condition: Mask, steps: list[int]) -> Mask:
        computed = (_is_nan(self.raw[k]) for k in steps if not self._outline.is_given[k])
        return reduce(operator.or_, computed, condition)

    def sizes_in_memory(self) -> list[Real]:
        """Of the stored numbers that might not be finite."""
        stored = self._rule["stored"].values()
        return [abs(self.raw[k]) for k in stored if not self._outline.is_given[k]]

    def hangs_on_a_nan(self) -> Mask:
        """Whether a result depends on comparing NaN by >=, <=, == or !=.

        A rule stores `a >= b` as `~(a < b)`, and the others likewise. For NaN the two differ, and
        the rule does not say which one was written. So neither answer may be used.
        """
        never, in_doubt = self._ops.never, dict[int, Mask]()
        for step, compared in self._outline.doubtful.items():
            operation, *arguments = self._steps[step]
            doubts = [in_doubt.get(k, never) for k in arguments]
            if all(each is never for each in doubts):
                doubt = never
            elif operation == "where":
                chosen = self.raw[arguments[0]]
                doubt = doubts[0] | (chosen & doubts[1]) | (~chosen & doubts[2])
            elif operation in ("and", "or"):  # a side that is not in doubt may settle it
                a, b = (self.raw[k] if operation == "and" else ~self.raw[k] for k in arguments)
                doubt = (doubts[0] & (b | doubts[1])) | (doubts[1] & a)
            else:
                doubt = reduce(operator.or_, doubts)
            in_doubt[step] = self._or_nan(doubt, compared)
        results = [*self._rule["stored"].values(), *self._rule["amplitudes"]]
        return reduce(operator.or_, (in_doubt[k] for k in results if k in in_doubt), never)

    def loses_an_addend(self) -> Mask:
        """Whether a stored number has grown so large that what is added to it is rounded away.

        An addend that is small for its kind does not count: that is how a fraction settles.
        """
        lost, where, eps = self._ops.never, self._ops.where, float(np.finfo(self._ops.real).eps)
        reach = 2 / eps * (1 - eps)  # a sum of more addends than this stops growing
        usual = self._outline.usual_sizes
        for name in self._outline.carriers:
            start = self._rule["start"][name]
            grown = min(1.0, 2 * abs(start))  # beyond any fraction, or doubled
            for is_taken, total, addend in self._additions_to(name):
                size = abs(self.value(addend))
                limit = where(size * reach < grown, grown, size * reach)
                limit = where(size > usual[addend] * _SMALL_FOR_ITS_KIND, limit, np.inf)
                lost = lost | (is_taken & (abs(self.raw[total]) > limit))
        return lost

    def _additions_to(self, name: str) -> list[tuple[Mask, int, int]]:
        """The sums that lead a stored number to its new value: (when taken, sum, addend)."""
        carriers = self._outline.carriers[name]
        taken, additions = {self._rule["stored"][name]: self._ops.always}, []
        for k in reversed(carriers):  # from the new value back to the old one
            if k not in taken:
                continue
            operation, *arguments = self._steps[k]
            for before in carriers[k]:
                is_taken = taken[k]
                if operation == "where" and arguments[1] != arguments[2]:
                    condition = self.raw[arguments[0]]
                    is_taken = is_taken & (condition if before == arguments[1] else ~condition)
                elif operation in _SUMS and len(carriers[k]) == 1:
                    addend = arguments[1] if before == arguments[0] else arguments[0]
                    additions.append((is_taken, k, addend))
                taken[before] = taken[before] | is_taken if before in taken else is_taken
        return additions


def _which_are_given(steps: list[list[Any]]) -> list[bool]:
    """An input or a number, or a choice among those. Such a value cannot be NaN."""
    is_given: list[bool] = []
    for step in steps:
        arguments = arguments_of(step)
        is_choice = step[0] in _CHOICES and all(is_given[k] for k in arguments[-2:])
        is_given.append(is_choice or not arguments)
    return is_given


def _compared_ambiguously(steps: list[list[Any]], step: list[Any]) -> list[int]:
    """The steps a and b, if this one is ~(a < b) or (a < b) | (b < a)."""
    inner = [steps[k] for k in arguments_of(step)]
    if step[0] not in ("not", "or") or any(each[0] != "less" for each in inner):
        return []
    _, a, b = inner[0]
    return [a, b] if step[0] == "not" or inner[1] == ["less", b, a] else []


def _carriers_of(name: str, steps: list[list[Any]]) -> dict[int, list[int]]:
    """The sums and choices that pass a stored number on, each with those that lead to it."""
    carriers: dict[int, list[int]] = {}
    for k, step in enumerate(steps):
        passed_on = {"add": step[1:], "subtract": step[1:2]}.get(step[0], [])
        passed_on = step[-2:] if step[0] in _CHOICES else passed_on
        if (earlier := [j for j in passed_on if j in carriers]) or step == ["input", name]:
            carriers[k] = earlier
    return carriers


def _which_may_be_tiny(steps: list[list[Any]]) -> list[bool]:
    """Clearing a value costs three operations, so it is left out where it would do nothing."""
    may_be_tiny: list[bool] = []
    literals: list[set[float] | None] = []  # all that a step can give, if that is known

    def is_coarse(k: int, or_zero: bool) -> bool:
        known = literals[k]
        return known is not None and all(abs(x) >= _COARSE or (or_zero and x == 0) for x in known)

    def keeps_clear(term: int, other: int) -> bool:
        """Whether the sum of these two steps cannot be tiny, thanks to the first."""
        return is_coarse(term, or_zero=not may_be_tiny[other])

    for step in steps:
        operation, known = step[0], None
        if operation == "number":
            known = {step[1]}
        elif operation == "where" and (a := literals[step[2]]) and (b := literals[step[3]]):
            known = a | b
        if operation == "where":
            can_be = any(may_be_tiny[k] for k in step[2:])
        elif operation in _SUMS:
            can_be = not (keeps_clear(step[1], step[2]) or keeps_clear(step[2], step[1]))
        else:  # the other operations cannot shrink their arguments, which are cleared
            can_be = operation in ("multiply", "divide")
        may_be_tiny.append(can_be)
        literals.append(known)
    return may_be_tiny


def _usual_sizes(steps: list[list[Any]]) -> list[float]:
    """How large each step is if what varies is of size 1, or 0 for one that has fixed values."""
    sizes: list[float] = []
    is_fixed: list[bool] = []
    for step in steps:
        operation = step[0]
        numbers = step[-2:] if operation == "where" else arguments_of(step)
        own = [sizes[k] for k in numbers]
        if operation == "number":
            size = abs(step[1])
        elif operation in ("multiply", "divide"):
            size = own[0] * own[1] if operation == "multiply" else own[0] / (own[1] or 1)
        else:
            size = own[0] ** 0.5 if operation == "sqrt" else max(own, default=1.0)
        sizes.append(min(size, 1e30))
        varies = operation == "input" and not step[1].startswith((GAMMA, PARAMETER))
        is_fixed.append(not varies and all(is_fixed[k] for k in numbers))
    return [0.0 if fixed else size for size, fixed in zip(sizes, is_fixed, strict=True)]
