"""`qe.machine`: a splitter's first stage, written by a user as a plain function."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from qe_gpu.errors import InputError, unknown
from qe_gpu.optics.message import Message
from qe_gpu.optics.own_machine import OPERATIONS, Rule
from qe_gpu.wiring.placing import checked_name
from qe_gpu.wiring.symbols import MOST_STEPS, MessageSymbol, Recording, Symbol, describe

MOST_STORED = 64  # numbers, of which a message is four
_RESERVED = ("gamma", "running_sum", "given", "machine", "matrix")


class Machine:
    """What `qe.machine` returns: pass it to a splitter as `machine`."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def __repr__(self) -> str:
        return f"<machine {self.rule['name']}>"


def machine(
    numbers: Mapping[str, float] | None = None, messages: Sequence[str] = ()
) -> Callable[[Callable[..., Any]], Machine]:
    """Turn a function into a learning machine, which any splitter can have in place of the paper's.

    The function takes `memory`, the photon's `message`, the condition `by0` that it came by
    input 0, and the splitter's `gamma`. It updates the memory, and returns the two amplitudes that
    the splitter's matrix acts on. If both are zero, the photon goes straight on.

    Numbers have `+ - * /`, comparisons, `& | ~`, `np.sqrt` and `np.where`. Messages have `+`, `-`,
    `np.where`, a product with a number, and `.intensity()`. A machine may store 64 numbers, of
    which a message is four, and have 2000 operations. Numbers below 1e-18 count as zero.

    Args:
        numbers: the names of the stored numbers, with their starting values.
        messages: the names of the stored messages, which start at zero.

    >>> import numpy as np
    >>> @qe.machine(messages=["y0", "y1"])
    ... def averaging(memory, message, by0, gamma):
    ...     memory.y0 = gamma * memory.y0 + np.where(by0, 1 - gamma, 0) * message
    ...     memory.y1 = gamma * memory.y1 + np.where(by0, 0, 1 - gamma) * message
    ...     return memory.y0, memory.y1
    """
    if callable(numbers):
        raise InputError("say what the machine stores, as in @qe.machine(messages=['y0', 'y1'])")
    if not isinstance(numbers, Mapping | None) or not isinstance(messages, list | tuple):
        raise InputError(
            "numbers must map names to starting values, and messages be a list of names"
        )
    names = [checked_name("what a machine stores", name) for name in [*(numbers or {}), *messages]]
    for name in names:
        if name in _RESERVED or names.count(name) > 1:
            raise InputError(f"the name {name} is taken: give what the machine stores another")
    for name, value in (numbers or {}).items():
        if not isinstance(value, Real):
            raise InputError(f"{name} must start as a number, got {value!r}")
        Recording().number(value)
    start = {name: float(value) + 0.0 for name, value in (numbers or {}).items()}
    start |= {f"{name}.{part}": 0.0 for name in messages for part in Message.COMPONENTS}
    if len(start) > MOST_STORED:
        raise InputError(f"a machine may store {MOST_STORED} numbers, of which a message is four")
    return lambda function: Machine(_record(function, start, list(messages)))


class _Memory:
    """Only what was declared can be read or set, and it keeps its kind."""

    _recording: Recording
    _values: dict[str, Symbol | MessageSymbol]

    def __init__(self, recording: Recording, values: dict[str, Symbol | MessageSymbol]) -> None:
        vars(self).update(_recording=recording, _values=values)

    def __getattr__(self, name: str) -> Symbol | MessageSymbol:
        if name not in self._values:
            error = unknown("name", f"memory.{name}", [f"memory.{k}" for k in self._values])
            raise InputError(f"{error}. Declare it in numbers or in messages")
        return self._values[name]

    def __setattr__(self, name: str, value: object) -> None:
        is_message = isinstance(getattr(self, name), MessageSymbol)
        try:
            self._values[name] = (
                self._recording.message if is_message else self._recording.number
            )(value)
        except InputError as error:
            raise InputError(f"memory.{name} cannot be set: {error}") from None


def _record(function: Callable[..., Any], start: dict[str, float], messages: list[str]) -> Rule:
    name, recording = function.__name__, Recording()
    values: dict[str, Symbol | MessageSymbol] = {
        k: recording.add("input", k) for k in start if "." not in k
    }
    values |= {k: recording.named_message(k) for k in messages}
    by0 = recording.add("input", "given.by0", is_condition=True)
    arguments = (
        _Memory(recording, values),
        recording.named_message("given"),
        by0,
        recording.add("input", "given.gamma"),
    )
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise InputError(f"the machine {name} must take (memory, message, by0, gamma)") from None
    try:
        returned = function(*arguments)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise InputError(
                f"it must return two messages, the amplitudes, got {describe(returned)}"
            )
        amplitudes = [part.step for each in returned for part in _amplitude(recording, each).parts]
    except (InputError, AttributeError, TypeError) as error:
        raise InputError(f"in the machine {name}: {error}") from error

    stored = {k: value.step for k, value in values.items() if isinstance(value, Symbol)}
    for k, value in values.items():
        if isinstance(value, MessageSymbol):
            stored |= Message.of(*(part.step for part in value.parts)).named(k)
    return _without_unused_steps(
        Rule(
            name=name,
            start=start,
            steps=[list(step) for step in recording.steps],
            stored=stored,
            amplitudes=amplitudes,
        )
    )


def _amplitude(recording: Recording, value: object) -> MessageSymbol:
    try:
        return recording.message(value)
    except InputError:
        raise InputError(
            f"it must return two messages, the amplitudes, got {describe(value)}"
        ) from None


def _arguments_of(step: list[Any]) -> list[int]:
    return [] if step[0] in ("input", "number") else step[1:]


def _without_unused_steps(rule: Rule) -> Rule:
    needed = {*rule["stored"].values(), *rule["amplitudes"]}
    for k in reversed(range(len(rule["steps"]))):
        needed.update(_arguments_of(rule["steps"][k]) if k in needed else [])
    place = {old: new for new, old in enumerate(sorted(needed))}
    kept = (rule["steps"][k] for k in place)
    rule["steps"] = [[s[0], *map(place.get, s[1:])] if _arguments_of(s) else s for s in kept]
    rule["stored"] = {name: place[k] for name, k in rule["stored"].items()}
    rule["amplitudes"] = [place[k] for k in rule["amplitudes"]]
    return rule


def check_rule(rule: Rule) -> None:
    """Of a rule from a file, which may hold anything. Its names go into generated code."""
    for name in rule["start"]:
        for piece in name.split("."):
            checked_name("what a machine stores", piece)
    results = [*rule["stored"].values(), *rule["amplitudes"]]
    is_sound = len(rule["steps"]) <= MOST_STEPS + 1 and len(rule["amplitudes"]) == 8
    is_sound &= all(0 <= k < len(rule["steps"]) for k in results)
    for k, step in enumerate(rule["steps"]):
        is_sound &= step[0] in (*OPERATIONS, "sqrt", "where", "input", "number")
        is_sound &= all(0 <= earlier < k for earlier in _arguments_of(step))
    if not is_sound:
        raise InputError("the stored machine is damaged")
