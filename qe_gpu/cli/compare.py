"""qe-gpu compare"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Test counts against quantum theory.")
@options.files
@options.detector(None, "One: its share of the photons. Several: their shares.  [default: all]")
@options.dark_counts
@click.option("--allow", metavar="LIST", help="What to fit first: efficiency,phase,background.")
@options.own_experiment
@options.exposure
@options.where
@options.table_output
@options.overwrite
def compare(**arguments: Any) -> None:
    """How far the counts in FILE are from quantum theory, and how many photons would show it."""
    from qe_gpu.analysis import compare

    options.report("compare", compare.compare, **arguments)
