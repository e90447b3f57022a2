"""The deterministic learning machine (DLM): the input stage of every splitter."""

from typing import NamedTuple

import numpy as np

from qe_gpu.model.optics.arithmetic import Arithmetic, Real, flush
from qe_gpu.model.optics.element import Memory
from qe_gpu.model.optics.message import Beam, Message, choose
from qe_gpu.model.optics.stream import Stream


class Learnt(NamedTuple):
    """The paper's registers Y_k and internal vector x, and what they hand to the next stage."""

    y0: Message
    y1: Message
    x0: Real
    x1: Real
    a0: Message  # sqrt(x0) Y0, but for a factor that it shares with a1
    a1: Message  # sqrt(x1) Y1


def initial_state(stream: Stream) -> dict[str, Real]:
    """A uniform x and a random unit message in each register. The paper leaves this open."""
    x0 = stream.uniform()
    state = {"x0": x0, "x1": 1 - x0}
    for register in ("y0", "y1"):
        message = Message.of(*(2 * stream.uniform() - 1 for _ in range(4)))
        state |= message.scaled(1 / np.sqrt(message.intensity())).named(register)
    return state


def learn(ops: Arithmetic, memory: Memory, in0: Beam, in1: Beam) -> Learnt:
    """Store the message in its channel's register, and set x to gamma x + (1 - gamma) v.

    A machine that the photon does not reach keeps its state.
    """
    on0, on1 = in0.has_photon, in1.has_photon
    y0 = choose(ops, on0, Message.of(*map(flush, in0.message)), memory.message("y0"))
    y1 = choose(ops, on1, Message.of(*map(flush, in1.message)), memory.message("y1"))
    memory.store("y0", y0)
    memory.store("y1", y1)

    # The component of x that was fed is the other's complement. Updated on its own it would stall
    # just short of 1, and a stale register would leak into the output for ever.
    fed0 = ops.always if on1 is ops.never else on0  # with one input, the channel is known
    unfed = memory["gamma"] * ops.where(fed0, memory["x1"], memory["x0"])
    unfed = ops.where(unfed < float(np.finfo(ops.real).eps) ** 2, 0.0, unfed)
    fed = 1 - unfed
    x0 = memory["x0"] = ops.where(on0, fed, ops.where(on1, unfed, memory["x0"]))
    x1 = memory["x1"] = ops.where(on1, fed, ops.where(on0, unfed, memory["x1"]))

    # The output stage normalises, so both amplitudes may be scaled by sqrt(fed). That makes
    # their weights fed and sqrt(fed * unfed): one root in place of two.
    root = ops.sqrt(fed * unfed)
    a0 = y0.scaled(ops.where(fed0, fed, root))
    a1 = y1.scaled(ops.where(fed0, root, fed))
    return Learnt(y0, y1, x0, x1, a0, a1)
