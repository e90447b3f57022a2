"""qe-gpu fit-gamma"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("fit-gamma", short_help="Give a lower limit on gamma from measured counts.")
@options.files
@options.detector(None, "The detectors whose shares are fitted.  [default: all]")
@options.dark_counts
@click.option("--confidence", type=float, default=0.95, metavar="P", help="[default: 0.95]")
@options.own_experiment
@options.where
@options.table_output
@options.overwrite
def fit_gamma(**arguments: Any) -> None:
    """Simulate the model at the settings in FILE, and find every gamma that fits its counts."""
    from qe_gpu.analysis import gamma_fit

    options.report("fit-gamma", gamma_fit.fit_gamma, **arguments)
