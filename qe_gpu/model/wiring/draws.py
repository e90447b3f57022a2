"""Noticing a machine's function that draws from Python's or NumPy's generators."""

import inspect
import pickle
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from qe_gpu.errors import warn

_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
# A generator that is made inside the function, or that has no state, shows only by its name.
_MAKERS = {"default_rng", "RandomState", "Random", "SystemRandom", "urandom"}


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
