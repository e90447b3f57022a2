"""The steps that the page runs, and all the numbers that they need.

To follow one photon, the page has a second step, which also tells where that photon went.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.backends.compiler.javascript_source import javascript_source
from qe_gpu.backends.compiler.program import TABLES, Program
from qe_gpu.base.arrays import Array
from qe_gpu.demo.controls import Controls, lookup_table
from qe_gpu.engine.assembly import assemble
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.model.optics.element import Element, Event, Memory
from qe_gpu.model.optics.message import Beam
from qe_gpu.model.optics.own_machine import failures_in
from qe_gpu.model.optics.plates import Plate, stacked
from qe_gpu.model.wave_theory.theory import probabilities
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays
from qe_gpu.model.wiring.part import Part


class Model(NamedTuple):
    data: dict[str, Any]
    script: str  # the functions `advance` and `follow`


def page_model(
    experiment: Experiment, controls: Controls, configs: pd.DataFrame, settings: RunSettings
) -> Model:
    """`configs` has a checked row for every combination of the controls."""
    inner = inner_constants(experiment, settings, as_arrays(configs))
    _, program = assemble(experiment, settings)
    following = following_program(experiment, settings, list(inner))
    values = initial_values(experiment, configs, settings)
    values |= {name: np.broadcast_to(x.round(4), len(configs)) for name, x in inner.items()}
    theory = probabilities(experiment, configs)
    data = {
        "settings": {"precision": settings.precision, "output_rule": settings.output_rule},
        "countColumns": experiment.count_columns,
        "outcomes": experiment.outcomes,
        "beams": beams_of(experiment),
        "coins": coins_of(experiment),
        "realStateNames": program.rows["real_state"],
        "failures": [[name, low, high] for name, low, high, _ in failures_in(program.state)],
        "constants": [
            [lookup_table(values[name], controls) for name in following.rows[table]]
            for table in TABLES[:2]
        ],
        "initialState": [
            [values[name][: controls.networks].tolist() for name in program.rows[table]]
            for table in TABLES[2:]
        ],
        "theory": [lookup_table(theory[k].round(5), controls) for k in experiment.outcomes],
    }
    functions = javascript_source(program, "advance"), javascript_source(following, "follow")
    return Model(data, "\n".join(functions))


def beams_of(experiment: Experiment) -> list[str]:
    return [beam for part in experiment.parts for beam in part.inputs if beam]


def coins_of(experiment: Experiment) -> list[str]:
    """The slits count as one, which says yes for slit 0."""
    return [part.name for part in experiment.parts if part.kind in ("coin", "slits")]


def _inner_plates(experiment: Experiment, settings: RunSettings) -> list[tuple[Part, Plate]]:
    """Neighbouring plates act as one, so the step has no message behind any but the last."""
    network, _ = assemble(experiment, settings)
    acting = {element.place.name for element in network.elements}
    inner = [(part, part.element()) for part in experiment.parts if part.name not in acting]
    return [(part, element) for part, element in inner if isinstance(element, Plate)]


def inner_constants(
    experiment: Experiment, settings: RunSettings, parameters: Mapping[str, Array]
) -> dict[str, Array]:
    """What those plates need to act alone, for the picture's sake."""
    return {
        f"{part.name}.{name}": value
        for part, plate in _inner_plates(experiment, settings)
        for name, value in stacked([plate], [part.values(parameters)]).items()
    }


def following_program(experiment: Experiment, settings: RunSettings, inner: list[str]) -> Program:
    """After the usual tallies come the coins' faces, and then five numbers for each beam.

    Those say whether the photon was there, and give its message. `inner` names the
    `inner_constants`, which come after the usual real constants.
    """
    network, program = assemble(experiment, settings)
    beams, coins = beams_of(experiment), coins_of(experiment)

    def step(ops: Any, values: dict[str, Any], record: bool) -> tuple[list[Any], Any]:
        seen: dict[str | None, Beam] = {}
        events: list[Event] = []

        def act(element: Element, event: Event, memory: Memory, inputs: list[Beam]) -> list[Beam]:
            outputs = element.act(event, memory, inputs)
            seen.update((f"{element.place.name}.{k}", beam) for k, beam in enumerate(outputs))
            events.append(event)
            return outputs

        tallies, word = network.step(ops, values, record, act)
        for part, plate in _inner_plates(experiment, settings):
            act(plate, events[0], Memory(values, part.name), [seen[part.inputs[0]]])
        sights = [events[0].coins[name] for name in coins]
        for name in beams:
            sights += [seen[name].has_photon, *(ops.node(x, "real") for x in seen[name].message)]
        return [*tallies, *sights], word

    rows = program.rows | {"real_constants": program.rows["real_constants"] + inner}
    tallies = program.tallies + len(coins) + 5 * len(beams)
    return replace(program, step=step, rows=rows, tallies=tallies, fast_step=None)
