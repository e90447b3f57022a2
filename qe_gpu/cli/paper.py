"""qe-gpu paper"""

from pathlib import Path
from time import perf_counter
from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Make the paper's figures.")
@click.option("-o", "--output", default="paper", metavar="DIR", help="[default: paper]")
@options.count_option("--events", "Photons per network.  [default: 1e6]", "1e6")
@options.backend
@options.threads
@options.device
@options.overwrite
def paper(output: str, events: int, **rest: Any) -> None:
    """Make the result figures of arXiv:0908.1036, and list their deviations from wave theory."""
    from qe_gpu.cli.paper_figures import run_curves, write_results

    folder, begun = Path(output).expanduser(), perf_counter()
    counts = run_curves(folder, events, **rest)
    click.echo(options.summary(counts, perf_counter() - begun) + "\n")
    click.echo(write_results(folder, counts).to_string(index=False))
    click.echo(f"\nThe figures are {folder / 'without-qwp.png'} and {folder / 'with-qwp.png'}.")
