"""qe-gpu plot"""

from typing import Any

import click

from qe_gpu.cli import options
from qe_gpu.cli.values import parse_values
from qe_gpu.errors import InputError


@click.command(short_help="Draw fringes, curves, maps or bars.")
@click.argument("file")
@click.option("-o", "--output", required=True, metavar="FILE", help="A .png, .pdf, .svg or .gif.")
@click.option("--kind", metavar="KIND", help="fringe, curves, map, bars or build-up.")
@click.option("--where", multiple=True, metavar="NAME=VALUES", help="Keep only these rows.")
@options.fringe_flags
@options.overwrite
def plot(file: str, output: str, where: tuple[str, ...], overwrite: bool, **rest: Any) -> None:
    """Draw the picture that suits what was swept in FILE. A .gif shows clicks building up."""
    from qe_gpu.files.writing import refuse_same_file
    from qe_gpu.plots import choice, saving

    refuse_same_file(output, file, "the input")
    path = saving.picture_path(output, overwrite, suffixes=(*saving.SUFFIXES, ".gif"))
    if path.suffix.lower() == ".gif":
        rest["kind"] = rest["kind"] or "build-up"
    saving.save(choice.plot(file, where=dict(map(_pick, where)), **rest), path)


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
