"""qe-gpu which-way"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("which-way", short_help="Give which-way knowledge and complementarity.")
@options.files
@options.detector(None, "The outcomes to guess the path from.  [default: d0,d1]")
@options.where
@options.table_output
@options.overwrite
def which_way(**arguments: Any) -> None:
    """Say how well the detector that clicks tells the photon's path.

    FILE must come from a run with --block0 false,true --block1 false,true.
    """
    from qe_gpu.analysis import which_way

    options.report("which-way", which_way.which_way, **arguments)
