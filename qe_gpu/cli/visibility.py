"""qe-gpu visibility"""

import click

from qe_gpu.cli import options


@click.command(short_help="Fit each setting's fringe, and give its visibility.")
@click.argument("file")
@options.detector("d0", "The outcomes to sum.  [default: d0]")
@click.option("--period", metavar="P|auto", help="In the units of phi; 2pi for radians.")
@options.table_output
@options.overwrite
def visibility(
    file: str, detector: str, period: str | None, output: str | None, overwrite: bool
) -> None:
    """The visibility of each setting in FILE: counts, clicks, or a table with phi and n_d0."""
    from qe_gpu.analysis import fringes

    options.report(
        "visibility",
        lambda: fringes.visibility(file, detector, period=period),
        file,
        output,
        overwrite,
    )
