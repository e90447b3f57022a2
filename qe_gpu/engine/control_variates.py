"""A step that also adds up a control variate for each of its random choices.

At a choice, the simulation knows the probability p as well as the result. The choice's *control
variate* is (1 if taken, else 0) - p, summed over the photons that met it. Its mean is exactly zero,
whatever the machines do. `probabilities.py` corrects the counts with them.

How much a choice matters depends on the held draws: on the source's state, and on the faces of the
coins. So each control variate is kept apart by the *case*, which is one result of each of those
draws.

A sum of floats would depend on its order, and so on the backend and the slices of time. So a
probability is rounded to a whole number of `UNIT`s, and added up as an integer, in two parts.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.backends.compiler.program import Program
from qe_gpu.backends.compiler.trace import Loop
from qe_gpu.model.optics.arithmetic import Mask, Real, Word
from qe_gpu.model.optics.element import Choice, Element, Event, HeldChoice, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.wiring.network import STREAM, Network, stream_of

_BITS, _LOW_BITS = 23, 12
UNIT = 2.0**-_BITS  # the step between two random numbers in float32
# A fit to 64 blocks needs some of them to spare.
MOST_VARIATES = 32


class Kind(Enum):
    """Of a choice. It tells how many photons one result can affect."""

    LAST = auto()  # no machine learns from the photon afterwards
    BEFORE_A_MACHINE = auto()
    HELD = auto()


class _Variate(NamedTuple):
    """What one photon adds, with the opposite sign. The high part may be negative."""

    kind: Kind
    counts: Mask  # whether the photon adds anything
    low: Word
    high: Word


class _EventWithCases(Event):
    def pick(self, name: str, r: Real, limits: list[Real], is_uncertain: Mask) -> list[Mask]:
        """The same answers, in a form that folds away where the compiler knows them to be sure."""
        is_below = super().pick(name, r, limits, is_uncertain)
        is_below[:] = [mask | ~is_uncertain for mask in is_below]
        return is_below


def with_variates(network: Network, program: Program) -> Program:
    """The same program, with two more tallies for each control variate."""

    def step(ops: Any, values: dict[str, Any], record: bool) -> tuple[list[Any], Any]:
        tallies, click, variates = _step(network, ops, values, record)
        for _, counts, *parts in variates:
            tallies += [ops.where(counts, part, np.uint32(0)) for part in parts]
        return tallies, click

    # A source that is pure in every network needs no control variate, and makes no cases.
    certain = [name for name in program.rows["real_constants"] if name.endswith(".mixed")]
    return replace(
        program,
        step=step,
        tallies=network.tallies + 2 * len(kinds_of_variates(network, program)),
        largest_addend=2**_LOW_BITS,
        fading=[*program.fading, *certain],
        fast_step=None,  # its probabilities would round in another way on each backend
    )


@lru_cache(maxsize=128)
def kinds_of_variates(network: Network, program: Program) -> list[Kind]:
    loop = Loop(program)
    return [variate.kind for variate in _step(network, loop.graph, dict(loop.entry), False)[2]]


def read_variates(tallies: Any) -> Any:
    """From the two rows of tallies that each control variate has: one row, in `UNIT`s."""
    return -(tallies[0::2] + (tallies[1::2] << _LOW_BITS))


def _step(
    network: Network, ops: Any, values: dict[str, Any], record: bool
) -> tuple[list[Any], Any, list[_Variate]]:
    event = _EventWithCases(ops, stream_of(ops, (values[name] for name in STREAM)))
    before_a_machine = 0

    def act(element: Element, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        nonlocal before_a_machine
        if element.learns:
            before_a_machine = len(event.choices)
        return element.act(event, memory, beams)

    tallies, click = network.step(ops, values, record, act, event)
    with np.errstate(all="ignore"):  # a probability means nothing where the photon is not
        return tallies, click, _variates(network, event, before_a_machine)


def _variates(network: Network, event: Event, before_a_machine: int) -> list[_Variate]:
    """Apart by as many of the held draws as the limit allows, the most telling first."""
    held = sorted(event.held_choices, key=lambda choice: choice.name not in network.sorting_draws)
    per_case = [len(_faces_with_a_variate(choice)) for choice in held]
    ops, cases = event.ops, [event.ops.always]
    found: list[_Variate] = []
    for k, choice in enumerate(held):
        found += _apart(list(_of_held_choice(ops, choice)), cases)
        still_to_come = sum(per_case[k + 1 :]) + len(event.choices)
        if len(found) + still_to_come * len(cases) * len(_faces(choice)) <= MOST_VARIATES:
            cases = [case & face for case in cases for face in _faces(choice)]
    for k, each in enumerate(event.choices[:MOST_VARIATES]):
        kind = Kind.BEFORE_A_MACHINE if k < before_a_machine else Kind.LAST
        found += _apart([_of_choice(ops, kind, each)], cases)
    return found[:MOST_VARIATES]


def _apart(variates: list[_Variate], cases: list[Mask]) -> list[_Variate]:
    return [each._replace(counts=each.counts & case) for each in variates for case in cases]


def _faces(choice: HeldChoice) -> list[Mask]:
    """For each result, whether it came up."""
    below = choice.is_below
    return [below[0], *(b & ~a for a, b in pairwise(below)), ~below[-1]]


def _faces_with_a_variate(choice: HeldChoice) -> range:
    """Of two results, one tells all. Of more, any may be the rare one, so each needs its own."""
    return range(1 if len(choice.limits) == 1 else len(choice.limits) + 1)


def _of_held_choice(ops: Any, choice: HeldChoice) -> Iterator[_Variate]:
    faces, edges = _faces(choice), [0.0, *choice.limits, 1.0]
    for k in _faces_with_a_variate(choice):
        yield _variate(ops, Kind.HELD, choice.is_uncertain, faces[k], edges[k + 1] - edges[k])


def _of_choice(ops: Any, kind: Kind, choice: Choice) -> _Variate:
    if choice.total is None:
        probability = ops.where(choice.weight < 1, choice.weight, 1.0)
    else:
        probability = choice.weight / choice.total
    return _variate(ops, kind, choice.met, choice.taken, probability)


def _variate(ops: Any, kind: Kind, counts: Mask, taken: Mask, probability: Real) -> _Variate:
    # Adding this rounds a probability to whole units, which become the sum's last bits.
    base = ops.real.type(UNIT / np.finfo(ops.real).eps)
    bits_of_base = int(base.view(f"u{base.itemsize}")) % 2**32
    bits = ops.bits(probability + float(base), 0)
    if_taken, otherwise = (np.uint32((bits_of_base + n) >> _LOW_BITS) for n in (2**_BITS, 0))
    high = (bits >> _LOW_BITS) - ops.where(taken, if_taken, otherwise)
    return _Variate(kind, counts, bits & (2**_LOW_BITS - 1), high)
