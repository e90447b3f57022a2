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
    """Fit a sinusoid to each fringe in FILE, and give its visibility, error and status.

    FILE holds counts or clicks from `qe-gpu run`, or is a laboratory's table, or a folder.
    """
    from qe_gpu.analysis import visibility

    options.report("visibility", visibility.visibility, **arguments)
