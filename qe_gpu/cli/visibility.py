"""qe-gpu visibility"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command("visibility", short_help="Fit each setting's fringe, and give its visibility.")
@options.files
@options.fringe_flags
@options.where
@options.table_output
@options.overwrite
def visibility(**arguments: Any) -> None:
    """The visibility of each setting in FILE: counts, clicks, a laboratory's table or a folder."""
    from qe_gpu.analysis import fringes

    options.report("visibility", fringes.visibility, **arguments)
