"""The optical bench on which an experiment is wired."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from qe_gpu.errors import InputError, unknown
from qe_gpu.model.optics.absorbers import (
    BLOCKED,
    UNUSED,
    Attenuator,
    MeasureAndResend,
    Polariser,
    Shutter,
)
from qe_gpu.model.optics.detectors import MISSED, Detector, LearningDetector
from qe_gpu.model.optics.element import Element
from qe_gpu.model.optics.machine_steps import PARAMETER
from qe_gpu.model.optics.pairs import (
    APART,
    COINCIDENT,
    CoincidenceCounter,
    Delay,
    GroupedPairSource,
    PairSource,
)
from qe_gpu.model.optics.plates import (
    HalfWavePlate,
    Mirror,
    PhaseShifter,
    QuarterWavePlate,
    WavePlate,
)
from qe_gpu.model.optics.slits import ExtendedSource
from qe_gpu.model.optics.sources import Coin, Source
from qe_gpu.model.optics.splitters import BeamSplitter, PolarisingBeamSplitter, Splitter
from qe_gpu.model.wiring import OUTPUT_RULES, OutputRule
from qe_gpu.model.wiring.machines import Machine
from qe_gpu.model.wiring.part import Part, Setting
from qe_gpu.model.wiring.placing import (
    CoinFaces,
    Number,
    Output,
    Placing,
    angle_or_none,
    checked_name,
    one_beam,
    setting,
)


class Bench:
    """Each method places one element, takes its incoming beams and returns the outgoing ones.

    Angles are in degrees. A setting is a number, one of the experiment's parameters, or an
    expression in them. Every beam must be used exactly once.

    >>> @qe.experiment
    ... def interferometer(bench, phi=0):
    ...     a, b = bench.beam_splitter(bench.source())
    ...     a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
    ...     bench.detector(a, "d0")
    ...     bench.discard(b)
    >>> qe.theory(interferometer, qe.grid(phi=[0, 90]))[["phi", "p_d0"]].round(3)
        phi  p_d0
    0   0.0   0.0
    1  90.0   0.5
    """

    def __init__(self) -> None:
        self._placing = Placing()

    def source(self, xi: Number = 90, delta: Number = 0) -> Output:
        """Photons in the pure state (cos xi, e^{i delta} sin xi): xi = 0 is H, 90 is V."""
        return self.mixed_source([(1, xi, delta)])

    def mixed_source(
        self, states: Iterable[tuple[Number, Number, Number]], group_size: Number = 200
    ) -> Output:
        """Groups of photons, each group in one of the pure `states`: (weight, xi, delta)."""
        settings = {"hold": setting(group_size, "photons")}
        for k, state in enumerate(states):
            if not isinstance(state, tuple | list) or len(state) != 3:
                raise InputError(f"a source's state must be (weight, xi, delta), got {state!r}")
            settings[f"weight{k}"] = setting(state[0], "weight")
            settings[f"xi{k}"] = setting(state[1], "number")
            settings[f"delta{k}"] = setting(state[2], "number")
        if len(settings) == 1:
            raise InputError("a source needs at least one state")
        return self._placing.place(Source, [], settings)[0]

    def pair_source(self, xi: Number = None, group_size: Number = 1) -> tuple[Output, Output]:
        """Two photons, polarised at xi and xi + 90. With none, xi is random for each group."""
        settings, hold = {"xi": angle_or_none(xi)}, setting(group_size, "photons")
        if hold.formula == 1:  # a part without the setting, so that stored wirings keep their names
            first, second = self._placing.place(PairSource, [], settings, outputs=2)
        else:
            settings["hold"] = hold
            first, second = self._placing.place(GroupedPairSource, [], settings, outputs=2)
        return first, second

    def extended_source(
        self,
        theta: Number,
        width: Number,
        separation: Number,
        distance: Number,
        gaussian: bool = False,
        marked: Number = False,
        blocked: tuple[Number, Number] | None = None,
    ) -> Output:
        """Light from two slits, or two Gaussian beams, as it arrives at `distance` and `theta`.

        Lengths are in wavelengths. It is V; if `marked`, the first slit's is H. `blocked` has a
        switch for each slit.
        """
        settings = {
            "theta": setting(theta, "number"),
            "width": setting(width, "extent"),
            "separation": setting(separation, "extent"),
            "distance": setting(distance, "distance"),
            "gaussian": setting(bool(gaussian), "switch"),
            "marked": setting(marked, "switch"),
        }
        if blocked is not None:
            settings["block0"], settings["block1"] = (setting(shut, "switch") for shut in blocked)
        outcomes = [] if blocked is None else [BLOCKED]
        return self._placing.place(ExtendedSource, [], settings, outcomes=outcomes)[0]

    def beam_splitter(
        self,
        in0: Output | None = None,
        in1: Output | None = None,
        reflectivity: Number = 0.5,
        *,
        gamma: Number = None,
        output_rule: OutputRule | None = None,
        machine: Machine | None = None,
    ) -> tuple[Output, Output]:
        """A learning beam splitter. Input k is transmitted to output k; one may stay empty.

        It may have a `gamma` of its own, an `output_rule` ("random" or "deterministic"), and a
        `machine` from `qe.machine`. Without them it takes the parameter `gamma`, the run's
        `output_rule`, and the paper's learning machine.
        """
        settings = {"reflectivity": setting(reflectivity, "probability")}
        return self._splitter(BeamSplitter, in0, in1, settings, gamma, output_rule, machine)

    def polarising_beam_splitter(
        self,
        in0: Output | None = None,
        in1: Output | None = None,
        *,
        gamma: Number = None,
        output_rule: OutputRule | None = None,
        machine: Machine | None = None,
    ) -> tuple[Output, Output]:
        """A learning polarising beam splitter: H goes from input k to output k, V crosses."""
        return self._splitter(PolarisingBeamSplitter, in0, in1, {}, gamma, output_rule, machine)

    def half_wave_plate(self, beam: Output, angle: Number, when: CoinFaces | None = None) -> Output:
        """A half-wave plate; with `when`, it acts only while that coin says yes."""
        return self._in_beam(HalfWavePlate, beam, {"angle": setting(angle, "number")}, when)

    def quarter_wave_plate(
        self, beam: Output, angle: Number, when: CoinFaces | None = None
    ) -> Output:
        """A quarter-wave plate; with `when`, it acts only while that coin says yes."""
        return self._in_beam(QuarterWavePlate, beam, {"angle": setting(angle, "number")}, when)

    def wave_plate(
        self, beam: Output, angle: Number, retardance: Number, when: CoinFaces | None = None
    ) -> Output:
        """A plate of any `retardance`: 180 is the half-wave plate, and 90 the quarter-wave one."""
        settings = {"angle": setting(angle, "number"), "retardance": setting(retardance, "number")}
        return self._placing.place(WavePlate, [one_beam(beam)], settings, [when], variant={})[0]

    def phase_shifter(self, beam: Output, angle: Number, when: CoinFaces | None = None) -> Output:
        """Multiplies the message by exp(+i angle); with `when`, only while that coin says yes."""
        return self._in_beam(PhaseShifter, beam, {"angle": setting(angle, "number")}, when)

    def mirror(self, beam: Output) -> Output:
        """Reflects as a beam splitter does: with the factor i, for H and V alike."""
        return self._in_beam(Mirror, beam, {"angle": setting(90, "number")})

    def shutter(self, beam: Output, closed: Number = True, when: CoinFaces | None = None) -> Output:
        """When closed, counts the photon as `blocked`; with `when`, only while it says yes."""
        return self._in_beam(Shutter, beam, {"closed": setting(closed, "switch")}, when, BLOCKED)

    def attenuator(self, beam: Output, transmission: Number) -> Output:
        """Passes each photon with this probability, and counts the others as `blocked`."""
        settings = {"transmission": setting(transmission, "probability")}
        return self._in_beam(Attenuator, beam, settings, None, BLOCKED)

    def polariser(self, beam: Output, angle: Number) -> Output:
        """Passes photons by Malus's law, and counts the others as `blocked`. 0 passes H."""
        return self._in_beam(Polariser, beam, {"angle": angle_or_none(angle)}, None, BLOCKED)

    def measure_and_resend(self, beam: Output, angle: Number, present: Number = True) -> Output:
        """Measures the polarisation at `angle`, and sends a fresh photon along the result."""
        settings = {"angle": angle_or_none(angle), "present": setting(present, "switch")}
        return self._in_beam(MeasureAndResend, beam, settings)

    def delay(self, beam: Output, exponent: Number = 4) -> Output:
        """Makes a photon that is polarised at xi late by up to `|sin 2 xi|^exponent`, at random."""
        return self._in_beam(Delay, beam, {"exponent": setting(exponent, "exponent")})

    def coin(
        self, no: str = "off", yes: str = "on", chance: Number = 0.5, hold: Number = 1
    ) -> CoinFaces:
        """A coin, thrown every `hold` photons, that says yes with probability `chance`."""
        if checked_name("a coin's face", no) == checked_name("a coin's face", yes):
            raise InputError(f"a coin's faces need different names, got {no!r} twice")
        settings = {"chance": setting(chance, "probability"), "hold": setting(hold, "photons")}
        self._placing.place(Coin, [], settings, outputs=0)
        self._placing.coins.append(CoinFaces(self._placing.parts[-1].name, (no, yes)))
        return self._placing.coins[-1]

    def detector(
        self,
        beam: Output | list[Output],
        name: str | Callable[..., str],
        sorted_by: CoinFaces | Sequence[CoinFaces] | None = None,
    ) -> None:
        """Counts the photons of a beam, or of a list of beams, as `name`.

        Sorted by coins, they count as `name_<face>_<face>`. `name` may also be a function that
        takes each coin's face and gives the outcome, which several detectors may then share.
        """
        coins = self._coins(sorted_by)
        falls = product(*(coin.faces for coin in coins))
        if callable(name):
            outcomes = [checked_name("an outcome", name(*faces)) for faces in falls]
        else:
            outcomes = ["_".join([checked_name("a detector", name), *faces]) for faces in falls]
        self._placing.claim(outcomes, shared=callable(name))
        beams = [one_beam(each) for each in (beam if isinstance(beam, list) else [beam])]
        self._placing.place(Detector, [*beams] or [None], {}, coins, outcomes, outputs=0)

    def learning_detector(self, beam: Output, name: str, *, gamma: Number = None) -> None:
        """Clicks more often the more its recent messages agree. Other photons are `missed`."""
        if checked_name("a detector", name) == MISSED:
            raise InputError(f"the outcome {MISSED!r} is taken: give the detector another name")
        self._placing.claim([name])
        self._placing.place(LearningDetector, [one_beam(beam)], {}, (), [name, MISSED], 0)
        self._vary_last(gamma=gamma)

    def coincidences(
        self,
        first: tuple[Output, Output],
        second: tuple[Output, Output],
        window: Number,
        sorted_by: CoinFaces | Sequence[CoinFaces] | None = None,
    ) -> None:
        """Counts pairs as `pp`, `pm`, `mp` or `mm`, or as `apart` if their delays differ too much.

        Each station is its two beams: that of the result +1 (p), and that of -1 (m). Sorted by
        coins, the coincidences count as `pp_<face>` and so on.
        """
        stations = [s if isinstance(s, tuple | list) else [s] for s in (first, second)]
        photons = sorted([one_beam(beam).photon for beam in station] for station in stations)
        if photons != [[0, 0], [1, 1]] or any(APART in p.outcomes for p in self._placing.parts):
            raise InputError("coincidences are counted once, between two beams of each of a pair")
        settings, coins = {"window": setting(window, "window")}, self._coins(sorted_by)
        falls = product(*(coin.faces for coin in coins))
        outcomes = ["_".join([name, *faces]) for faces in falls for name in COINCIDENT] + [APART]
        self._placing.place(CoincidenceCounter, [*first, *second], settings, coins, outcomes, 0)

    def discard(self, beam: Output) -> None:
        """Lets a beam leave the experiment. Its photons are counted as `unused`."""
        self._placing.place(Detector, [one_beam(beam)], {}, (), [UNUSED], outputs=0)

    def _coins(self, sorted_by: CoinFaces | Sequence[CoinFaces] | None) -> list[CoinFaces]:
        given = sorted_by if isinstance(sorted_by, list | tuple) else [sorted_by]
        return [self._placing.own_coin(coin) for coin in given if coin is not None]

    def _splitter(
        self,
        kind: type[Splitter],
        in0: Output | None,
        in1: Output | None,
        settings: dict[str, Setting],
        gamma: Number,
        output_rule: OutputRule | None,
        machine: Machine | None,
    ) -> tuple[Output, Output]:
        if in0 is None and in1 is None:
            raise InputError("a splitter needs a beam on at least one input")
        out0, out1 = self._placing.place(kind, [in0, in1], settings, outputs=2)
        self._vary_last(gamma=gamma, output_rule=output_rule, machine=machine)
        return out0, out1

    def _vary_last(self, **changes: Any) -> None:
        self._placing.parts[-1] = varied_part(self._placing.parts[-1], changes)

    def _in_beam(
        self,
        kind: type[Element],
        beam: Output,
        settings: dict[str, Setting],
        when: CoinFaces | None = None,
        *outcomes: str,
    ) -> Output:
        return self._placing.place(kind, [one_beam(beam)], settings, [when], outcomes)[0]


VARIATIONS = ("gamma", "output_rule", "machine")


def varied_part(part: Part, changes: Mapping[str, Any]) -> Part:
    """With some of the `VARIATIONS`. One that is None is taken away again."""
    output_rule, machine = changes.get("output_rule", part.output_rule), changes.get("machine")
    if output_rule not in (None, *OUTPUT_RULES):
        raise unknown("output_rule", output_rule, OUTPUT_RULES)
    if not isinstance(machine, Machine | None):
        raise InputError(
            f"machine must be a function marked with @qe.machine(...), got {machine!r}"
        )
    rule = machine.rule if machine else None if "machine" in changes else part.machine
    settings = {k: v for k, v in part.settings.items() if not k.startswith(PARAMETER)}
    if changes.get("gamma") is not None:
        settings["gamma"] = setting(changes["gamma"], "gamma")
    elif "gamma" in changes:
        settings.pop("gamma", None)
    for name in rule.get("parameters", {}) if rule else []:
        settings[PARAMETER + name] = Setting(name, "number")
    variant = {k: v for k, v in {"output_rule": output_rule, "machine": rule}.items() if v}
    is_varied = bool(variant) or "gamma" in settings
    return part._replace(settings=settings, variant=variant if is_varied else None)
