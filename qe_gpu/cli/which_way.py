"""qe-gpu which-way"""

import click

from qe_gpu.cli import options


@click.command("which-way", short_help="Give which-way knowledge and complementarity.")
@click.argument("file")
@options.detector(None, "The outcomes to guess the path from.  [default: d0,d1]")
@options.table_output
@options.overwrite
def which_way(file: str, detector: str | None, output: str | None, overwrite: bool) -> None:
    """Which-way knowledge from FILE, a run with --block0 false,true --block1 false,true."""
    from qe_gpu.analysis import knowledge

    options.report(
        "which-way", lambda: knowledge.which_way(file, detector), file, output, overwrite
    )
