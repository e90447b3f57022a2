"""qe-gpu independence"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Test whether clicks are independent of each other.")
@click.argument("file")
@options.detector(None, "The detectors whose clicks are tested.  [default: all]")
@click.option("--column", metavar="COLUMN", help="The detectors' column: a header or its number.")
@click.option("--time", metavar="COLUMN", help="The time tags.  [default: found by its name]")
@click.option("--veto", type=float, metavar="T", help="Leave out clicks so soon after another.")
@options.table_output
@options.overwrite
def independence(file: str, **arguments: Any) -> None:
    """Whether clicks depend on earlier ones. FILE is a clicks file, or a time tagger's table."""
    from qe_gpu.analysis import independence

    options.report("independence", independence.independence, (file,), **arguments)
