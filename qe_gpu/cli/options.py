"""Options and output that several verbs share."""

import re
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from qe_gpu.cli.typed_values import Range, parse_interval, parse_number, parse_values
from qe_gpu.engine.settings import (
    AUTO,
    BACKENDS,
    OUTPUT_RULES,
    PRECISIONS,
    RUN_SETTINGS,
    RunSettings,
)
from qe_gpu.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES = 10_000  # of a run setting


def _count(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    number = parse_number(option.opts[0], text)
    return int(number) if number.denominator == 1 else float(number)


def _photons(context: click.Context, option: click.Parameter, text: str | None) -> list[Any]:
    """Numbers of photons, written as the values of a parameter are."""
    flag = option.opts[0]
    values: list[Any] = []
    for item in [] if text is None else text.split(","):
        if values and re.fullmatch(r"0\d\d", item):
            raise InputError(f"{flag} must be a number or a list such as 1e3,1e4, got {text!r}")
        if option.name == "warmup" and item.strip().lower() == AUTO:
            values.append(AUTO)
        elif ":" not in item:
            values.append(_count(context, option, item))
        elif (steps := parse_values(flag, item)).length > _MOST_VALUES:
            raise InputError(f"{flag} may have {_MOST_VALUES:,} values, got {steps.length:,}")
        else:
            values += steps
    return values


def photons_option(flag: str, help: str) -> Callable[[Any], Any]:
    return click.option(flag, metavar="VALUES", callback=_photons, help=help)


def choices_option(flag: str, choices: Sequence[str], help: str) -> Callable[[Any], Any]:
    """One of them, or several with commas between."""

    def split(context: click.Context, option: click.Parameter, text: str | None) -> list[str]:
        items = [] if text is None else text.split(",")
        return [click.Choice(choices).convert(item.strip(), option, context) for item in items]

    return click.option(flag, metavar=f"[{'|'.join(choices)}]", callback=split, help=help)


def _parse_where(text: str) -> tuple[str, Any]:
    from qe_gpu.analysis.reading.row_filter import Steps, Typed

    name, _, wanted = text.partition("=")
    if not wanted:
        raise InputError(f"--where takes NAME=VALUES, such as hwp0=45, got {text!r}")
    items = wanted.split(",")
    try:
        intervals = [parse_interval("--where", item) for item in items if ".." in item]
        singles = [parse_values("--where", item) for item in items if ".." not in item]
    except InputError:
        return name.strip(), Typed(wanted, [], [])  # labels
    numbers = [
        Steps(float(x.start), float(x.last), float(x.step)) if isinstance(x, Range) else x
        for values in singles
        for x in values.items
    ]
    in_whole_steps = [item.replace(":", "..") for item in items if item.count(":") == 1]
    whole_ranges = [parse_interval("--where", item) for item in in_whole_steps]
    return name.strip(), Typed(wanted, [*intervals, *numbers], whole_ranges)


def _define_experiment(context: click.Context, option: click.Parameter, text: str | None) -> None:
    if text is not None:
        from qe_gpu.model.experiments.catalog import find

        find(text)


def count_option(flag: str, help: str, default: str | None = None) -> Callable[[Any], Any]:
    """A whole number that may be written 1e6."""
    return click.option(flag, metavar="N", callback=_count, default=default, help=help)


threads = count_option("--threads", "Threads for simd.  [default: all cores]")
device = count_option("--device", "The GPU's number in CUDA's order.")
backend = click.option("--backend", type=click.Choice(["auto", *BACKENDS]), default="auto")
precision = click.option("--precision", type=click.Choice(PRECISIONS), help="[default: float32]")
output_rule = click.option(
    "--output-rule",
    type=click.Choice(OUTPUT_RULES),
    help="How a splitter picks its output.  [default: random]",
)
files = click.argument("files", nargs=-1, required=True, metavar="FILE [FILE ...]")
where = click.option(
    "--where",
    multiple=True,
    metavar="NAME=VALUES",
    callback=lambda _context, _option, texts: dict(map(_parse_where, texts)),
    help="Keep only these rows: hwp0=45, hwp0=10,45 or, for all from 4 to 6, time=4..6.",
)
sheet = click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
exposure = click.option(
    "--exposure",
    metavar="COLUMN|none",
    help="For how long each of a laboratory's rows was counted.",
)
dark_counts = click.option(
    "--background", metavar="N|COLUMN", help="The known dark counts in a row, at each detector."
)
own_experiment = click.option(
    "--experiment",
    metavar="FILE.py:NAME",
    expose_value=False,
    callback=_define_experiment,
    help="Where to find your own experiment, if the table names one.",
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace the output, whatever it holds.")
table_output = click.option(
    "-o", "--output", metavar="FILE", help="A .csv or .parquet file.  [default: standard output]"
)


def detector(default: str | None, help: str) -> Callable[[Any], Any]:
    return click.option("--detector", default=default, metavar="NAME[,NAME]", help=help)


def fringe_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Which columns mean what. A COLUMN is a header's text, or its number from 1."""
    text = "Fit the brightest fringes under an envelope, as for a double slit."
    command = click.option("--envelope", is_flag=True, help=text)(sheet(exposure(command)))
    for flag, metavar, text in reversed(
        [
            (
                "--scan",
                "COLUMN",
                "The scanned column, by name or number; row means the row number.  [default: phi]",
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


def pair_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    command = sheet(exposure(command))
    for flag, metavar, text in [
        (
            "--results",
            "COLUMN,COLUMN",
            "Each +1 and -1, or 0 and 1. A row is one trial, unless --detector counts them.",
        ),
        ("--detector", "COLUMN", "The coincidences."),
        ("--bob", "COLUMN", "The second analyser's angle.  [default: bob]"),
        ("--alice", "COLUMN", "The first analyser's angle.  [default: alice]"),
    ]:
        command = click.option(flag, metavar=metavar, help=text)(command)
    return command


def summary(counts: "pd.DataFrame", seconds: float) -> str:
    from qe_gpu.engine.runnable import group_by_settings

    computed, fewest, most = (
        counts.attrs["computed"],
        counts["events"].min(),
        counts["events"].max(),
    )
    events = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    text = f"{len(counts):,} network{'s' * (len(counts) > 1)} of {events} events"
    if computed < len(counts):
        text += f", {len(counts) - computed:,} of them saved earlier"
    if computed:
        text += f"; simulated on {counts.attrs['backend']} in {seconds:.1f} s"
        groups = group_by_settings(counts[RUN_SETTINGS], RunSettings())
        if len(groups) == 1 or computed == len(counts):  # otherwise their events are not known
            planned = sum(len(group.configs) * group.settings.planned for group in groups)
            text += f" ({planned * computed / len(counts) / seconds:.2g} events/s)"
    if reason := counts.attrs.get("card_unused"):
        fate = "left" if "cupy" in counts.attrs["backend"] else "not used"
        text += f"; the GPU was {fate}, because {reason}"
    return text


def report(
    kind: str,
    analyse: Callable[..., "pd.DataFrame"],
    files: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    **arguments: Any,
) -> None:
    """Send a table of results to a file, or as CSV to a pipe, or aligned to a terminal."""
    from qe_gpu.engine.files.export import as_csv, export, export_path

    path = None
    if output is not None:
        refuse_input_as_output(output, files)
        path = export_path(output, kind, overwrite)
    table = analyse(as_counts(files), **arguments)
    if path:
        export(table, path)
    elif sys.stdout.isatty():
        from qe_gpu.analysis.brevity import without_fixed_settings

        click.echo(without_fixed_settings(table).to_string(index=False))
    else:
        click.echo(as_csv(table), nl=False)


def as_counts(files: tuple[str, ...]) -> str | list[str]:
    return files[0] if len(files) == 1 else list(files)


def refuse_input_as_output(output: str, files: tuple[str, ...]) -> None:
    from qe_gpu.analysis.reading.opening import list_sources
    from qe_gpu.engine.files.writing import refuse_same_file

    for source in list_sources(files):
        refuse_same_file(output, str(source), "the input")
