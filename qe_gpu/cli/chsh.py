"""qe-gpu chsh"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("chsh", short_help="Give the CHSH sum of photon pairs.")
@options.files
@options.pair_flags
@options.where
@options.table_output
@options.overwrite
def chsh(**arguments: Any) -> None:
    """S for each setting in FILE that has two angles a side, and the share of the pairs kept."""
    from qe_gpu.analysis import chsh

    options.report("chsh", chsh.chsh, **arguments)
