"""The steps that the page runs, and all the numbers that they need."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.backends.compiler.javascript_source import javascript_source
from qe_gpu.backends.compiler.program import TABLES
from qe_gpu.demo.controls import Controls
from qe_gpu.demo.following import beams_of, coins_of, following_program, inner_constants
from qe_gpu.demo.lookup import lookup_table
from qe_gpu.engine.assembly import assemble
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.model.optics.own_machine import failures_in
from qe_gpu.model.wave_theory.probabilities import probabilities
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays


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
