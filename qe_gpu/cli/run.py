"""qe-gpu run"""

import math
from time import perf_counter
from typing import Any

import click

from qe_gpu.cli import options
from qe_gpu.cli.parameter_flags import WithParameters, parse_parameters, take_parameter_texts
from qe_gpu.engine.settings import OUTPUT_RULES, PRECISIONS, RUN_SETTINGS, Hardware
from qe_gpu.errors import InputError, warn


@click.command(cls=WithParameters, short_help="Simulate a grid of settings into a Parquet file.")
@click.argument("experiment")
@click.option("-o", "--output", required=True, metavar="FILE.parquet", help="The counts file.")
@click.option("--table", metavar="FILE", help="Settings from CSV, TSV or Parquet.")
@options.photons_option("--events", "Photons counted per network.  [default: 1e6]")
@options.photons_option("--warmup", "Photons sent before counting starts, or auto.  [default: 0]")
@options.choices_option("--precision", PRECISIONS, "[default: float32]")
@options.choices_option(
    "--output-rule", OUTPUT_RULES, "How a splitter picks its output.  [default: random]"
)
@click.option(
    "--probabilities",
    is_flag=True,
    default=None,
    help="Also give each outcome's steady-state probability, far more precise than its count.",
)
@options.backend
@options.threads
@options.device
@click.option("--clicks", metavar="FILE.parquet", help="Also record every photon.")
@click.option(
    "--target-error",
    type=float,
    metavar="E",
    help="Repeat each setting until its visibility's error is below E.",
)
@options.count_option("--max-seeds", "The most repeats for --target-error.  [default: 64]", "64")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.overwrite
@click.pass_obj
def run(found: Any, /, output: str, table: str | None, scheduler: str | None, **rest: Any) -> None:
    """Simulate EXPERIMENT, one of those listed below.

    Each combination of values is one network: a separate copy of the experiment.

    Each parameter is a flag; `qe-gpu run eraser --help` lists them. It takes a value (45), a list
    (10,45) or a range that includes its stop (0:90:2.5, or 1:1000:x10 to multiply). So do
    --events and --warmup, and --precision and --output-rule take lists. Every combination of the
    flags' values and the rows of --table is run. Run the same again to resume, or to add to the
    grid.
    """
    from qe_gpu.analysis.reading.loading import read_settings
    from qe_gpu.engine.files.writing import refuse_same_file
    from qe_gpu.engine.sweep.grids import check_grid_rows, cross_tables, grid
    from qe_gpu.model.configs import check_names, drop_remarks, refuse_repeats
    from qe_gpu.model.experiments.catalog import default_scans
    from qe_gpu.model.wiring.parameters import convert_parameters
    from qe_gpu.simulation import simulate_compactly

    texts = take_parameter_texts(found, rest)
    typed = {name: rest.pop(name) for name in RUN_SETTINGS}
    run_axes = {name: values for name, values in typed.items() if len(values) > 1}
    for written in (output, rest["clicks"]):
        refuse_same_file(written, table, "the input")
    tables = [] if table is None else [drop_remarks(found, read_settings(table, found.parameters))]
    for rows in tables:
        check_names(found, rows)
        refuse_repeats(convert_parameters(found, rows))
        if both := [name for name in (*texts, *run_axes) if name in rows]:
            raise InputError(f"{both[0]} is both a flag and a column of {table}: give it once")
    scans = default_scans(found)
    for name, scan in scans.items():
        if not any(name in rows for rows in tables):
            texts[name] = texts.pop(name, scan)  # last, so that each fringe's rows lie together
    axes = parse_parameters(found, texts)
    lengths = {k: len(v) for k, v in run_axes.items()} | {k: v.length for k, v in axes.items()}
    check_grid_rows({"rows": math.prod(map(len, tables))} | lengths)

    if "phi" in scans and "phi" in axes and 3 <= axes["phi"].length <= 1000:
        phi = list(axes["phi"])
        if -3.2 < min(phi) <= 0 and 3 < max(phi) - min(phi) < 6.4 and any(x % 1 for x in phi):
            warn("--phi is in degrees, but these look like radians: a whole fringe is 0:345:15")

    begun = perf_counter()
    # Checked axis by axis first, so that the whole grid is made only once, in its final types.
    tables += [grid(**{name: values}) for name, values in (run_axes | axes).items()]
    configs = cross_tables([convert_parameters(found, rows) for rows in tables] or [grid()])
    settings = {name: values[0] if len(values) == 1 else None for name, values in typed.items()}
    settings["probabilities"] = rest.pop("probabilities", None)
    hardware = Hardware(rest.pop("backend"), rest.pop("threads"), rest.pop("device"))
    counts = simulate_compactly(
        found, configs, settings, hardware, out=output, client=scheduler, **rest
    )
    click.echo(f"{output}: {options.summary(counts, perf_counter() - begun)}")
