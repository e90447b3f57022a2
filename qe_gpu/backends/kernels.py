"""A program's compiled steps for one processor, each made only once it will pay."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import NamedTuple

from qe_gpu.backends.compiler.llvm_source import llvm_source
from qe_gpu.backends.compiler.program import Program, ShortcutSet, StepOptions
from qe_gpu.backends.compiler.trace import Trace, trace, trace_estimate
from qe_gpu.backends.jit import Compiled, Target

# Compiling a step takes about as long as running it for this many network-events.
COMPILE_COST = 10**7
# The share of the plain step's time that is saved: by an estimate, by a shortcut in an estimate,
# and by leaving out every state that can fade.
_BY_ESTIMATE, _BY_SHORTCUT, _BY_FADING = 0.5, 0.05, 0.3
# How much of the state goes with one that fades, for a guess at the share that it stands for.
_STATE_PER_FADING = 12
# With more state than this, compiling takes a second or more: as long as so many events in NumPy.
_LARGE, _EAGER_EVENTS = 500, 100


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
        self._estimates: dict[ShortcutSet, Step] = {}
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

    def estimate(self, shortcuts: ShortcutSet, work: int, events_to_come: int) -> Step | None:
        if self._program.estimate is None:
            return None
        usable = [k for k in list(self._estimates) if shortcuts.includes(k)]
        known = max(usable, key=len, default=None)
        gain = _BY_ESTIMATE if known is None else _BY_SHORTCUT * (len(shortcuts) - len(known))
        if self._is_worth_compiling(shortcuts, gain, work, events_to_come):
            known = shortcuts
            code = trace_estimate(self._program, shortcuts, self._options)
            self._estimates[known] = self._compile(code)
        return None if known is None else self._estimates[known]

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
