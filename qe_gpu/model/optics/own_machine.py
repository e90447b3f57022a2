"""A splitter whose first stage is a user's machine, in place of the paper's.

`wiring/machines.py` turns the user's function into a `Rule`, which `machine_steps.py` runs. The
splitter's other two stages are the paper's.
"""

import operator
from collections.abc import Iterable
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Real, flush
from qe_gpu.model.optics.element import Event, Memory, Values
from qe_gpu.model.optics.machine_steps import (
    BY0,
    GAMMA,
    PARAMETER,
    RANDOM,
    TINY,
    Outline,
    Rule,
    Run,
)
from qe_gpu.model.optics.message import Beam, Message, choose, delay_of
from qe_gpu.model.optics.splitters import BeamSplitter, PolarisingBeamSplitter, Splitter, normalised
from qe_gpu.model.optics.stream import Stream

# Two entries of the state. The second is the highest intensity so far, up to _NO_LIGHT.
FAILED, BRIGHTEST = "machine.failed", "machine.brightest"
_SUM_TOO_LARGE, _NOT_FINITE = 0.5, 1.0  # the values of FAILED, besides 0
_NO_LIGHT = 2.0**-90
_DARKEST = 8 * TINY**2  # the intensity at both outputs, if their eight numbers are zero


class Failure(NamedTuple):
    """A machine has failed if this entry of its state lies strictly between the limits."""

    entry: str
    low: float
    high: float
    reason: str


FAILURES = [
    Failure(
        FAILED,
        _SUM_TOO_LARGE,
        2 * _NOT_FINITE,
        "has made a number that is NaN or infinite, so the counts mean nothing. Look for a "
        "division by zero, the root of a negative number, or a sum that grows without end",
    ),
    Failure(
        FAILED,
        0.0,
        _NOT_FINITE,
        "stores a number that has grown until what is added to it gets lost. Use precision "
        "float64, which counts to 9e15 where float32 stops at 1.7e7, or let the sum decay",
    ),
    Failure(
        BRIGHTEST,
        _DARKEST,
        _NO_LIGHT,
        "gives only amplitudes below 3e-14, which count as no light. Scale them up",
    ),
]


def failures_in(state_names: Iterable[str]) -> list[Failure]:
    """Each way in which a network's machines can fail, with its entry's full name."""
    return [
        failure._replace(entry=name)
        for name in state_names
        for failure in FAILURES
        if name.endswith(f".{failure.entry}")
    ]


class WithOwnMachine(Splitter):
    t_and_r_names = ("matrix.t", "matrix.r")  # which no name of the user's can be

    @property
    def rule(self) -> Rule:
        rule: Rule = self.place.machine
        return rule

    @cached_property
    def _outline(self) -> Outline:
        return Outline(self.rule)

    @property
    def learns(self) -> bool:
        return True  # even with one input, since nothing is known of its steady state

    def constants(self, values: Values) -> dict[str, Array]:
        own = {name: value for name, value in values.items() if name.startswith(PARAMETER)}
        return super().constants(values) | own

    def machine_at_start(self, stream: Stream) -> dict[str, Real]:
        start = {name: float(value) for name, value in self.rule["start"].items()}
        return start | {FAILED: 0.0, BRIGHTEST: 0.0}

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        with np.errstate(all="ignore"):  # a NaN is noted in the state, and reported from there
            return self._act(event, memory, *beams)

    def _act(self, event: Event, memory: Memory, in0: Beam, in1: Beam) -> list[Beam]:
        ops, arrived = event.ops, in0.has_photon | in1.has_photon
        by0 = ops.always if self.empty_input == 1 else in0.has_photon
        message = Message.of(*map(flush, choose(ops, by0, in0.message, in1.message)))
        with ops.as_written():
            run = self._learn(event, memory, arrived, by0, message)
            numbers = [run.raw[step] for step in self.rule["amplitudes"]]
            w, z = self.transform(memory, Message.of(*numbers[:4]), Message.of(*numbers[4:]))
            w2, z2 = _intensity(ops, w), _intensity(ops, z)
            _note_failures(ops, memory, arrived, run, w2 + z2)

        # With no amplitude at all, the photon goes straight on with its own message.
        is_dark = w2 + z2 < _NO_LIGHT
        w2 = ops.where(is_dark, ops.where(by0, 1.0, 0.0), w2)
        z2 = ops.where(is_dark, ops.where(by0, 0.0, 1.0), z2)
        take0 = self.pick_channel(event, memory, arrived, w2, z2)
        (sent,) = normalised(ops, ops.where(take0, w2, z2), choose(ops, take0, w, z))
        sent, delay = choose(ops, is_dark, message, sent), delay_of(ops, in0, in1)
        return [Beam(arrived & take0, sent, delay), Beam(arrived & ~take0, sent, delay)]

    def _learn(
        self, event: Event, memory: Memory, arrived: Mask, by0: Mask, message: Message
    ) -> Run:
        """A machine that the photon does not reach keeps its memory."""
        rule = self.rule
        before = {name: memory[name] for name in rule["start"]}
        given: dict[str, Any] = {BY0: by0, GAMMA: memory["gamma"]} | message.named("given")
        given |= {PARAMETER + name: memory[PARAMETER + name] for name in rule.get("parameters", {})}
        given |= {RANDOM + name: event.stream.uniform() for name in rule.get("random", [])}
        run = Run(self._outline, event.ops, before | given)
        for name, step in rule["stored"].items():
            memory[name] = event.ops.where(arrived, run.value(step), before[name])
        return run


def _intensity(ops: Arithmetic, message: Message) -> Real:
    """Each square is raised to that of TINY, so that no subnormal number enters the sum."""
    a, b, c, d = (ops.at_least(part * part, TINY**2) for part in message)
    return (a + b) + (c + d)


def _note_failures(ops: Arithmetic, memory: Memory, arrived: Mask, run: Run, light: Real) -> None:
    """The worst failure stays. Only faintness passes, since a machine may start faint."""
    brightest = ops.where(arrived & (memory[BRIGHTEST] < light), light, memory[BRIGHTEST])
    memory[BRIGHTEST] = ops.where(brightest < _NO_LIGHT, brightest, _NO_LIGHT)
    size = reduce(operator.add, [*run.sizes_in_memory(), light])
    is_sound = (size < float(np.finfo(ops.real).max)) & ~run.hangs_on_a_nan()
    failed = memory[FAILED]
    at_least_too_large = ops.at_least(failed, _SUM_TOO_LARGE)
    failed = ops.where(arrived & run.loses_an_addend(), at_least_too_large, failed)
    memory[FAILED] = ops.where(arrived & ~is_sound, _NOT_FINITE, failed)


class _BeamSplitter(WithOwnMachine, BeamSplitter):
    pass


class _PolarisingBeamSplitter(WithOwnMachine, PolarisingBeamSplitter):
    pass


WITH_OWN_MACHINE: dict[str, type[Splitter]] = {"bs": _BeamSplitter, "pbs": _PolarisingBeamSplitter}
