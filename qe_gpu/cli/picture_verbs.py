"""The verbs that make pictures: plot, draw, demo and paper."""

from pathlib import Path
from time import perf_counter
from typing import Any

import click

from qe_gpu.cli import options
from qe_gpu.cli.parameter_flags import WithParameters, parse_parameters, take_parameter_texts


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
    from qe_gpu.plots import choice, picture_files

    options.refuse_input_as_output(output, files)
    path = picture_files.picture_path(output, overwrite, suffixes=(*picture_files.SUFFIXES, ".gif"))
    if path.suffix.lower() == ".gif":
        rest["kind"] = rest["kind"] or "build-up"
    picture_files.save(choice.plot(options.as_counts(files), **rest), path)


@click.command(short_help="Draw an experiment's set-up.")
@click.argument("experiment")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@options.overwrite
def draw(experiment: str, output: str, overwrite: bool) -> None:
    """Draw the parts and beams of EXPERIMENT: a name, FILE.py:NAME or FILE.qasm."""
    from qe_gpu.plots import diagram, picture_files

    path = picture_files.picture_path(output, overwrite)
    picture_files.save(diagram.draw(experiment), path)


@click.command(cls=WithParameters, short_help="Make a live page that runs the model in a browser.")
@click.argument("experiment")
@click.option("-o", "--output", required=True, metavar="FILE.html", help="The page.")
@options.overwrite
@click.pass_obj
def demo(found: Any, /, output: str, overwrite: bool, **rest: Any) -> None:
    """Write one HTML file that runs EXPERIMENT, and works offline.

    A parameter that is given several values, as in --hwp1 0:45:7.5, gets a control. With no
    parameter given, a built-in experiment gets controls that suit a lecture.
    """
    from qe_gpu.demo import page
    from qe_gpu.demo.controls import check_grid_size
    from qe_gpu.engine.sweep.grids import grid

    texts = take_parameter_texts(found, rest)
    axes = parse_parameters(found, texts)
    check_grid_size({name: values.length for name, values in axes.items()})
    page.demo(found, grid(**axes) if axes else None).save(output, overwrite=overwrite)
    click.echo(f"{output}: open it in a browser")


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
