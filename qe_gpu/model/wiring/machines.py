"""`qe.machine`: a splitter's first stage, written by a user as a plain function."""

import inspect
import math
import pickle
import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Real
from operator import index
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.errors import InputError, unknown, warn
from qe_gpu.model.optics.machine_steps import (
    BY0,
    GAMMA,
    PARAMETER,
    RANDOM,
    SIGNATURES,
    Rule,
    arguments_of,
)
from qe_gpu.model.optics.message import DARK, Message
from qe_gpu.model.wiring.placing import checked_name
from qe_gpu.model.wiring.symbols import (
    MOST_STEPS,
    MessageSymbol,
    Recording,
    Symbol,
    check_length,
    describe,
)

MOST_STORED = 64  # numbers, of which a message is four
_RESERVED = ("gamma", "running_sum", "given", "machine", "matrix")
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
# A generator that is made inside the function, or that has no state, shows only by its name.
_MAKERS = {"default_rng", "RandomState", "Random", "SystemRandom", "urandom"}


class Machine:
    """What `qe.machine` returns: pass it to a splitter as `machine`."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule

    def __repr__(self) -> str:
        return f"<machine {self.rule['name']}>"


def machine(
    numbers: Mapping[str, float] | None = None,
    messages: Sequence[str] = (),
    *,
    parameters: Mapping[str, float] | None = None,
    random: Sequence[str] = (),
) -> Callable[[Callable[..., Any]], Machine]:
    """Turn a function into a learning machine, which any splitter can have in place of the paper's.

    The function takes `memory`, the photon's `message`, the condition `by0` that it came by
    input 0, and the splitter's `gamma`. It updates the memory, and returns the two amplitudes that
    the splitter's matrix acts on. If both are zero, the photon goes straight on.

    Numbers have `+ - * /`, whole powers, comparisons, `& | ~`, `abs`, `np.sqrt`, `np.minimum`,
    `np.maximum`, `np.clip` and `np.where`. Messages have `+`, `-`, `np.where`, a product with a
    number, `.h`, `.v`, `.times_i()`, `.overlap(other)` and `.intensity()`. A machine may store 64
    numbers, of which a message is four, and have 2000 operations. Numbers below 1e-18 count as
    zero.

    Args:
        numbers: the names of the stored numbers, with their starting values.
        messages: the names of the stored messages, which start at zero.
        parameters: names with their defaults. Each becomes a parameter of any experiment that
            uses the machine, and reaches the function as a keyword argument.
        random: the names of further keyword arguments. Each is a fresh number for every photon,
            uniform between 0 and 1, from the network's own stream.

    >>> import numpy as np
    >>> @qe.machine(messages=["y0", "y1"])
    ... def averaging(memory, message, by0, gamma):
    ...     memory.y0 = gamma * memory.y0 + np.where(by0, 1 - gamma, 0) * message
    ...     memory.y1 = gamma * memory.y1 + np.where(by0, 0, 1 - gamma) * message
    ...     return memory.y0, memory.y1
    """
    if callable(numbers):
        raise InputError("say what the machine stores, as in @qe.machine(messages=['y0', 'y1'])")
    are_maps = all(isinstance(each, Mapping | None) for each in (numbers, parameters))
    if not (are_maps and all(isinstance(each, list | tuple) for each in (messages, random))):
        raise InputError(
            "numbers must map names to starting values, and messages be a list of names. "
            "Likewise parameters maps names to defaults, and random is a list of names"
        )
    keywords = _Keywords(_checked_defaults(parameters or {}), list(random))
    _check_keyword_names([*keywords.parameters, *random])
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
    return lambda function: Machine(_record(function, start, list(messages), keywords))


class _Keywords(NamedTuple):
    parameters: dict[str, float]
    random: list[str]


def _checked_defaults(parameters: Mapping[str, float]) -> dict[str, float]:
    for name, default in parameters.items():
        if not (isinstance(default, Real) and math.isfinite(default)):
            raise InputError(f"the parameter {name} needs a number as its default, got {default!r}")
    return {name: float(default) for name, default in parameters.items()}


def _check_keyword_names(names: list[str]) -> None:
    for name in names:
        checked_name("a machine's parameter or random number", name)
        if name in ("memory", "message", "by0", "gamma", "seed") or names.count(name) > 1:
            raise InputError(f"the name {name} is taken: give the machine's argument another")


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


def _record(
    function: Callable[..., Any], start: dict[str, float], messages: list[str], keywords: _Keywords
) -> Rule:
    name, recording = _name_of(function), Recording()
    values: dict[str, Symbol | MessageSymbol] = {
        k: recording.add("input", k) for k in start if "." not in k
    }
    values |= {k: recording.named_message(k) for k in messages}
    by0 = recording.add("input", BY0, is_condition=True)
    arguments = (
        _Memory(recording, values),
        recording.named_message("given"),
        by0,
        recording.add("input", GAMMA),
    )
    given = {k: recording.add("input", PARAMETER + k) for k in keywords.parameters}
    given |= {k: recording.add("input", RANDOM + k) for k in keywords.random}
    try:
        inspect.signature(function).bind(*arguments, **given)
    except TypeError:
        needed = ", ".join(["memory, message, by0, gamma", *given])
        raise InputError(f"the machine {name} must take ({needed})") from None
    try:
        with warning_of_draws(function, name):
            returned = function(*arguments, **given)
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
    steps = [list(step) for step in recording.steps]
    rule = Rule(name=name, start=start, steps=steps, stored=stored, amplitudes=amplitudes)
    # Left out where they are empty, so that the machines of release 0.4.0 keep their digests.
    if keywords.parameters:
        rule["parameters"] = keywords.parameters
    if keywords.random:
        rule["random"] = keywords.random
    rule = _without_unused_steps(rule)
    check_length(len(rule["steps"]), MOST_STEPS + 1)
    return rule


def _name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, partial):
        return _name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


def _amplitude(recording: Recording, value: object) -> MessageSymbol:
    try:
        return recording.message(value)
    except InputError:
        raise InputError(
            f"it must return two messages, the amplitudes, got {describe(value)}"
        ) from None


def _without_unused_steps(rule: Rule) -> Rule:
    needed = {*rule["stored"].values(), *rule["amplitudes"]}
    for k in reversed(range(len(rule["steps"]))):
        needed.update(arguments_of(rule["steps"][k]) if k in needed else [])
    place = {old: new for new, old in enumerate(sorted(needed))}
    kept = (rule["steps"][k] for k in place)
    rule["steps"] = [[s[0], *map(place.get, s[1:])] if arguments_of(s) else s for s in kept]
    rule["stored"] = {name: place[k] for name, k in rule["stored"].items()}
    rule["amplitudes"] = [place[k] for k in rule["amplitudes"]]
    return rule


def check_rule(rule: Rule) -> None:
    """Of a rule from a file, which may hold anything. Its names go into generated code."""
    try:
        is_sound = _is_sound(rule)
    except (LookupError, TypeError, ValueError, AttributeError):
        is_sound = False
    if not is_sound:
        raise InputError("the stored machine is damaged")


def _is_sound(rule: Rule) -> bool:
    defaults, random = _checked_defaults(rule.get("parameters", {})), rule.get("random", [])
    _check_keyword_names([*defaults, *random])
    for name, value in rule["start"].items():
        Recording().number(value)
        for piece in name.split("."):
            checked_name("what a machine stores", piece)
    numbers = [*rule["start"], GAMMA, *DARK.named("given")]
    numbers += [PARAMETER + name for name in defaults] + [RANDOM + name for name in random]
    kind_of_input = dict.fromkeys(numbers, "n") | {BY0: "c"}
    kinds: dict[int, str] = {}  # of each step so far, as in SIGNATURES
    for k, (operation, *arguments) in enumerate(rule["steps"]):
        if operation in ("input", "number"):
            (given,) = arguments
            kinds[k] = kind_of_input[given] if operation == "input" else "n"
            Recording().number(given if operation == "number" else 0)
        elif all(rule["steps"][index(each)][0] == "number" for each in arguments):
            return False  # a recording has worked those out, and 1 / 0 would be Python's to do
        elif "".join(kinds[index(each)] for each in arguments) == SIGNATURES[operation][:-1]:
            kinds[k] = SIGNATURES[operation][-1]
        else:
            return False
    results = [*rule["stored"].values(), *rule["amplitudes"]]
    return (
        isinstance(rule["name"], str)
        and len(kinds) <= MOST_STEPS + 1
        and len(rule["amplitudes"]) == 8
        and rule["stored"].keys() == rule["start"].keys()
        and all(kinds[index(k)] == "n" for k in results)
    )


@contextmanager
def warning_of_draws(function: Callable[..., Any], name: str) -> Iterator[None]:
    """The function is run inside this block."""
    within_reach: list[Any] = []
    while isinstance(function, partial):
        within_reach += [*function.args, *function.keywords.values()]
        function = function.func
    makes_one = False
    if inspect.isfunction(function):
        makes_one = bool(_MAKERS & set(function.__code__.co_names))
        within_reach += [*function.__globals__.values(), *(function.__defaults__ or ())]
        within_reach += _enclosed_values(function)
    generators = [each for each in within_reach if type(each) in _GENERATORS]

    def states() -> list[bytes]:
        return [
            pickle.dumps(each) for each in (random.getstate(), np.random.get_state(), *generators)
        ]

    before = states()
    yield
    if makes_one or states() != before:
        warn(
            f"the machine {name} draws a random number, but its function runs only once, so all "
            "photons share that draw. For a fresh one each time, declare it, as in random=['r']"
        )


def _enclosed_values(function: Callable[..., Any]) -> list[Any]:
    try:
        return list(inspect.getclosurevars(function).nonlocals.values())
    except ValueError:  # one of them has no value yet
        return []
