"""What an experiment's machines are like. Each may have a gamma and an output rule of its own."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays, with_defaults


def gammas_of(experiment: Experiment, parameters: Mapping[str, Array]) -> dict[str, Array]:
    """For each part that has a memory, by its name: its gamma in every row."""
    parts = [part for part in experiment.parts if KINDS[part.kind].remembers]
    return {
        part.name: part.values(parameters)["gamma"]
        if "gamma" in part.settings
        else parameters["gamma"]
        for part in parts
    }


def largest_gamma(experiment: Experiment | None, rows: pd.DataFrame) -> Array:
    """For each row: the gamma of the machine with the longest memory."""
    if not (experiment and any("gamma" in part.settings for part in experiment.parts)):
        return rows["gamma"].to_numpy(float)
    gammas = gammas_of(experiment, as_arrays(with_defaults(experiment, rows)))
    return np.asarray(np.max(list(gammas.values()), axis=0))


def has_memory(experiment: Experiment) -> bool:
    return any(KINDS[part.kind].remembers for part in experiment.parts)


def has_own_machine(experiment: Experiment | None) -> bool:
    return bool(experiment and any(part.machine for part in experiment.parts))


def uses_deterministic_rule(experiment: Experiment | None, rows: pd.DataFrame) -> Array:
    """For each row of a counts table: whether any splitter does without random numbers."""
    parts = experiment.parts if experiment else []
    own = [part.output_rule for part in parts if issubclass(KINDS[part.kind], Splitter)]
    follows_the_run = "output_rule" in rows and (None in own or not own)
    by_the_run = (
        rows["output_rule"] == "deterministic" if follows_the_run else np.zeros(len(rows), bool)
    )
    return np.asarray(np.asarray(by_the_run, bool) | ("deterministic" in own))


def parameters_of_learners(experiment: Experiment) -> list[str]:
    """Those that can affect what a machine has to learn: of the parts up to the last such one."""
    last = max((k for k, part in enumerate(experiment.parts) if part.element().learns), default=-1)
    used = (name for part in experiment.parts[: last + 1] for name in part.parameters)
    return sorted({"gamma", *used})
