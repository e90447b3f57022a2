"""qe-gpu draw"""

import click

from qe_gpu.cli import options


@click.command(short_help="Draw an experiment's set-up.")
@click.argument("experiment")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@options.overwrite
def draw(experiment: str, output: str, overwrite: bool) -> None:
    """Draw the parts and beams of EXPERIMENT: a name, FILE.py:NAME or FILE.qasm."""
    from qe_gpu.plots import diagram, saving

    path = saving.picture_path(output, overwrite)
    saving.save(diagram.draw(experiment), path)
