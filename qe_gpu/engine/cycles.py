"""What makes counts scatter in ways that an error bar does not expect."""

import pandas as pd

from qe_gpu.errors import warn
from qe_gpu.tables.messages import format_varying_settings
from qe_gpu.tables.rows import row_ids
from qe_gpu.wiring.experiment import COUNT, Experiment
from qe_gpu.wiring.scatter import CYCLES, allowed_spread


def warn_of_cycles(experiment: Experiment, counts: pd.DataFrame) -> None:
    """The deterministic rule scatters less than chance would, unless it has locked."""
    deterministic = (counts["output_rule"] == "deterministic").to_numpy()
    if not deterministic.any():
        return
    settings = [name for name in experiment.parameters if name != "seed"]
    outcomes = [COUNT + name for name in experiment.outcomes if COUNT + name in counts]
    seeds = counts[outcomes].groupby(
        row_ids(counts, [*settings, "events", "warmup", "output_rule"])
    )
    spread = (seeds.transform("max") - seeds.transform("min")).max(axis=1).to_numpy()
    locked = deterministic & (spread > 2 * allowed_spread(experiment, counts))
    if locked.any():
        example = format_varying_settings(counts, int(locked.argmax()), settings)
        warn(f"in {locked.sum()} rows (such as {example}), {CYCLES}")
