"""The estimate of a network's step, derived by running its own elements on symbols.

Splitters fall into three kinds. A *head* has one input, fed with a fixed message or a choice of a
few; once its empty input has faded, it passes such messages on. A *mixer* has two such inputs, so
its registers are just indices and its outputs are blends. A *tail* has one input, fed by a blend.
Mixers and tails decide by the blend's intensities. All else is exact, and stays as it is written.
"""

from functools import reduce
from itertools import product
from operator import and_
from typing import NamedTuple

import numpy as np

from qe_gpu.compiler.graph import Node
from qe_gpu.compiler.trace import Loop
from qe_gpu.estimate.blend import Blend, Unsuited, choices
from qe_gpu.optics.arithmetic import flush
from qe_gpu.optics.detectors import Detector
from qe_gpu.optics.element import Element, Event, Memory
from qe_gpu.optics.learning_machine import Learnt, learn
from qe_gpu.optics.message import DARK, Beam, Message, choose
from qe_gpu.optics.plates import Plate
from qe_gpu.optics.sources import Source
from qe_gpu.optics.splitters import Splitter, normalised
from qe_gpu.wiring.network import Network

_ROUNDING = 2.0**-24
_NOT_DECIDED = 4.0  # the distance where no photon came: beyond any real one


def margin(elements: int) -> float:
    """The bound on the error so many elements behind a mixer: see docs/performance.md."""
    return (96 + 48 * elements) * _ROUNDING


class Decision(NamedTuple):
    arrived: Node
    distance: Node  # positive for output 0
    total: Node
    elements: int
    exact: tuple[Node, Node, Node]  # the plain step's odds and draw, for measuring the error


