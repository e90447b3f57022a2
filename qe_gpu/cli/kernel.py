"""qe-gpu kernel"""

import click

from qe_gpu.cli import options
from qe_gpu.engine.settings import RunSettings


@click.command(short_help="Print an experiment's CUDA source.")
@click.argument("experiment")
@options.precision
@options.output_rule
def kernel(experiment: str, **settings: str | None) -> None:
    """Print the CUDA kernel that the cupy backend runs for EXPERIMENT. It needs no GPU."""
    from qe_gpu.backends.compiler.cuda_source import cuda_source
    from qe_gpu.engine.assembly import program_for
    from qe_gpu.model.experiments.catalog import find

    program = program_for(find(experiment), RunSettings.given(**settings))
    click.echo(cuda_source(program), nl=False)
