"""The optical bench on which an experiment is wired."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from qe_gpu.errors import InputError
from qe_gpu.optics.absorbers import BLOCKED, UNUSED, Detector, Shutter
from qe_gpu.optics.element import KINDS, Element
from qe_gpu.optics.plates import HalfWavePlate, PhaseShifter, Plate, QuarterWavePlate
from qe_gpu.optics.sources import Coin, Source
from qe_gpu.optics.splitters import BeamSplitter, PolarisingBeamSplitter, Splitter
from qe_gpu.wiring.formula import Variable, to_formula
from qe_gpu.wiring.part import Part, Setting

Number: TypeAlias = float | Variable | None


@dataclass(frozen=True, eq=False)
class Output:
    """The beam that leaves one port of an element."""

    element: str
    port: int

    def __repr__(self) -> str:
        return f"output {self.port} of {self.element}"


@dataclass(frozen=True, eq=False)
class CoinFaces:
    element: str
    faces: tuple[str, str]


class Bench:
    """Each method places one element, takes its incoming beams and returns the outgoing ones.

    Angles are in degrees. A setting is a number, one of the experiment's parameters, or an
    expression in them. Every beam must be used exactly once.
    """

    def __init__(self) -> None:
        self._parts: list[Part] = []
        self._loose: list[Output] = []
        self._coins: list[CoinFaces] = []

    def source(self, xi: Number = 90, delta: Number = 0) -> Output:
        """Photons in the pure state (cos xi, e^{i delta} sin xi): xi = 0 is H, 90 is V."""
        return self.mixed_source([(1, xi, delta)])

    def mixed_source(
        self, states: Iterable[tuple[Number, Number, Number]], group_size: Number = 200
    ) -> Output:
        """Groups of photons, each group in one of the pure `states`: (weight, xi, delta)."""
        settings = {"hold": _setting(group_size, "photons")}
        for k, state in enumerate(states):
            if not isinstance(state, tuple | list) or len(state) != 3:
                raise InputError(f"a source's state must be (weight, xi, delta), got {state!r}")
            settings[f"weight{k}"] = _setting(state[0], "weight")
            settings[f"xi{k}"] = _setting(state[1], "number")
            settings[f"delta{k}"] = _setting(state[2], "number")
        if len(settings) == 1:
            raise InputError("a source needs at least one state")
        return self._output(self._place(Source, [], settings))

    def beam_splitter(
        self, in0: Output | None = None, in1: Output | None = None, reflectivity: Number = 0.5
    ) -> tuple[Output, Output]:
        """A learning beam splitter. Input k is transmitted to output k; one may stay empty."""
        settings = {"reflectivity": _setting(reflectivity, "probability")}
        return self._splitter(BeamSplitter, in0, in1, settings)

    def polarising_beam_splitter(
        self, in0: Output | None = None, in1: Output | None = None
    ) -> tuple[Output, Output]:
        """A learning polarising beam splitter: H goes from input k to output k, V crosses."""
        return self._splitter(PolarisingBeamSplitter, in0, in1, {})

    def half_wave_plate(self, beam: Output, angle: Number, when: CoinFaces | None = None) -> Output:
        """A half-wave plate; with `when`, it acts only while that coin says yes."""
        return self._plate(HalfWavePlate, beam, angle, when)

    def quarter_wave_plate(
        self, beam: Output, angle: Number, when: CoinFaces | None = None
    ) -> Output:
        """A quarter-wave plate; with `when`, it acts only while that coin says yes."""
        return self._plate(QuarterWavePlate, beam, angle, when)

    def phase_shifter(self, beam: Output, angle: Number, when: CoinFaces | None = None) -> Output:
        """Multiplies the message by exp(+i angle); with `when`, only while that coin says yes."""
        return self._plate(PhaseShifter, beam, angle, when)

    def shutter(self, beam: Output, closed: Number) -> Output:
        """When closed, stops the photon and counts it as `blocked`."""
        settings = {"closed": _setting(closed, "switch")}
        return self._output(self._place(Shutter, [self._take(beam)], settings, None, [BLOCKED]))

    def coin(
        self, no: str = "off", yes: str = "on", chance: Number = 0.5, hold: Number = 1
    ) -> CoinFaces:
        """A coin, thrown every `hold` photons, that says yes with probability `chance`."""
        if checked_name("a coin's face", no) == checked_name("a coin's face", yes):
            raise InputError(f"a coin's faces need different names, got {no!r} twice")
        settings = {"chance": _setting(chance, "probability"), "hold": _setting(hold, "photons")}
        self._coins.append(CoinFaces(self._place(Coin, [], settings), (no, yes)))
        return self._coins[-1]

    def detector(self, beam: Output, name: str, sorted_by: CoinFaces | None = None) -> None:
        """Counts photons as `name`, or, sorted by a coin, as `name_<face>`."""
        checked_name("a detector", name)
        coin = self._coin(sorted_by)
        outcomes = [f"{name}_{face}" for face in sorted_by.faces] if sorted_by else [name]
        taken = {BLOCKED, UNUSED}.union(*(part.outcomes for part in self._parts))
        if clash := taken.intersection(outcomes):
            raise InputError(f"the outcome {min(clash)!r} is taken: give the detector another name")
        self._place(Detector, [self._take(beam)], {}, coin, outcomes)

    def discard(self, beam: Output) -> None:
        """Lets a beam leave the experiment. Its photons are counted as `unused`."""
        self._place(Detector, [self._take(beam)], {}, None, [UNUSED])

    def _splitter(
        self,
        kind: type[Splitter],
        in0: Output | None,
        in1: Output | None,
        settings: dict[str, Setting],
    ) -> tuple[Output, Output]:
        if in0 is None and in1 is None:
            raise InputError("a splitter needs a beam on at least one input")
        inputs = [None if beam is None else self._take(beam) for beam in (in0, in1)]
        name = self._place(kind, inputs, settings)
        return self._output(name, 0), self._output(name, 1)

    def _plate(
        self, kind: type[Plate], beam: Output, angle: Number, when: CoinFaces | None
    ) -> Output:
        settings = {"angle": _setting(angle, "number")}
        return self._output(self._place(kind, [self._take(beam)], settings, self._coin(when)))

    def _place(
        self,
        kind: type[Element],
        inputs: list[str | None],
        settings: dict[str, Setting],
        coin: str | None = None,
        outcomes: Iterable[str] = (),
    ) -> str:
        if kind.emits and any(KINDS[part.kind].emits for part in self._parts):
            raise InputError("a network has one source, because it holds one photon at a time")
        name = f"{kind.kind}{1 + sum(part.kind == kind.kind for part in self._parts)}"
        self._parts.append(Part(kind.kind, name, inputs, settings, coin, list(outcomes)))
        return name

    def _output(self, element: str, port: int = 0) -> Output:
        self._loose.append(Output(element, port))
        return self._loose[-1]

    def _take(self, beam: Output) -> str:
        if not isinstance(beam, Output):
            raise InputError(f"an element takes one beam on each input, got {beam!r}")
        if beam not in self._loose:
            raise InputError(f"{beam} is used twice: go on with the beam that its element returned")
        self._loose.remove(beam)
        return f"{beam.element}.{beam.port}"

    def _coin(self, coin: CoinFaces | None) -> str | None:
        if coin is not None and not any(coin is own for own in self._coins):
            raise InputError("`when` and `sorted_by` take a coin made by bench.coin()")
        return coin.element if coin else None


def finished_parts(bench: Bench) -> list[Part]:
    """The bench's parts in the order placed, once every photon has somewhere to end."""
    if not any(KINDS[part.kind].emits for part in bench._parts):
        raise InputError("the network has no source")
    if bench._loose:
        raise InputError(
            f"left dangling: {', '.join(map(repr, bench._loose))}. "
            "End every beam in bench.detector() or bench.discard()"
        )
    return bench._parts


def checked_name(what: str, name: str) -> str:
    """Names become columns and flags, and people's files are read without regard to case."""
    if not isinstance(name, str) or not re.fullmatch(r"[a-z][a-z0-9_]*", name):
        raise InputError(f"{what} must be named in lower-case letters, digits and _, got {name!r}")
    return name


def _setting(value: Number, domain: str) -> Setting:
    return Setting(to_formula(value), domain)
