"""Which columns of a table are settings, and which are results or a user's remarks."""

import re

import numpy as np
import pandas as pd

from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids
from qe_gpu.model.experiments.catalog import BUILT_IN, known
from qe_gpu.model.wiring import RUN_SETTINGS
from qe_gpu.model.wiring.experiment import CHANCE, COUNT, DEFINED, PATH0, probability_columns_of

# Each kind of table has its results after its settings, and one of these comes first. The others
# are for tables of which a user has kept only a few columns.
_FIRST_RESULTS = "visibility knowledge correlation chsh chi2 network gamma_low".split()
_LATER_RESULTS = """
    visibility_minmax visibility_settled phase period mean_count status difference sigma
    knowledge_tracked distinguishability complementarity kept dof p_value forbidden scatter
    events_needed gamma_high gamma_limit phase_offset
""".split()
_RESULT = re.compile(
    rf"({'|'.join(_FIRST_RESULTS + _LATER_RESULTS)})(_err|_theory)?(_fit)?|({COUNT}|{PATH0}).*"
)
# A laboratory may have a setting called period or sigma, but none called like these.
_SURELY_A_RESULT = re.compile(rf"{'|'.join(_FIRST_RESULTS)}|status|.*_(err|theory|fit)|{COUNT}.*")


def setting_columns(table: pd.DataFrame, with_labels: bool = True) -> list[str]:
    """The columns that say what was run or measured, in the table's order.

    Those are the experiment's parameters, or if it is not known, all columns before the results.
    `with_labels` adds any other column, such as a user's, that is needed to tell the rows apart.
    """
    parameters = _parameters_of_experiments(table)
    results = _result_columns(table, parameters)
    others = [name for name in table.columns if name not in results]
    settings = {"experiment", *RUN_SETTINGS, *(parameters or _columns_before(table, results))}
    chosen = [name for name in others if name in settings]
    if not with_labels:
        return chosen
    distinct = {name: count_groups(table, [name]) for name in others if name not in settings}
    for name in sorted(distinct, key=distinct.__getitem__):
        if count_groups(table, [*chosen, name]) > count_groups(table, chosen):
            chosen.append(name)
    return [name for name in others if name in chosen]


def _parameters_of_experiments(table: pd.DataFrame) -> set[str]:
    """Empty unless every experiment that the table names is known."""
    if "experiment" not in table:
        return set()
    names = table["experiment"].iloc[first_rows(row_ids(table, ["experiment"]))]
    experiments = [known(name) for name in names]
    if not all(experiments):
        return set()
    return {name for each in experiments if each for name in each.parameters}


def _result_columns(table: pd.DataFrame, parameters: set[str]) -> list[str]:
    names = [name for name in table.columns if name not in parameters]
    counted = [str(name).removeprefix(COUNT) for name in names if str(name).startswith(COUNT)]
    chances = probability_columns_of(counted) + chance_columns(table)
    # A setting that has a result's name keeps it, and the result's then ends in _fit.
    results = [n for n in names if n in chances or _RESULT.fullmatch(str(n))]
    results = [name for name in results if f"{name}_fit" not in table]
    sure = [name for name in results if name in chances or _SURELY_A_RESULT.fullmatch(str(name))]
    if parameters or not sure:
        return results
    leading = _columns_before(table, sure)
    return [name for name in results if name not in leading]


def _columns_before(table: pd.DataFrame, results: list[str]) -> list[str]:
    names = list(table.columns)
    return names[: names.index(results[0])] if results else names


def chance_columns(table: pd.DataFrame) -> list[str]:
    """The probabilities, if this is a table from `qe.theory`: it has `p_` columns and no counts.

    It must have `gamma` too, or a laboratory's `p_max` and `p_min` would pass for probabilities.
    """
    names = [str(name) for name in table.columns]
    if "gamma" not in names or any(name.startswith(COUNT) for name in names):
        return []
    found = [name for name in names if name.startswith(CHANCE) and name not in ("p_xi", "p_value")]
    # A user's parameter may begin with p_ too. Its experiment tells that, if it is known here.
    for experiment in (*BUILT_IN.values(), *DEFINED.values()):
        chances = [CHANCE + outcome for outcome in experiment.outcomes]
        if set(found) <= {*chances, *experiment.parameters} <= set(names):
            return [name for name in found if name in chances]
    # If not, the order may still be that of `qe.theory`, in which the chances follow `seed`.
    last = [name for name in found if "seed" in names[: names.index(name)]]
    first_row = pd.to_numeric(table[last].iloc[0], errors="coerce")
    return last if np.isclose(first_row.sum(), 1) else found
