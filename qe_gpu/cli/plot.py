"""qe-gpu plot"""

from typing import Any

import click

from qe_gpu.cli import options
from qe_gpu.cli.values import parse_values
from qe_gpu.errors import InputError


@click.command(short_help="Draw fringes, curves or surfaces.")
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf or .svg file.")
@options.detector(None, "The outcomes to sum.  [default: d0]")
@click.option("--where", multiple=True, metavar="NAME=VALUES", help="Keep only these rows.")
@options.overwrite
def plot(
    file: str, output: str, detector: str | None, where: tuple[str, ...], overwrite: bool
) -> None:
    """Draw the picture that suits what was swept in FILE."""
    from qe_gpu.files.writing import refuse_same_file
    from qe_gpu.plots import choice, saving

    refuse_same_file(output, file, "the input")
    path = saving.picture_path(output, overwrite)
    saving.save(choice.plot(file, detector, where=dict(map(_pick, where))), path)


def _pick(text: str) -> tuple[str, Any]:
    from qe_gpu.sweep.grids import check_size

    name, _, wanted = text.partition("=")
    if not wanted:
        raise InputError(f"--where takes NAME=VALUES, such as hwp0=45, got {text!r}")
    name = name.strip().replace("-", "_")
    try:
        values = parse_values("--where", wanted)
    except InputError:
        return name, wanted.split(",")  # a column of text
    check_size({name: values.length})
    return name, values
