"""What an experiment's parameters and detectors do: told by its wiring, not by their names."""

import re
from typing import NamedTuple

from qe_gpu.model.optics.absorbers import Shutter
from qe_gpu.model.optics.element import KINDS, Element
from qe_gpu.model.optics.plates import HalfWavePlate, PhaseShifter, QuarterWavePlate, WavePlate
from qe_gpu.model.optics.slits import ExtendedSource
from qe_gpu.model.optics.splitters import BeamSplitter, Splitter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.formula import names_in
from qe_gpu.model.wiring.part import Part

_ANGLE_SETTING = re.compile(r"angle|retardance|theta|(xi|delta)\d*")


class Port(NamedTuple):
    """One output of an interferometer, and all that stands behind it."""

    detectors: list[str]  # the outcomes of its photons, for one fall of the coins
    analyser: list[str]  # the parameters that turn only wave plates behind it
    # False if a polarising splitter has joined the paths. They are then two polarisations, and
    # the plates behind it make the fringe instead of analysing it.
    has_fringe: bool
    beam: str = ""  # as it leaves the splitter
    coins: tuple[str, ...] = ()  # that sort its clicks
    fall: int = 0  # of those coins


def units_of(experiment: Experiment) -> dict[str, str]:
    """For each parameter that has a unit: "degrees", "radians" or "wavelengths".

    A user's parameter has that of the setting which it is handed straight to. In a formula it may
    have any other. Built-in experiments, whose names have no digest, convert no units.
    """
    domains = {name: domain for name, (_, domain) in experiment.parameters.items()}
    is_built_in, units = "@" not in experiment.name, {}
    for part in experiment.parts:
        for key, (formula, domain) in part.settings.items():
            for name in names_in(formula) if isinstance(formula, str) or is_built_in else []:
                if _ANGLE_SETTING.fullmatch(key) and domains[name] in ("number", "optional"):
                    units[name] = "degrees"
                elif domain in ("extent", "distance"):
                    units[name] = "wavelengths"
    return units | {name: "radians" for name in domains if domains[name] == "radians"}


def _parts_using(experiment: Experiment, name: str) -> list[Part]:
    """A part is listed once for each of its settings that depends on the parameter."""
    return [
        part
        for part in experiment.parts
        for setting in part.settings.values()
        if name in names_in(setting.formula)
    ]


def _is_kind(part: Part, *kinds: type[Element]) -> bool:
    return issubclass(KINDS[part.kind], kinds)


def _direct_parameters(experiment: Experiment, kind: type[Element], key: str) -> list[str]:
    formulas = [part.settings[key].formula for part in experiment.parts if _is_kind(part, kind)]
    return list(dict.fromkeys(formula for formula in formulas if isinstance(formula, str)))


def is_plain_phase(experiment: Experiment, name: str) -> bool:
    """Whether the parameter is one phase shifter's angle.

    Every wave's fringe is then a sinusoid.
    """
    phases = _direct_parameters(experiment, PhaseShifter, "angle")
    return name in phases and len(_parts_using(experiment, name)) == 1


def is_angle_from_slits(experiment: Experiment, name: str) -> bool:
    return name in _direct_parameters(experiment, ExtendedSource, "theta")


def phase_parameters(experiment: Experiment) -> list[str]:
    return [name for name in experiment.parameters if is_plain_phase(experiment, name)]


def shutter_parameters(experiment: Experiment) -> list[str]:
    return _direct_parameters(experiment, Shutter, "closed")


def port_of(experiment: Experiment, detector: str) -> Port:
    """The output, of the last splitter that joins two beams, by which light reaches a detector."""
    parts = {part.name: part for part in experiment.parts}
    end = next(part for part in experiment.parts if detector in part.outcomes)
    beam = next(iter(end.inputs), None)
    while beam and len(fed := _fed_inputs(parts[_source_of(beam)])) == 1:
        beam = fed[0]
    if not beam or not _is_kind(parts[_source_of(beam)], Splitter):
        return Port([detector], [], has_fringe=False)

    behind = _parts_behind(experiment, beam)
    fall = end.outcomes.index(detector)
    ends = [part for part in behind if KINDS[part.kind].ends and part.coin == end.coin]
    outcomes = [part.outcomes[fall] for part in ends if fall < len(part.outcomes)]
    detectors = [name for name in experiment.detectors if name in outcomes] or [detector]
    if not _is_kind(parts[_source_of(beam)], BeamSplitter):
        return Port(detectors, [], has_fringe=False)
    plates = {
        part.name for part in behind if _is_kind(part, HalfWavePlate, QuarterWavePlate, WavePlate)
    }
    users = {name: _parts_using(experiment, name) for name in experiment.parameters}
    analyser = [name for name, own in users.items() if own and {p.name for p in own} <= plates]
    return Port(detectors, analyser, True, beam, tuple(end.element().place.coins), fall)


def _source_of(beam: str) -> str:
    return beam.partition(".")[0]


def _fed_inputs(part: Part) -> list[str]:
    return [beam for beam in part.inputs if beam]


def _parts_behind(experiment: Experiment, beam: str) -> list[Part]:
    behind: dict[str, Part] = {}
    for part in experiment.parts:
        if any(each == beam or _source_of(each) in behind for each in _fed_inputs(part)):
            behind[part.name] = part
    return list(behind.values())
