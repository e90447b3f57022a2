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
    """Give S, the sum in Bell's test, and the share of the pairs that were kept.

    FILE needs two analyser angles for Alice and two for Bob.
    """
    from qe_gpu.analysis import chsh

    options.report("chsh", chsh.chsh, **arguments)
