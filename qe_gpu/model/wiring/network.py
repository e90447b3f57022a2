"""A wired bench as a whole: its constants, its initial state, and one event."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from itertools import zip_longest
from operator import add, or_
from typing import Any, TypeAlias, cast

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.optics.arithmetic import Arithmetic, Mask, Word
from qe_gpu.model.optics.element import Element, Event, Memory
from qe_gpu.model.optics.message import DARK, Beam
from qe_gpu.model.optics.plates import Plate, stacked
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.optics.stream import Stream
from qe_gpu.model.wiring.part import Part

Act: TypeAlias = Callable[[Element, Event, Memory, list[Beam]], list[Beam]]

MOST_SPLITTERS = 1000  # that are compiled
STREAM = tuple(f"stream.s{k}" for k in range(4))


def outcomes_of(parts: list[Part]) -> list[str]:
    """Every fate of a photon: the detectors (coin face by coin face), then unused and blocked."""
    names = dict.fromkeys(
        name for faces in zip_longest(*(part.outcomes for part in parts)) for name in faces if name
    )
    return sorted(names, key=lambda name: {UNUSED: 1, BLOCKED: 2}.get(name, 0))


def detectors_of(parts: list[Part]) -> list[str]:
    return [name for name in outcomes_of(parts) if name not in (UNUSED, BLOCKED)]


class Network:
    """Passes a photon through the parts, in the order in which they were placed."""

    def __init__(
        self,
        parts: list[Part],
        deterministic: bool,
        settling: bool = False,
        counts_arrivals: bool = False,
    ) -> None:
        """With `settling`, empty inputs start faded. Arrivals are counted at the `learners`."""
        self.outcomes = outcomes_of(parts)
        self.detectors = detectors_of(parts)
        self._stacks = _stacks(parts, deterministic)
        self.elements = [element for element, _ in self._stacks]
        self._settling = settling
        self.learners = [element for element in self.elements if element.learns and counts_arrivals]
        splitters = [element for element in self.elements if isinstance(element, Splitter)]
        # The draws by which counts differ most: a source's state, and the coins that sort them.
        self.sorting_draws = {e.place.name for e in self.elements if e.emits}
        self.sorting_draws |= {coin for e in self.elements if e.ends for coin in e.place.coins}
        self.has_running_sums = any(splitter.place.deterministic for splitter in splitters)
        self.has_pairs = any(element.emits == 2 for element in self.elements)
        # A photon's path is the output by which it leaves the first splitter. A pair has none.
        first = [] if self.has_pairs else splitters[:1]
        self._paths = [f"{s.place.name}.{k}" for s in first for k in (0, 1)]
        self.with_papers_machine = [s.place.name for s in splitters if not s.place.machine]
        self.with_own_machine = [s.place.name for s in splitters if s.place.machine]
        # In the paper's machine, an empty input's component of x decays to zero, and stays there.
        self.one_sided = {
            s.place.name: s.empty_input
            for s in splitters
            if s.empty_input is not None and not s.place.machine
        }
        self.fading = [f"{name}.x{empty}" for name, empty in self.one_sided.items()]
        self.fading += [f"{e.place.name}.{name}" for e in self.elements for name in e.often_zero]
        self.tallies = len(self.outcomes) + len(self.detectors) + len(self.learners)

    @property
    def depth(self) -> int:
        """The most learners that one photon can meet."""
        met = {"": 0}
        for element in self.elements:
            before = [met[(name or "").partition(".")[0]] for name in element.place.inputs]
            met[element.place.name] = max(before, default=0) + element.learns
        return max(met.values())

    def parameters_of(self, element: int) -> set[str]:
        """Those on which the constants of the element with this number may depend."""
        own, parts = self._stacks[element]
        used = {name for part in parts for name in part.parameters}
        return used | {"gamma"} if own.remembers else used

    def constants_of(self, element: int, parameters: Mapping[str, Array]) -> dict[str, Array]:
        own, parts = self._stacks[element]
        values = [part.values(parameters) for part in parts]
        if isinstance(own, Plate):
            constants = stacked([cast(Plate, part.element()) for part in parts], values)
        else:
            constants = own.constants(values[0])
        return {f"{own.place.name}.{name}": _without_dust(v) for name, v in constants.items()}

    def initial_state(self, seed_words: Iterable[Word]) -> dict[str, Any]:
        """In float64, whatever the run's precision."""
        stream = Stream(seed_words, lambda word: word.astype(np.float64), bits=24)
        state = {
            f"{element.place.name}.{name}": value
            for element in self.elements
            for name, value in element.initial_state(stream).items()
        }
        if self._settling:
            for name, empty in self.one_sided.items():
                state[f"{name}.x{empty}"], state[f"{name}.x{1 - empty}"] = 0.0, 1.0
        return state | dict(zip(STREAM, stream.words, strict=True))

    def idle_state(self, values: dict[str, Array]) -> dict[str, Array | bool]:
        """The state that can affect no count, each with the networks in which that is so."""
        return {
            f"{element.place.name}.{name}": where
            for element in self.elements
            for name, where in element.idle_state(Memory(values, element.place.name)).items()
        }

    def step(
        self,
        ops: Arithmetic,
        values: dict[str, Any],
        record: bool,
        act: Act | None = None,
        event: Event | None = None,
    ) -> tuple[list[Mask], list[Word]]:
        """One event. `values` holds the constants and the state, which is updated in it.

        Returns what to count (each outcome, each detector's photons from path 0, each learner's
        arrivals) and, if asked to record, the click in the code that `read_clicks` undoes.
        `act` stands in for the elements' own method of that name. A caller who wants to look at
        the `event` afterwards gives a new one.
        """
        event = event or Event(ops, stream_of(ops, (values[name] for name in STREAM)))
        beams: dict[str | None, Beam] = {None: Beam(ops.never, DARK)}
        for element in self.elements:
            part = element.place
            arguments = event, Memory(values, part.name), [beams[k] for k in part.inputs]
            outputs = act(element, *arguments) if act else element.act(*arguments)
            beams.update((f"{part.name}.{port}", beam) for port, beam in enumerate(outputs))
        values.update(zip(STREAM, event.stream.words, strict=True))

        path0, path1 = [beams[name].has_photon for name in self._paths] or [ops.never] * 2
        if self.has_pairs and {BLOCKED, UNUSED} <= event.outcomes.keys():  # a pair has one outcome
            event.outcomes[UNUSED] = event.outcomes[UNUSED] & ~event.outcomes[BLOCKED]
        ended = [event.outcomes[name] for name in self.outcomes]
        tallies = ended + [event.outcomes[name] & path0 for name in self.detectors]
        for learner in self.learners:
            tallies.append(reduce(or_, (beams[name].has_photon for name in learner.place.inputs)))
        if not record:
            return tallies, []
        codes = [(path0, 1), (path1, 2), *((mask, 4 * k) for k, mask in enumerate(ended))]
        click = reduce(add, (ops.where(m, np.uint32(c), np.uint32(0)) for m, c in codes))
        return tallies, [click]

    def counts_of_click(self, codes: Word) -> list[Mask]:
        """What the event with this click adds to each column of counts. Any device will do."""
        place, path = read_clicks(codes)
        ended = {name: place == k for k, name in enumerate(self.outcomes)}
        return [*ended.values(), *(ended[name] & (path == 0) for name in self.detectors)]


