"""The step that the page runs, and all the numbers that it needs."""

from dataclasses import replace
from typing import Any

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.compiler.program import TABLES, Program
from qe_gpu.demo.controls import Controls
from qe_gpu.engine.assembly import assemble, initial_values
from qe_gpu.engine.configs import check_configs, check_runnable
from qe_gpu.engine.settings import RunSettings
from qe_gpu.optics.element import Element, Event, Memory
from qe_gpu.optics.message import Beam
from qe_gpu.wave_theory.probabilities import probabilities
from qe_gpu.wiring.experiment import Experiment


def beams_of(experiment: Experiment) -> list[str]:
    return [beam for part in experiment.parts for beam in part.inputs if beam]


def program_with_paths(experiment: Experiment, settings: RunSettings) -> Program:
    """The usual step, with a further tally for each beam, which shows where a photon went."""
    network, program = assemble(experiment, settings)
    beams = beams_of(experiment)

    def step(ops: Any, values: dict[str, Any], record: bool) -> tuple[list[Any], Any]:
        has_photon = {}

        def act(element: Element, event: Event, memory: Memory, inputs: list[Beam]) -> list[Beam]:
            outputs = element.act(event, memory, inputs)
            for port, beam in enumerate(outputs):
                has_photon[f"{element.place.name}.{port}"] = beam.has_photon
            return outputs

        tallies, word = network.step(ops, values, record, act)
        # Neighbouring plates act as one element. The photon between them is the one in front.
        for part in experiment.parts:
            if part.inputs and part.inputs[0]:
                has_photon.setdefault(f"{part.name}.0", has_photon[part.inputs[0]])
        return [*tallies, *(has_photon[beam] for beam in beams)], word

    return replace(program, step=step, tallies=program.tallies + len(beams), estimate=None)


def model_data(experiment: Experiment, controls: Controls, settings: RunSettings) -> dict[str, Any]:
    configs = check_configs(experiment, controls.every_combination())
    check_runnable(experiment, configs, settings)
    program = program_with_paths(experiment, settings)
    values = initial_values(experiment, configs, settings)
    theory = probabilities(experiment, configs)
    return {
        "settings": {"precision": settings.precision, "output_rule": settings.output_rule},
        "countColumns": experiment.count_columns,
        "outcomes": experiment.outcomes,
        "beams": beams_of(experiment),
        "realStateNames": program.rows["real_state"],
        "constants": [
            [_lookup_table(values[name], controls) for name in program.rows[table]]
            for table in TABLES[:2]
        ],
        "initialState": [
            [values[name][: controls.networks].tolist() for name in program.rows[table]]
            for table in TABLES[2:]
        ],
        "theory": [_lookup_table(theory[k].round(5), controls) for k in experiment.outcomes],
    }


def _lookup_table(column: Array, controls: Controls) -> dict[str, list[Any]]:
    """A value for every combination, stored only along the parameters that change it.

    Its position is the sum, over those parameters, of the value's index times the stride.
    """
    shape, stride, strides = controls.shape, 1, []
    for axis in reversed(range(len(shape))):
        cube = column.reshape(-1, shape[axis], stride)
        if (cube == cube[:, :1]).all():
            column = cube[:, 0]
        else:
            strides.append([axis, stride])
            stride *= shape[axis]
    return {"strides": strides, "values": np.ravel(column).tolist()}
