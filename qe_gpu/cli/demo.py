"""qe-gpu demo"""

from typing import Any

import click

from qe_gpu.cli import options
from qe_gpu.cli.parameter_flags import WithParameters, parse_parameters, take_parameter_texts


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
