"""Wave theory for any wiring, by adding amplitudes. It is used for comparison only."""

import numpy as np
import pandas as pd

from qe_gpu.arrays import Array
from qe_gpu.engine.configs import Configs, check_configs
from qe_gpu.experiments.catalog import find
from qe_gpu.tables.compact import expand
from qe_gpu.wave_theory.propagation import alternatives, chances_of, layouts, send
from qe_gpu.wiring.experiment import Experiment
from qe_gpu.wiring.formula import names_in

_NO_MATTER = ("hold", "window", "exponent", "gamma")


def theory(experiment: str | Experiment, configs: Configs) -> pd.DataFrame:
    """The parameters, and wave theory's probability `p_<outcome>` per emitted photon.

    >>> table = qe.theory("mach-zehnder", qe.grid(phi=[0, 60, 180]))
    >>> table.p_d0.round(6).tolist()
    [0.0, 0.25, 1.0]
    """
    experiment = find(experiment)
    table = check_configs(experiment, configs)
    chances = probabilities(experiment, table)
    return expand(table).assign(**{f"p_{k}": p for k, p in chances.items()})


def probabilities(experiment: Experiment, configs: pd.DataFrame) -> dict[str, Array]:
    result = {name: np.zeros(len(configs)) for name in experiment.outcomes}
    for rows, layout in layouts(experiment, configs):
        for family in alternatives(layout):
            send(layout, family)
            for outcome, chance in chances_of(layout, family):
                result[outcome][rows] += chance
    return result


def needed_parameters(experiment: Experiment) -> list[str]:
    """Waves have no memory and no time tags, so `gamma` and its like are not among them."""
    formulas = [
        s.formula for p in experiment.parts for k, s in p.settings.items() if k not in _NO_MATTER
    ]
    used = {name for formula in formulas for name in names_in(formula)}
    return [name for name in experiment.parameters if name in used]
