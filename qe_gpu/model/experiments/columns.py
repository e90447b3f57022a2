"""Which columns of a table are settings, and which are results or a user's remarks.

A table is a plain DataFrame, so only its names and their order can tell. The rules are:

1. If its experiment is known, the settings are that experiment's parameters and the run settings.
2. If not, the settings are all columns before the first result, as in every table that we make.

A result is known by its name, from `result_kinds.py`. But a laboratory may call a setting `period`
or `sigma`. So under rule 2, only a name that no setting would have can mark the first result.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.tables.rows import count_groups, first_rows, row_ids
from qe_gpu.model.experiments.catalog import BUILT_IN, known
from qe_gpu.model.result_kinds import FIRST_RESULTS, RESULT_KINDS, RESULTS, STEP_COLUMNS, has_steps
from qe_gpu.model.wiring import RUN_SETTINGS
from qe_gpu.model.wiring.experiment import (
    COUNT,
    DEFINED,
    PATH0,
    PROBABILITY,
    probability_columns_of,
)

_RESULT = re.compile(rf"({'|'.join(RESULTS)}|status)(_err|_theory)?(_fit)?|({COUNT}|{PATH0}).*")
_NEVER_A_SETTING = re.compile(rf"{'|'.join(FIRST_RESULTS)}|status|.*_(err|theory|fit)|{COUNT}.*")


def setting_columns(
    table: pd.DataFrame, with_labels: bool = True, clock: str = "step"
) -> list[str]:
    """The columns that say what was run or measured, in the table's order.

    `with_labels` adds any other column, such as a user's, that is needed to tell the rows apart.
    In a table of steps, the column `clock` stands for all that the steps change.
    """
    parameters = _parameters_of_experiments(table)
    results = _result_columns(table, parameters)
    others = [name for name in table.columns if name not in results]
    settings = {"experiment", *RUN_SETTINGS, *(parameters or _columns_before(table, results))}
    chosen = [name for name in others if name in settings]
    if has_steps(table.columns):
        chosen = [name for name in chosen if name not in ("events", *STEP_COLUMNS)]
        if with_labels:
            chosen = [*(name for name in chosen if not follows_the_steps(table, name)), clock]
    if not with_labels:
        return chosen
    distinct = {name: count_groups(table, [name]) for name in others if name not in settings}
    for name in sorted(distinct, key=distinct.__getitem__):
        if count_groups(table, [*chosen, name]) > count_groups(table, chosen):
            chosen.append(name)
    return [name for name in others if name in chosen]


def order_of_texts(column: "pd.Series[Any]") -> "pd.Series[str]":
    """A key to sort by. Beside "auto", warm-ups are text, and still go by their size."""
    texts = column.astype(str)
    is_number = texts.str.isdecimal() & (column.name == "warmup")
    return texts.mask(is_number, texts.str.zfill(20))


def follows_the_steps(table: pd.DataFrame, name: str) -> bool:
    """Whether a column varies, but has one value in each step."""
    in_each_step = count_groups(table, ["step", name]) == count_groups(table, ["step"])
    return in_each_step and count_groups(table, [name]) > 1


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
    outcomes = [str(name).removeprefix(COUNT) for name in names if str(name).startswith(COUNT)]
    probabilities = probability_columns_of(outcomes) + theory_columns(table)
    named_as_results = [
        name
        for name in names
        # Beside `period_fit`, the column `period` is a setting.
        if (name in probabilities or _RESULT.fullmatch(str(name))) and f"{name}_fit" not in table
    ]
    markers = [k for k in named_as_results if k in probabilities or _NEVER_A_SETTING.fullmatch(k)]
    settings = _columns_before(table, markers) if markers and not parameters else []
    return [name for name in named_as_results if name not in settings]


def _columns_before(table: pd.DataFrame, results: list[str]) -> list[str]:
    names = list(table.columns)
    return names[: names.index(results[0])] if results else names


def theory_columns(table: pd.DataFrame) -> list[str]:
    """The probabilities, if this is a table from `qe.theory`: it has `p_` columns and no counts.

    It must have `gamma` too, or a laboratory's `p_max` and `p_min` would pass for probabilities.
    """
    names = [str(name) for name in table.columns]
    if "gamma" not in names or any(name.startswith(COUNT) for name in names):
        return []
    if any(set(kind.marks) <= set(names) for kind in RESULT_KINDS.values()):
        return []
    # In all of our tables, what stands before the run settings is a parameter.
    later = names[names.index("output_rule") :] if "output_rule" in names else names
    found = [
        name for name in later if name.startswith(PROBABILITY) and name not in ("p_xi", "p_value")
    ]
    # A user's parameter may begin with p_ too. Its experiment tells that, if it is known here.
    for experiment in (*BUILT_IN.values(), *DEFINED.values()):
        probabilities = [PROBABILITY + outcome for outcome in experiment.outcomes]
        if set(found) <= {*probabilities, *experiment.parameters} <= set(names):
            return [name for name in found if name in probabilities]
    # If not, the order may still be that of `qe.theory`, in which the probabilities follow `seed`.
    last = [name for name in found if "seed" in names[: names.index(name)]]
    first_row = pd.to_numeric(table[last].iloc[0], errors="coerce")
    return last if np.isclose(first_row.sum(), 1) else found
