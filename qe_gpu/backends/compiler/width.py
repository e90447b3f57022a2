"""Whether a program gains from running two vectors of networks at once.

A step that is one long chain leaves the vector units waiting, and a second vector fills those
gaps. But it needs twice the registers, so a step that already fills them gets slower. Only AVX-512
has enough of them. The limits lie between the built-in experiments that gain and those that lose.
"""

from functools import lru_cache

from qe_gpu.backends.compiler.graph import needed_for
from qe_gpu.backends.compiler.program import TALLIES_ONLY, Program
from qe_gpu.backends.compiler.trace import trace, trace_estimate

_LONGEST_ESTIMATE = 60  # operations: the Mach-Zehnder's has 45 and gains, the eraser's 78 and not
_MOST_REMEMBERED = 4  # numbers: a learning detector has 4 and gains, a splitter 10 and loses
_MOST_STATE = 100  # a larger program surely fills the registers, and is slow to trace


@lru_cache(maxsize=128)
def gains_from_two_vectors(program: Program) -> bool:
    """Judged by the step that a long run ends up with."""
    if len(program.state) > _MOST_STATE:
        return False
    if program.estimate:
        every_shortcut = program.estimate.every_shortcut
        return len(trace_estimate(program, every_shortcut, TALLIES_ONLY).loop) <= _LONGEST_ESTIMATE
    used = needed_for(trace(program, zero=program.fading).tallies)
    return sum(node.op == "state" and node.kind == "real" for node in used) <= _MOST_REMEMBERED
