"""What an experiment's machines are like, and how long they need to warm up.

Each may have a gamma and an output rule of its own.
A machine learns by its own arrivals, so each row goes on until all of its machines have had
enough. Rows are examined at powers of two, so that a row's warm-up depends on no other row.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays, with_defaults

# In units of the arrivals needed: when to give up on a machine that is never reached, or hardly.
_UNREACHED, LONGEST = 16, 256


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
    if not (experiment and _has_own_gamma(experiment)):
        return rows["gamma"].to_numpy(float)
    return largest_gamma_of(experiment, as_arrays(with_defaults(experiment, rows)))


def largest_gamma_of(experiment: Experiment, parameters: Mapping[str, Array]) -> Array:
    """The same, from an array for every parameter."""
    if not _has_own_gamma(experiment):
        return parameters["gamma"]
    return np.asarray(np.max(list(gammas_of(experiment, parameters).values()), axis=0))


def _has_own_gamma(experiment: Experiment) -> bool:
    return any("gamma" in part.settings for part in experiment.parts)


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


def arrivals_needed(gamma: Array, depth: int) -> Array:
    """A machine forgets its start by e^-12, and later behind others that are still learning."""
    return np.asarray(np.ceil((10 + 2 * depth) / (1 - gamma)))


def next_stop(least: int, needed: Array) -> int:
    """The first power of two, from `least` up, at which some network could be warm."""
    earliest = max(least, int(needed.max(axis=0).min()))
    return 1 << (earliest - 1).bit_length()


def is_warm(events: int, arrivals: Array, needed: Array) -> Array:
    """For each network, from the arrivals so far. Those and `needed` are [machine, network]."""
    slowest = needed.max(axis=0)
    unreached = (arrivals == 0) & (events >= _UNREACHED * slowest)
    all_learnt = ((arrivals >= needed) | unreached).all(axis=0)
    out_of_time = events >= LONGEST * slowest
    done: Array = all_learnt | out_of_time
    return done
