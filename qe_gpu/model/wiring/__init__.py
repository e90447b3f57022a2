"""How optical elements are put together into an experiment.

In: a function that places elements on a bench, and its parameters with their defaults.
Out: an `Experiment`, which lists the parts as plain data, and the network that runs them.
Read `bench.py` first, then `experiment.py` and `network.py`.
"""

from typing import Literal, TypeAlias, get_args

OutputRule: TypeAlias = Literal["random", "deterministic"]
OUTPUT_RULES: tuple[str, ...] = get_args(OutputRule)
RUN_SETTINGS = ["events", "warmup", "precision", "output_rule"]
