"""Wave theory for any wiring, by adding amplitudes. It is used for comparison only."""

import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import expand
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.product import Product
from qe_gpu.model.angles import check_angles
from qe_gpu.model.configs import Configs, check_configs, parameters_belong_in_configs
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.optics.machine_steps import PARAMETER
from qe_gpu.model.wave_theory.propagation import over_rows, probabilities_of_sums
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.formula import names_in
from qe_gpu.model.wiring.parameters import product_of_parameters

_NO_MATTER = ("hold", "window", "exponent", "gamma")


@parameters_belong_in_configs
def theory(experiment: str | Experiment, configs: Configs) -> pd.DataFrame:
    """The parameters, and wave theory's probability `p_<outcome>` per emitted photon.

    >>> table = qe.theory("mach-zehnder", qe.grid(phi=[0, 60, 180]))
    >>> table[["phi", "p_d0", "p_d1"]].round(3)
         phi  p_d0  p_d1
    0    0.0  0.00  1.00
    1   60.0  0.25  0.75
    2  180.0  1.00  0.00
    """
    experiment = find(experiment)
    check_angles(experiment, given := as_table(configs))
    table = check_configs(experiment, given)
    by_outcome = probabilities(experiment, table)
    return expand(table).assign(**{f"p_{k}": p for k, p in by_outcome.items()})


def probabilities(experiment: Experiment, configs: pd.DataFrame) -> dict[str, Array]:
    sums = [[name] for name in experiment.outcomes]
    found = summed_probabilities(experiment, product_of_parameters(configs), sums)
    return dict(zip(experiment.outcomes, found, strict=True))


def summed_probabilities(experiment: Experiment, rows: Product, sums: list[list[str]]) -> Array:
    """[sum, row]. Each sum lists its outcomes."""
    found = over_rows(experiment, rows, len(sums), lambda own, _: probabilities_of_sums(own, sums))
    return found.reshape(len(sums), -1)


def needed_parameters(experiment: Experiment) -> list[str]:
    """Waves have no memory and no time tags, so `gamma` and its like are not among them."""
    formulas = [
        setting.formula
        for part in experiment.parts
        for key, setting in part.settings.items()
        if key not in _NO_MATTER and not key.startswith(PARAMETER)
    ]
    used = {name for formula in formulas for name in names_in(formula)}
    return [name for name in experiment.parameters if name in used]
