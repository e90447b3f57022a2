"""A program's steps, compiled for this CPU by llvmlite, each only once that will pay.

A program may gain from running two vectors of networks at once.
A step that is one long chain leaves the vector units waiting, and a second vector fills those
gaps. But it needs twice the registers, so a step that already fills them gets slower. Only AVX-512
has enough of them. The limits lie between the built-in experiments that gain and those that lose.
"""

import os
import threading
from collections import Counter
from collections.abc import Callable, Hashable
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

from qe_gpu.backends.backend import Unavailable
from qe_gpu.backends.compiler.graph import needed_for
from qe_gpu.backends.compiler.llvm_source import llvm_source
from qe_gpu.backends.compiler.llvm_text import with_opaque_pointers
from qe_gpu.backends.compiler.program import TALLIES_ONLY, Program, ShortcutSet, StepOptions
from qe_gpu.backends.compiler.trace import Trace, trace, trace_fast_step
from qe_gpu.base.activity import report_activity
from qe_gpu.errors import first_line

_ONLY_OPAQUE_POINTERS = 17  # from this version of LLVM
_LOCK = threading.Lock()  # a Dask worker's threads may all compile at once
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock while it is held
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )

# Compiling a step takes about as long as running it for this many network-events.
COMPILE_COST = 10**7
# The fraction of the plain step's time that is saved: by a fast step, by a shortcut in a fast step,
# and by leaving out every state that can fade.
_BY_FAST_STEP, _BY_SHORTCUT, _BY_FADING = 0.5, 0.05, 0.3
# How much of the state goes with one that fades, for a guess at the fraction that it stands for.
_STATE_PER_FADING = 12
# With more state than this, compiling takes a second or more: as long as so many events in NumPy.
_LARGE, _EAGER_EVENTS = 500, 100
_LONGEST_FAST_STEP = 60  # operations: the Mach-Zehnder's has 45 and gains, the eraser's 78 and not
_MOST_REMEMBERED = 4  # numbers: a learning detector has 4 and gains, a splitter 10 and loses
_MOST_STATE = 100  # a larger program surely fills the registers, and is slow to trace


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    vectors: int = 1  # that a step runs at once

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return self.vectors * (64 if "+avx512f" in features else 32 if "+avx2" in features else 16)


@cache
def _llvm() -> Any:
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError) as error:
        raise Unavailable(f"llvmlite does not load ({first_line(error)}): reinstall it") from error
    if llvm.llvm_version_info < (20,):  # later versions do it themselves, and refuse the call
        llvm.initialize()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise Unavailable("this system forbids code made at run time: use numpy") from error
    return llvm


@cache
def host() -> Target:
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def machine_for(target: Target) -> Any:
    return (
        _llvm()
        .Target.from_triple(target.triple)
        .create_target_machine(cpu=target.cpu, features=target.features, opt=3, jit=True)
    )


def parse_module(source: str, target: Target) -> Any:
    if _llvm().llvm_version_info >= (_ONLY_OPAQUE_POINTERS,):
        source = with_opaque_pointers(source)
    # In LLVM's global context, because one of our own could be freed before the code in it.
    module = _llvm().parse_assembly(source)
    module.triple = target.triple
    module.verify()
    return module


class Compiled:
    """The function `run` in machine code, for as long as this object lives."""

    def __init__(self, modules: list[str], target: Target) -> None:
        try:
            with _LOCK:
                self.address = self._compile(modules, target)
        except RuntimeError as error:
            raise Unavailable(
                f"llvmlite fails to compile ({first_line(error)}): try another version of it"
            ) from error

    def _compile(self, modules: list[str], target: Target) -> int:
        self._engine = _llvm().create_mcjit_compiler(parse_module("", target), machine_for(target))
        for done, source in enumerate(modules):  # one by one, so that Ctrl-C need not wait
            report_activity(f"compiling, {done / len(modules):.0%}")
            self._engine.add_module(parse_module(source, target))
            self._engine.finalize_object()
        return int(self._engine.get_function_address("run"))


class Step(NamedTuple):
    code: Compiled
    frame_bytes: int


class Kernels:
    """`work` is the events that the next launch runs, and `events_to_come` those that follow it.

    Both are summed over the networks that would use the step.
    """

    def __init__(self, program: Program, target: Target, options: StepOptions) -> None:
        self._program = program
        self._target = target
        self._options = options
        self._units = max(1, len(program.fading), len(program.state) // _STATE_PER_FADING)
        self._plain: dict[frozenset[str], Step] = {}
        self._fast_steps: dict[ShortcutSet, Step] = {}
        # For each step that is not compiled yet: the time it would have saved, in events.
        self._events_lost_without_kernel: Counter[Hashable] = Counter()

    @cached_property
    def _general(self) -> Step:
        return self._compile(trace(self._program, record=self._options.record))

    def worth_starting(self, events: int, events_to_come: int) -> bool:
        """False while a large program has run so few events that NumPy is done sooner."""
        self._events_lost_without_kernel["all"] += events
        few_events = self._events_lost_without_kernel["all"] + events_to_come < _EAGER_EVENTS
        already_compiled = "_general" in vars(self)
        large = len(self._program.state) > _LARGE
        return already_compiled or not (few_events and large)

    def plain(self, zero: frozenset[str], work: int, events_to_come: int) -> Step:
        """The plain step for networks in which these fading states are zero."""
        known = max((k for k in list(self._plain) if k <= zero), key=len, default=frozenset())
        gain = _BY_FADING * (len(zero) - len(known)) / self._units
        if self._is_worth_compiling(zero, gain, work, events_to_come):
            known = zero
            self._plain[zero] = self._compile(
                trace(self._program, record=self._options.record, zero=zero)
            )
        return self._plain[known] if known else self._general

    def fast_step(self, shortcuts: ShortcutSet, work: int, events_to_come: int) -> Step | None:
        if self._program.fast_step is None:
            return None
        usable = [k for k in list(self._fast_steps) if shortcuts.includes(k)]
        known = max(usable, key=len, default=None)
        gain = _BY_FAST_STEP if known is None else _BY_SHORTCUT * (len(shortcuts) - len(known))
        if self._is_worth_compiling(shortcuts, gain, work, events_to_come):
            known = shortcuts
            code = trace_fast_step(self._program, shortcuts, self._options)
            self._fast_steps[known] = self._compile(code)
        return None if known is None else self._fast_steps[known]

    def _is_worth_compiling(
        self, key: Hashable, gain: float, work: int, events_to_come: int
    ) -> bool:
        """Work in the past counts too, or many short batches would never get the step."""
        self._events_lost_without_kernel[key] += int(gain * work)
        saving = self._events_lost_without_kernel[key] + gain * events_to_come
        return gain > 0 and saving >= COMPILE_COST

    def _compile(self, code: Trace) -> Step:
        source = llvm_source(code, self._target.vector_bytes)
        return Step(Compiled(source.modules, self._target), source.frame_bytes)


kernels_for: Callable[[Program, Target, StepOptions], Kernels] = lru_cache(maxsize=128)(Kernels)


@lru_cache(maxsize=128)
def gains_from_two_vectors(program: Program) -> bool:
    """Judged by the step that a long run ends up with."""
    if len(program.state) > _MOST_STATE:
        return False
    if program.fast_step:
        every_shortcut = program.fast_step.every_shortcut
        return (
            len(trace_fast_step(program, every_shortcut, TALLIES_ONLY).loop) <= _LONGEST_FAST_STEP
        )
    used = needed_for(trace(program, zero=program.fading).tallies)
    return sum(node.op == "state" and node.kind == "real" for node in used) <= _MOST_REMEMBERED
