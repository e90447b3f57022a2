"""qe-gpu chsh"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Give the CHSH sum of photon pairs.")
@click.argument("file")
@options.sheet
@options.table_output
@options.overwrite
def chsh(file: str, sheet: str | None, output: str | None, overwrite: bool) -> None:
    """S for each setting in FILE that has two angles a side, and the share of the pairs kept."""
    from qe_gpu.analysis import correlations
    from qe_gpu.reading import sources

    def analyse() -> Any:
        return correlations.chsh(sources.open_table(file, sheet))

    options.report("chsh", analyse, file, output, overwrite)