def stream_of(ops: Arithmetic, words: Iterable[Word]) -> Stream:
    """The stream from which events draw, with as many bits as the precision holds."""
    return Stream(words, ops.to_real, bits=24 if ops.real == np.float32 else 31)


def read_clicks(codes: Array) -> tuple[Array, Array]:
    """Each click's place in the list of outcomes, and its path (-1 if it met no splitter)."""
    return (codes >> 2).astype(np.int16), (codes & 3).astype(np.int8) - 1


def before_each_outcome(codes: Word, outcomes: int) -> Iterator[Word]:
    """For each outcome but the first: which clicks have an earlier one. Any device will do."""
    narrow = codes.astype(np.min_scalar_type(4 * outcomes)) if outcomes > 2 else codes
    return (narrow < 4 * place for place in range(1, outcomes))


def _without_dust(value: Array) -> Array:
    """A constant so small that its products could be subnormal counts as zero."""
    return np.where(abs(value) < 2.0**-60, 0.0, value) if value.dtype.kind == "f" else value


def _stacks(parts: list[Part], deterministic: bool) -> list[tuple[Element, list[Part]]]:
    """Each element with its part. Neighbouring plates become one element, with all their parts."""
    stacks: dict[str | None, tuple[Element, list[Part]]] = {}  # by their first output
    for part in parts:
        element, own = part.element(deterministic), [part]
        if isinstance(element, Plate) and part.inputs[0] in stacks:
            before, earlier = stacks[part.inputs[0]]
            if isinstance(before, Plate) and earlier[0].coin == part.coin:
                del stacks[part.inputs[0]]
                element.place = element.place._replace(inputs=before.place.inputs)
                own = [*earlier, part]
        stacks[f"{part.name}.0"] = element, own
    return list(stacks.values())
