"""A program's compiled steps for one processor, each made only once it will pay."""

from collections import Counter
from collections.abc import Callable, Hashable
from functools import cached_property, lru_cache
from typing import NamedTuple

from qe_gpu.backends.jit import Compiled, Target
from qe_gpu.compiler.llvm_source import llvm_source
from qe_gpu.compiler.program import Program
from qe_gpu.compiler.trace import Trace, trace, trace_estimate

# Compiling a step takes about as long as running it for this many column-events.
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
    """`work` is what the columns that ask are about to do, and `ahead` what is to follow that."""

    def __init__(self, program: Program, target: Target, record: bool, observed: bool) -> None:
        self._program, self._target = program, target
        self._record, self._observed = record, observed
        self._units = max(1, len(program.fading), len(program.state) // _STATE_PER_FADING)
        self._plain: dict[frozenset[str], Step] = {}
        self._estimates: dict[int, Step] = {}
        self._lost: Counter[Hashable] = Counter()  # for want of a step, in column-events

    @cached_property
    def _general(self) -> Step:
        return self._compiled(trace(self._program, self._record))

    def worth_starting(self, events: int, ahead: int) -> bool:
        """False while a large program has run so few events that NumPy is done sooner."""
        self._lost["all"] += events
        few = self._lost["all"] + ahead < _EAGER_EVENTS and "_general" not in vars(self)
        return not (few and len(self._program.state) > _LARGE)

    def plain(self, zero: frozenset[str], work: int, ahead: int) -> Step:
        """The plain step for columns in which these fading states are zero."""
        known = max((k for k in list(self._plain) if k <= zero), key=len, default=frozenset())
        gain = _BY_FADING * (len(zero) - len(known)) / self._units
        if self._pays(zero, gain, work, ahead):
            known = zero
            self._plain[zero] = self._compiled(trace(self._program, self._record, zero))
        return self._plain[known] if known else self._general

    def estimate(self, shortcuts: int, work: int, ahead: int) -> Step | None:
        if self._program.estimate is None:
            return None
        usable = [k for k in list(self._estimates) if k & shortcuts == k]
        known = max(usable, key=int.bit_count, default=None)
        gain = _BY_ESTIMATE if known is None else _BY_SHORTCUT * (shortcuts ^ known).bit_count()
        if self._pays(shortcuts, gain, work, ahead):
            known = shortcuts
            code = trace_estimate(self._program, shortcuts, self._record, self._observed)
            self._estimates[known] = self._compiled(code)
        return None if known is None else self._estimates[known]

    def _pays(self, key: Hashable, gain: float, work: int, ahead: int) -> bool:
        """Work in the past counts too, or many short batches would never get the step."""
        self._lost[key] += int(gain * work)
        return gain > 0 and self._lost[key] + gain * ahead >= COMPILE_COST

    def _compiled(self, code: Trace) -> Step:
        source = llvm_source(code, self._target.vector_bytes)
        return Step(Compiled(source.modules, self._target), source.frame_bytes)


kernels_for: Callable[[Program, Target, bool, bool], Kernels] = lru_cache(maxsize=128)(Kernels)
