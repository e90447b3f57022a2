"""The beam splitter and the polarising beam splitter: the paper's section "Simulation model"."""

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics import learning_machine
from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Real, flush
from qe_gpu.model.optics.element import Element, Event, Memory, Values
from qe_gpu.model.optics.learning_machine import Learnt
from qe_gpu.model.optics.message import Beam, Message, delay_of
from qe_gpu.model.optics.stream import Stream


def split(a0: Message, a1: Message) -> tuple[Message, Message]:
    """The paper's T for a beam splitter, times sqrt(2): w = a0 + i a1 and z = i a0 + a1."""
    return a0 + a1.times_i(), a0.times_i() + a1


def split_unevenly(a0: Message, a1: Message, t: Real, r: Real) -> tuple[Message, Message]:
    """The same with reflectivity r^2 = 1 - t^2: w = t a0 + i r a1 and z = i r a0 + t a1."""
    return a0.scaled(t) + a1.scaled(r).times_i(), a0.scaled(r).times_i() + a1.scaled(t)


def split_by_polarisation(a0: Message, a1: Message) -> tuple[Message, Message]:
    """The paper's T for a polarising beam splitter: H goes straight on, V crosses with i."""
    return Message(a0.h, a1.v.times_i()), Message(a1.h, a0.v.times_i())


def normalised(ops: Arithmetic, intensity: Real, *messages: Message) -> list[Message]:
    """Only the message that is sent matters, so its intensity serves for all."""
    to_unit = 1 / ops.sqrt(intensity)
    return [message.scaled(to_unit) for message in messages]


class Splitter(Element):
    """Three stages in a row: a learning machine, a transformation T and an output stage."""

    remembers = True
    adds_amplitudes = True  # of its two inputs
    t_and_r_names = ("t", "r")

    @property
    def empty_input(self) -> int | None:
        return self.place.inputs.index(None) if None in self.place.inputs else None

    @property
    def learns(self) -> bool:
        return self.empty_input is None  # with one input, the steady state is x = 1 there

    def constants(self, values: Values) -> dict[str, Array]:
        return {"gamma": values["gamma"]}

    def initial_state(self, stream: Stream) -> dict[str, Real]:
        state = self.machine_at_start(stream)
        if self.place.deterministic:
            state["running_sum"] = 0.0
        return state

    def machine_at_start(self, stream: Stream) -> dict[str, Real]:
        return learning_machine.initial_state(stream)

    def idle_state(self, memory: Memory) -> dict[str, Array | bool]:
        """With one input, every photon replaces that input's register before it is used."""
        if self.learns:
            return {}
        fed = "y1" if self.empty_input == 0 else "y0"
        return dict.fromkeys(memory.message(fed).named(fed), True)

    def act(self, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        in0, in1 = beams
        arrived = in0.has_photon | in1.has_photon

        learnt = learning_machine.learn(event.ops, memory, in0, in1)
        w, z = self.transform(memory, learnt.a0, learnt.a1)
        w2, z2 = w.intensity(), z.intensity()
        take0 = self.pick_channel(event, memory, arrived, *self.odds(learnt, w2, z2))

        w, z = normalised(event.ops, event.ops.where(take0, w2, z2), w, z)
        delay = delay_of(event.ops, in0, in1)
        return [Beam(arrived & take0, w, delay), Beam(arrived & ~take0, z, delay)]

    def transform(self, memory: Memory, a0: Message, a1: Message) -> tuple[Message, Message]:
        raise NotImplementedError

    def odds(self, learnt: Learnt, w2: Real, z2: Real) -> tuple[Real, Real]:
        """Two numbers in the ratio |w|^2 : |z|^2."""
        return w2, z2

    def pick_channel(self, event: Event, memory: Memory, arrived: Mask, w2: Real, z2: Real) -> Mask:
        """True for channel 0, which is taken with the probability |w|^2 / (|w|^2 + |z|^2)."""
        if not self.place.deterministic:
            return event.decide(arrived, w2, w2 + z2)
        # Error diffusion: what one photon's rounding leaves over is carried to the next.
        where, before = event.ops.where, memory["running_sum"]
        total = before + flush(w2 / (w2 + z2))
        take1 = total < 0.5
        memory["running_sum"] = where(arrived, where(take1, total, total - 1), before)
        return ~take1


class BeamSplitter(Splitter):
    kind, label = "bs", "beam splitter"

    @property
    def even(self) -> bool:
        return self.place.settings["reflectivity"] == 0.5

    def constants(self, values: Values) -> dict[str, Array]:
        constants = super().constants(values)
        if not self.even:
            constants.update(zip(self.t_and_r_names, t_and_r(values["reflectivity"]), strict=True))
        return constants

    def transform(self, memory: Memory, a0: Message, a1: Message) -> tuple[Message, Message]:
        if self.even:
            return split(a0, a1)
        return split_unevenly(a0, a1, *(memory[name] for name in self.t_and_r_names))


class PolarisingBeamSplitter(Splitter):
    kind, label = "pbs", "polarising beam splitter"
    adds_amplitudes = False

    def transform(self, memory: Memory, a0: Message, a1: Message) -> tuple[Message, Message]:
        return split_by_polarisation(a0, a1)

    def odds(self, learnt: Learnt, w2: Real, z2: Real) -> tuple[Real, Real]:
        # No amplitudes are added here, so in front of detectors no root need be taken.
        y0, y1, x0, x1, _, _ = learnt
        return (
            x0 * y0.h.intensity() + x1 * y1.v.intensity(),
            x1 * y1.h.intensity() + x0 * y0.v.intensity(),
        )


def t_and_r(reflectivity: Array) -> tuple[Array, Array]:
    """A beam splitter's amplitudes for transmission and reflection."""
    return np.sqrt(1 - reflectivity), np.sqrt(reflectivity)
