"""qe-gpu correlation"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("correlation", short_help="Give the correlation of photon pairs.")
@options.files
@options.pair_flags
@options.where
@options.table_output
@options.overwrite
def correlation(**arguments: Any) -> None:
    """The correlation at each pair of angles in FILE, and the share of the pairs that was kept."""
    from qe_gpu.analysis import correlation

    options.report("correlation", correlation.correlation, **arguments)
