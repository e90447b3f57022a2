"""Finding an experiment by its name, or in a user's file."""

import runpy
import sys
import traceback
from pathlib import Path

from qe_gpu.errors import InputError, first_line, unknown
from qe_gpu.model.experiments.bb84 import bb84
from qe_gpu.model.experiments.circuits import RADIANS, circuit
from qe_gpu.model.experiments.delayed_choice import delayed_choice
from qe_gpu.model.experiments.double_slit import double_slit
from qe_gpu.model.experiments.epr_bohm import epr_bohm
from qe_gpu.model.experiments.eraser import eraser
from qe_gpu.model.experiments.mach_zehnder import mach_zehnder
from qe_gpu.model.experiments.neutron import neutron
from qe_gpu.model.experiments.pair_eraser import pair_eraser
from qe_gpu.model.experiments.switched_phase import switched_phase
from qe_gpu.model.experiments.two_beam import two_beam
from qe_gpu.model.wiring.experiment import DEFINED, Experiment

_ONE_PHOTON = (eraser, mach_zehnder, delayed_choice, switched_phase)
_CITED = (epr_bohm, bb84, double_slit, two_beam, neutron)
BUILT_IN = {each.name: each for each in (*_ONE_PHOTON, *_CITED, pair_eraser)}

_SCANS = {
    "epr-bohm": {"alice": "0,45", "bob": "22.5,67.5"},
    "double-slit": {"theta": "-60:60:0.5"},
    "two-beam": {"theta": "-25:25:0.25"},
}


def original_name(experiment: Experiment) -> str:
    """For a variation of a built-in experiment, that one's name. It has the same layout."""

    def layout(each: Experiment) -> list[object]:
        return [(part.name, part.inputs, part.outcomes) for part in each.parts]

    original = BUILT_IN.get(experiment.name.partition("@")[0], experiment)
    has_parameters = original.parameters.keys() <= experiment.parameters.keys()
    return (
        original if has_parameters and layout(original) == layout(experiment) else experiment
    ).name


def default_scans(experiment: Experiment) -> dict[str, str]:
    """What the command line sweeps if it is given no values."""
    if "phi" not in experiment.parameters:
        return _SCANS.get(original_name(experiment), {})
    return {"phi": "0:345:15"} if experiment.parameters["phi"].domain != RADIANS else {}


def known(name: object) -> Experiment | None:
    """The experiment that a table names. Safe for names found in data: it runs no code.

    A user's experiment may be named without its digest, if only one has that name.
    """
    namesakes = [each for key, each in DEFINED.items() if key.partition("@")[0] == str(name)]
    without_digest = namesakes[0] if len(namesakes) == 1 else None
    return BUILT_IN.get(str(name)) or DEFINED.get(str(name)) or without_digest


def find(experiment: str | Experiment) -> Experiment:
    """The experiment that a user asks for: itself, a name, or "file.py:name"."""
    if isinstance(experiment, Experiment):
        return experiment
    if hasattr(experiment, "num_qubits") or str(experiment).lower().endswith((".qasm", ".qasm3")):
        return circuit(experiment)
    if not isinstance(experiment, str):
        raise InputError(
            "experiment must be a name or a function marked with @qe.experiment, "
            f"got {type(experiment).__name__}"
        )
    file, _, name = experiment.rpartition(":")
    if file.endswith(".py"):
        return _from_file(Path(file), name)
    if experiment.endswith(".py"):
        raise InputError(f"name the experiment in the file too, as in {experiment}:my_experiment")
    if found := known(experiment):
        return found
    raise unknown("experiment", experiment, [*BUILT_IN, "FILE.py:NAME", "FILE.qasm"])


def _from_file(path: Path, name: str) -> Experiment:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    folder = str(path.resolve().parent)
    sys.path.insert(0, folder)  # as for any script, so that it can import its neighbours
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{path}{''.join(lines[-1:])}: {kind}{first_line(error)}") from error
    finally:
        sys.path.remove(folder)
    found = {key: value for key, value in names.items() if isinstance(value, Experiment)}
    if name in found:
        return found[name]
    if name in names or not found:
        raise InputError(f"{path} has no function {name!r} marked with @qe.experiment")
    raise unknown(f"experiment in {path}:", name, found)
