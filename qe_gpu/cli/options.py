"""Options and output that several verbs share."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from qe_gpu.cli.values import parse_number
from qe_gpu.engine.settings import AUTO, BACKENDS, OUTPUT_RULES, PRECISIONS, RunSettings

if TYPE_CHECKING:
    import pandas as pd


def _count(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if option.name == "warmup" and text.strip().lower() == AUTO:
        return AUTO
    number = parse_number(option.opts[0], text)
    return int(number) if number.denominator == 1 else float(number)


def count_option(flag: str, help: str, default: str | None = None) -> Callable[[Any], Any]:
    """A whole number that may be written 1e6."""
    return click.option(flag, metavar="N", callback=_count, default=default, help=help)


events = count_option("--events", "Photons counted per network.  [default: 1e6]")
threads = count_option("--threads", "Threads for simd.  [default: all cores]")
device = count_option("--device", "The number of the GPU.")
backend = click.option("--backend", type=click.Choice(["auto", *BACKENDS]), default="auto")
precision = click.option("--precision", type=click.Choice(PRECISIONS), help="[default: float32]")
output_rule = click.option(
    "--output-rule",
    type=click.Choice(OUTPUT_RULES),
    help="How a splitter picks its output.  [default: random]",
)
sheet = click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output, whatever it holds.")
table_output = click.option(
    "-o", "--output", metavar="FILE", help="A .csv or .parquet file.  [default: standard output]"
)


def detector(default: str | None, help: str) -> Callable[[Any], Any]:
    return click.option("--detector", default=default, metavar="NAME[,NAME]", help=help)


def fringe_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Which columns mean what. A COLUMN is a header's text, or its number from 1."""
    command = sheet(command)
    for flag, metavar, text in reversed(
        [
            (
                "--scan",
                "COLUMN",
                "What the fringe runs along: a header or its number.  [default: phi]",
            ),
            (
                "--period",
                "P|auto",
                "In the scan's units, or 2pi.  [default: 360 for phi, else auto]",
            ),
            ("--detector", "COLUMN[,COLUMN]", "The counts, summed.  [default: d0]"),
            ("--by", "COLUMN[,COLUMN]", "What tells one of a laboratory's fringes from another."),
            ("--background", "N|COLUMN", "Is subtracted from the counts."),
        ]
    ):
        command = click.option(flag, metavar=metavar, help=text)(command)
    return command


def summary(counts: "pd.DataFrame", seconds: float) -> str:
    computed, events = counts.attrs["computed"], int(counts["events"].iloc[0])
    text = f"{len(counts):,} network{'s' * (len(counts) > 1)} of {events:,} events"
    if computed < len(counts):
        text += f", {len(counts) - computed:,} of them saved earlier"
    if computed:
        rate = computed * RunSettings(events, counts["warmup"].iloc[0]).planned / seconds
        text += f"; simulated on {counts.attrs['backend']} in {seconds:.1f} s ({rate:.2g} events/s)"
    return text


def report(
    kind: str, analyse: Callable[[], "pd.DataFrame"], file: str, output: str | None, overwrite: bool
) -> None:
    """Send a table of results to a file, or as CSV to a pipe, or aligned to a terminal."""
    from qe_gpu.files.export import as_csv, export, export_path
    from qe_gpu.files.writing import refuse_same_file
    from qe_gpu.tables.rows import varying_columns

    if output is not None:
        refuse_same_file(output, file, "the input")
        path = export_path(output, kind, overwrite)
        export(analyse(), path)
    elif sys.stdout.isatty():
        table = analyse()
        results = [k for k, c in enumerate(table.columns) if c in ("visibility", "knowledge", kind)]
        settings, values = list(table.columns[: results[0]]), list(table.columns[results[0] :])
        click.echo(table[varying_columns(table, settings) + values].to_string(index=False))
    else:
        click.echo(as_csv(analyse()), nl=False)
