"""qe-gpu visibility"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Fit each setting's fringe, and give its visibility.")
@click.argument("file")
@options.fringe_flags
@options.table_output
@options.overwrite
def visibility(file: str, output: str | None, overwrite: bool, **rest: Any) -> None:
    """The visibility of each setting in FILE: counts, clicks, or a laboratory's table."""
    from qe_gpu.analysis import fringes

    options.report("visibility", lambda: fringes.visibility(file, **rest), file, output, overwrite)
