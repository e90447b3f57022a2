"""qe-gpu plot"""

from typing import Any

import click

from qe_gpu.cli import options


@click.command(short_help="Draw fringes, curves, maps or bars.")
@options.files
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf, .svg or .gif.")
@click.option("--kind", metavar="KIND", help="fringe, curves, map, bars, build-up or lags.")
@click.option("--column", metavar="COLUMN", help="A result or panel; with lags, the detectors.")
@click.option("--facets", metavar="A,B", help="Parameters for the rows and columns of maps.")
@click.option("--clim", metavar="LOW,HIGH", help="The ends of the colour scale.")
@options.where
@options.fringe_flags
@options.overwrite
def plot(files: tuple[str, ...], output: str, overwrite: bool, **rest: Any) -> None:
    """Draw the picture that suits what was swept in FILE. A .gif shows clicks building up."""
    from qe_gpu.plots import choice, saving

    options.refuse_input_as_output(output, files)
    path = saving.picture_path(output, overwrite, suffixes=(*saving.SUFFIXES, ".gif"))
    if path.suffix.lower() == ".gif":
        rest["kind"] = rest["kind"] or "build-up"
    saving.save(choice.plot(options.as_counts(files), **rest), path)
