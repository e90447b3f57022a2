"""Warning of a run in which the deterministic rule has locked into cycles."""

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_varying_settings
from qe_gpu.base.tables.rows import row_ids
from qe_gpu.errors import warn
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.memory import largest_gamma, uses_deterministic_rule
from qe_gpu.model.wiring.scatter import largest_group


def warn_of_cycles(experiment: Experiment, counts: pd.DataFrame) -> None:
    """The deterministic rule scatters less than chance would, unless it has locked."""
    deterministic = uses_deterministic_rule(experiment, counts)
    if not deterministic.any():
        return
    settings = [name for name in experiment.parameters if name != "seed"]
    outcomes = [COUNT + name for name in experiment.outcomes if COUNT + name in counts]
    seeds = counts[outcomes].groupby(
        row_ids(counts, [*settings, "events", "warmup", "output_rule"])
    )
    spread = (seeds.transform("max") - seeds.transform("min")).max(axis=1).to_numpy()
    locked = deterministic & (spread > 2 * _allowed_spread(experiment, counts))
    if locked.any():
        example = format_varying_settings(counts, int(locked.argmax()), settings)
        warn(f"in {locked.sum()} rows (such as {example}), {_CYCLES}")


def _allowed_spread(experiment: Experiment, counts: pd.DataFrame) -> Array:
    """Five times the most that chance gives a count, and what the transient may add."""
    together = largest_group(experiment, counts)
    events, gamma = counts["events"].to_numpy(float), largest_gamma(experiment, counts)
    spread: Array = 5 * np.sqrt(events * together / 4) + 2 / (1 - gamma)
    return spread


_CYCLES = (
    "the deterministic rule has locked into cycles that depend on the seed, and their counts are "
    "not steady-state means. Use the random rule, or a gamma nearer to 1"
)
