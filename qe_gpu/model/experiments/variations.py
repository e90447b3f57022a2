"""`vary`: any experiment, with another gamma, output rule or machine in some of its parts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from qe_gpu.errors import InputError, unknown
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.bench import VARIATIONS, varied_part
from qe_gpu.model.wiring.experiment import Experiment, with_other_parts
from qe_gpu.model.wiring.part import Part


def vary(experiment: str | Experiment, /, **parts: Mapping[str, Any]) -> Experiment:
    """A new experiment: this one, with a `gamma`, `output_rule` or `machine` for some parts.

    The parts have the names that `draw` and `Ensemble.state` show, such as `bs2`. None undoes
    a variation: the part then takes the parameter `gamma`, the run's `output_rule`, or the paper's
    machine. The experiment keeps its parameters, and gains those of the machines.

    >>> forgetful = qe.vary("mach-zehnder", bs2={"gamma": 0.5})
    >>> counts = qe.simulate(forgetful, qe.grid(phi=range(0, 360, 30)), warmup="auto")
    >>> qe.visibility(counts)[["visibility", "visibility_theory"]].round(2)
       visibility  visibility_theory
    0        0.79                1.0
    """
    original = find(experiment)
    with_memory = [part.name for part in original.parts if KINDS[part.kind].remembers]
    for name in parts:
        if name not in with_memory:
            raise unknown("part with a memory", name, with_memory)
    changed = [_changed(p, parts[p.name]) if p.name in parts else p for p in original.parts]
    return with_other_parts(original, changed)


def _changed(part: Part, changes: object) -> Part:
    if not isinstance(changes, Mapping):
        raise InputError(f"{part.name} takes a dict, such as {{'gamma': 0.9}}, got {changes!r}")
    allowed = VARIATIONS if issubclass(KINDS[part.kind], Splitter) else ("gamma",)
    for key in changes:
        if key not in allowed:
            raise unknown(f"setting of {part.name}", key, allowed)
    gamma = changes.get("gamma")
    if gamma is not None and not (isinstance(gamma, Real) and 0 < float(gamma) < 1):
        raise InputError(f"{part.name}'s gamma must be strictly between 0 and 1, got {gamma!r}")
    return varied_part(part, changes)