class Sketch:
    def __init__(
        self, network: Network, loop: Loop, assumed: dict[str, float], record: bool, observed: bool
    ) -> None:
        self._network, self._loop, self._graph = network, loop, loop.graph
        self._assumed, self._observed = assumed, observed
        self._blends: dict[str | None, Blend] = {}
        self._can_start = self.can_decide = loop.graph.always
        self.decisions: list[Decision] = []
        self.still_fading: list[str] = []

        fixed = {k: loop.graph.node(v, loop.entry[k].kind) for k, v in assumed.items()}
        self._old = {k: loop.carry(loop.entry[k]) for k in loop.program.state if k not in fixed}
        self._final = dict(self._old)  # what is stored when the loop ends
        values = loop.entry | self._old | fixed
        with np.errstate(all="ignore"):
            tallies, word = network.step(loop.graph, values, record, self._act)
        for name, old in self._old.items():
            loop.update(old, values[name])
        self.trace = loop.finished(self._final, tallies, word, self._doubt())

    def _doubt(self) -> Node:
        graph = self._graph
        closest = nearer = self._loop.carry(graph.node(_NOT_DECIDED, "real"))
        for arrived, distance, *_ in self.decisions:
            gap = graph.where(arrived, abs(distance), _NOT_DECIDED)
            nearer = graph.where(gap < nearer, gap, nearer)
        self._loop.update(closest, nearer)
        widest = margin(max((decision.elements for decision in self.decisions), default=0))
        # A column that is not ready is in doubt at once, or at its first estimated decision.
        needed = graph.where(self.can_decide, widest, _NOT_DECIDED)
        return closest < graph.where(self._can_start, needed, 2 * _NOT_DECIDED)

    def _act(self, element: Element, event: Event, memory: Memory, beams: list[Beam]) -> list[Beam]:
        name = element.place.name
        blends = [self._blends[k] for k in element.place.inputs if k in self._blends]
        if isinstance(element, Splitter):
            if element.empty_input is None:
                if blends:
                    raise Unsuited
                return self._mixer(element, event, memory, beams)
            if blends:
                return self._tail(element, event, memory, beams, blends[0])
            return self._head(element, event, memory, beams)
        outputs = element.act(event, memory, beams)
        if isinstance(element, Source) and f"{name}.below0" in self._assumed:
            if not self._observed:
                del self._final[f"{name}.draw"], self._final[f"{name}.left"]
            return [outputs[0]._replace(message=memory.message("state0"))]
        if blends and isinstance(element, Plate):
            m0, m1 = (element.act(event, memory, [Beam(None, m)])[0].message for m in blends[0][:2])
            self._blends[f"{name}.0"] = blends[0]._replace(
                m0=m0, m1=m1, elements=blends[0].elements + 1
            )
        elif blends and outputs and outputs[0].message is beams[0].message:
            self._blends[f"{name}.0"] = blends[0]
        elif blends and not isinstance(element, Detector):
            raise Unsuited
        return outputs

    def _head(
        self, splitter: Splitter, event: Event, memory: Memory, beams: list[Beam]
    ) -> list[Beam]:
        self._can_start &= self._faded(splitter)
        arrived, learnt = self._one_sided(splitter, memory, beams, faded=True)
        w, z = splitter.transform(memory, learnt.a0, learnt.a1)
        odds = splitter.odds(learnt, w.intensity(), z.intensity())
        if odds[0] is odds[1]:  # r < 1/2
            take0 = ~self._graph.top_bit(event.stream.next_word())
        else:
            take0 = splitter.pick_channel(event, memory, arrived, *odds)
        return self._sent(arrived, take0, w, z)

    def _mixer(
        self, splitter: Splitter, event: Event, memory: Memory, beams: list[Beam]
    ) -> list[Beam]:
        graph, entry = self._graph, Memory(self._loop.entry, splitter.place.name)
        self.can_decide &= self._is_one(entry["x0"] + entry["x1"], 2)
        y0, y1 = (self._indexed(splitter, k, beam) for k, beam in enumerate(beams))
        own = Memory(dict(self._loop.entry), splitter.place.name)
        own["x0"], own["x1"] = memory["x0"], memory["x1"]
        own.store("y0", y0)
        own.store("y1", y1)
        learnt = learn(graph, own, *beams)
        memory["x0"], memory["x1"] = learnt.x0, learnt.x1

        (w0, z0), (w1, z1) = (
            splitter.transform(memory, y0, DARK),
            splitter.transform(memory, DARK, y1),
        )
        one = graph.node(1, "real")
        z = Blend(z0, z1, self._gain(splitter, memory), learnt.x0, learnt.x1, one, 0)
        z = z._replace(total=z.intensity(units=(y0, y1)))
        w = z._replace(m0=w0, m1=w1, total=1 - z.total)
        arrived = beams[0].has_photon | beams[1].has_photon
        return self._decided(splitter, event, memory, learnt, arrived, w.total, one, (w, z))

    def _tail(
        self, splitter: Splitter, event: Event, memory: Memory, beams: list[Beam], blend: Blend
    ) -> list[Beam]:
        name, empty = splitter.place.name, splitter.empty_input
        # Without added amplitudes, a register that has not faded only adds its own intensity.
        carries = not splitter.adds_amplitudes and self._is_last(name)
        if carries:
            self.still_fading.append(f"{name}.x{empty}")
        faded = not carries or f"{name}.x{empty}" in self._assumed
        self.can_decide &= self._faded(splitter) if faded else self._graph.always
        arrived, learnt = self._one_sided(splitter, memory, beams, faded)

        def through(fed: Message, unfed: Message = DARK) -> tuple[Message, Message]:
            return splitter.transform(memory, *((fed, unfed) if empty else (unfed, fed)))

        (w0, z0), (w1, z1) = through(blend.m0), through(blend.m1)
        gain = blend.gain * self._gain(splitter, memory)
        w = blend._replace(m0=w0, m1=w1, gain=gain, elements=blend.elements + 1)
        share = w.intensity()
        outputs = w._replace(total=share), w._replace(m0=z0, m1=z1, total=blend.total - share)
        if not faded:
            entry = Memory(self._loop.entry, name)
            register = entry.message(f"y{empty}")
            self.can_decide &= self._is_one(register.intensity(), 8)
            self.can_decide &= self._is_one(entry["x0"] + entry["x1"], 2)
            stray = self._graph.multiply_add(
                through(DARK, register)[0].intensity(), blend.total, -share
            )
            share = self._graph.multiply_add(learnt.x1 if empty else learnt.x0, stray, share)
        return self._decided(splitter, event, memory, learnt, arrived, share, blend.total, outputs)

    def _decided(
        self,
        splitter: Splitter,
        event: Event,
        memory: Memory,
        learnt: Learnt,
        arrived: Node,
        share: Node,
        total: Node,
        outputs: tuple[Blend, Blend],
    ) -> list[Beam]:
        """Products are compared, not ratios, so that one margin serves at a dark port too."""
        graph, word = self._graph, event.stream.next_word()
        distance = graph.multiply_add(graph.to_real(word >> 8), total * -_ROUNDING, share)
        w, z = splitter.transform(memory, learnt.a0, learnt.a1)
        exact = (*splitter.odds(learnt, w.intensity(), z.intensity()), event.stream.uniform(word))
        self.decisions.append(Decision(arrived, distance, total, outputs[0].elements, exact))
        self._blends |= {f"{splitter.place.name}.{k}": blend for k, blend in enumerate(outputs)}
        return self._sent(arrived, distance > 0, w, z)

    def _sent(self, arrived: Node, take0: Node, w: Message, z: Message) -> list[Beam]:
        """The exact messages. An output that is wholly dark gets zeros in place of 0 / 0."""
        graph, beams = self._graph, []
        dust = float(np.finfo(graph.real).tiny)  # lost in rounding, in any output that can be drawn
        for taken, message in ((take0, w), (~take0, z)):
            power = graph.node(message.intensity(), "real")
            (unit,) = normalised(graph, power + dust, message)
            beams.append(Beam(arrived & taken, unit))
        return beams

    def _one_sided(
        self, splitter: Splitter, memory: Memory, beams: list[Beam], faded: bool
    ) -> tuple[Node, Learnt]:
        """The machine as a photon finds it. Its fed register is replaced before every use."""
        graph, name, entry = self._graph, splitter.place.name, self._loop.entry
        fed = int(splitter.empty_input == 0)
        arrived, own = beams[fed].has_photon, Memory(dict(entry), name)
        if faded:
            own[f"x{fed}"], own[f"x{1 - fed}"] = graph.node(1, "real"), graph.node(0, "real")
        else:
            own["x0"], own["x1"] = memory["x0"], memory["x1"]
            moved = Memory(entry | {f"{name}.x{k}": memory[f"x{k}"] for k in (0, 1)}, name)
            memory["x0"], memory["x1"] = learn(graph, moved, *beams)[2:4]
        present = [
            b._replace(has_photon=graph.always) if k == fed else b for k, b in enumerate(beams)
        ]
        learnt = learn(graph, own, *present)
        unchanged = f"{name}." if faded else f"{name}.y"
        for key in [key for key in self._final if key.startswith(unchanged)]:
            del self._final[key]
        if self._observed:
            self._store_last(name, fed, arrived, own.message(f"y{fed}"))
        return arrived, learnt

    def _indexed(self, splitter: Splitter, k: int, beam: Beam) -> Message:
        """A mixer's register after this event, as a choice by the masks of its last arrival."""
        graph, name, loop = self._graph, splitter.place.name, self._loop
        entry = Memory(loop.entry, name)
        message = [graph.node(flush(x), "real") for x in beam.message]
        masks, held = choices(message), entry.message(f"y{k}")
        found, first = graph.never, [graph.never] * len(masks)
        for case in product((graph.never, graph.always), repeat=len(masks)):
            fixed = graph.rebuilt(message, dict(zip(masks, case, strict=True)))
            fits = reduce(and_, (~(a < b) & ~(a > b) for a, b in zip(fixed, held, strict=True)))
            first = [
                before | (fits & ~found & side) for before, side in zip(first, case, strict=True)
            ]
            found |= fits
            power = Message.of(*fixed).intensity()
            self.can_decide &= self._is_one(power, 24) | ~(power > 0)
        usable = found | ~(entry[f"x{k}"] > 0)  # with a share of zero, a register has no effect
        self.can_decide &= usable
        before, after = {}, {}
        for mask, initial in zip(masks, first, strict=True):
            old = loop.carry(_as_word(initial))
            new = graph.where(beam.has_photon, _as_word(mask), old)
            loop.update(old, new)
            before[mask], after[mask] = graph.top_bit(old), graph.top_bit(new)
        if self._observed:
            self._store_last(name, k, beam.has_photon, Message.of(*message))
        else:
            last = choose(graph, usable, Message.of(*graph.rebuilt(message, before)), held)
            self._final |= last.named(f"{name}.y{k}")
        return Message.of(*graph.rebuilt(message, after))

    def _store_last(self, name: str, k: int, arrived: Node, message: Message) -> None:
        held = list(Memory(self._loop.entry, name).message(f"y{k}"))
        last = self._loop.at_last(arrived, [self._graph.node(x, "real") for x in message], held)
        self._final |= Message.of(*last).named(f"{name}.y{k}")

    def _faded(self, splitter: Splitter) -> Node:
        entry, empty = Memory(self._loop.entry, splitter.place.name), splitter.empty_input
        faded: Node = ~(abs(entry[f"x{empty}"]) + abs(entry[f"x{int(empty == 0)}"] - 1) > 0)
        return faded

    def _is_one(self, value: Node, roundings: int) -> Node:
        near: Node = abs(value - 1) < roundings * _ROUNDING
        return near

    def _gain(self, splitter: Splitter, memory: Memory) -> float:
        """An even splitter's matrix leaves out its factor."""
        w, z = splitter.transform(memory, Message.of(1.0, 0.0, 0.0, 0.0), DARK)
        passed = w.intensity() + z.intensity()
        return 1 / passed if isinstance(passed, float) else 1.0

    def _is_last(self, name: str) -> bool:
        reached = {name}
        for element in self._network.elements:
            if reached & {(beam or "").partition(".")[0] for beam in element.place.inputs}:
                if isinstance(element, Splitter):
                    return False
                reached.add(element.place.name)
        return True


def _as_word(mask: Node) -> Node:
    return mask.graph.where(mask, np.uint32(2**32 - 1), np.uint32(0))
