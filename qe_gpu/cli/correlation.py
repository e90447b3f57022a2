"""qe-gpu correlation"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Give the correlation of photon pairs.")
@click.argument("file")
@options.sheet
@options.table_output
@options.overwrite
def correlation(file: str, sheet: str | None, output: str | None, overwrite: bool) -> None:
    """The correlation at each pair of angles in FILE, and the share of the pairs that was kept."""
    from qe_gpu.analysis import correlations
    from qe_gpu.reading import sources

    def analyse() -> Any:
        return correlations.correlation(sources.open_table(file, sheet))

    options.report("correlation", analyse, file, output, overwrite)
