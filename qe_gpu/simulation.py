"""`simulate`: from configurations to counts, stored if asked."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from inspect import unwrap
from typing import Any, ParamSpec

import pandas as pd

from qe_gpu.backends.gpu import seems_to_have_a_card
from qe_gpu.engine.configs import Configs, check_configs, check_runnable, run_settings
from qe_gpu.engine.cycles import warn_of_cycles
from qe_gpu.engine.settings import Hardware
from qe_gpu.errors import InputError
from qe_gpu.experiments.catalog import find
from qe_gpu.files.parquet import SUFFIXES
from qe_gpu.files.store import Store
from qe_gpu.files.workspace import Workspace
from qe_gpu.files.writing import PathLike, has_content, refuse_same_file, writable
from qe_gpu.interrupts import terminating_late
from qe_gpu.sweep.cluster import connect
from qe_gpu.sweep.grids import check_size
from qe_gpu.sweep.runner import Runner
from qe_gpu.tables.compact import expand
from qe_gpu.tables.frames import as_table
from qe_gpu.wiring.experiment import Experiment

_Arguments = ParamSpec("_Arguments")


def _with_ordinary_columns(
    compute: Callable[_Arguments, pd.DataFrame],
) -> Callable[_Arguments, pd.DataFrame]:
    """Users get a table that they can change. The package's own is compact and read-only."""

    @wraps(compute)
    def expanded(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> pd.DataFrame:
        return expand(compute(*arguments, **keywords))

    return expanded


@_with_ordinary_columns
def simulate(
    experiment: str | Experiment,
    configs: Configs,
    events: float | None = None,
    *,
    warmup: float | str | None = None,
    precision: str | None = None,
    output_rule: str | None = None,
    backend: str = "auto",
    threads: int | None = None,
    device: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    clicks: PathLike | None = None,
    target_error: float | None = None,
    max_seeds: int = 64,
    client: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Send photons, one at a time, through a network for each row of `configs`.

    The four run settings default to the column of that name in `configs`, if it has one, so a
    counts table can be passed back in to repeat its rows.

    Args:
        experiment: a name such as "eraser", or the result of `qe.experiment`.
        configs: a row per network. A missing column takes its default.
        events: photons counted per network (1e6).
        warmup: photons sent before counting starts (0), or "auto" for the long-run counts.
        precision: "float32" (the default) or "float64".
        output_rule: how a splitter picks its output: "random" (the default) or "deterministic".
        backend: "auto", "simd", "numpy", "cupy" or "cupy-eager". All give the same counts.
        threads: for `simd`; all usable cores by default.
        device: the number of the GPU.
        out: a Parquet file. Rows that it already has are reused, and the others added.
        overwrite: replace `out` and `clicks`, whatever they hold.
        clicks: a Parquet file for a row per photon.
        target_error: add seeds to each setting until its `visibility_err` is at most this.
        max_seeds: the most seeds that `target_error` brings a setting to.
        client: a `distributed.Client`, or a scheduler's address, to run the batches on.
        progress: show the rate and the time left on standard error.

    Returns:
        The counts table: the rows asked for in their order, then any that `target_error` added.
        Its `attrs` hold the `backend` used and the number of rows `computed`. If a card was
        there and was not used, `card_unused` says why.

    >>> counts = qe.simulate("eraser", qe.grid(hwp0=0, phi=[90, 270]), events=1e5)
    >>> (counts.n_d0 / counts.events).round(1).tolist()
    [1.0, 0.0]
    """
    experiment, table = find(experiment), as_table(configs)
    check_size({"configs": len(table)})
    configs = check_configs(experiment, table)
    settings = run_settings(
        table, events=events, warmup=warmup, precision=precision, output_rule=output_rule
    )
    check_runnable(experiment, configs, settings)
    runner = Runner(experiment, settings, Hardware(backend, threads, device), progress)
    run: Callable[[pd.DataFrame], pd.DataFrame] = runner.counts
    if target_error is not None:
        # Only this needs the analysis, and with it wave theory, which stays out of all other runs.
        from qe_gpu.refinement import refining

        run = refining(lambda rows: expand(runner.counts(rows)), configs, target_error, max_seeds)
    out = None if out is None else writable(out, SUFFIXES, "out")
    clicks = None if clicks is None else writable(clicks, SUFFIXES, "clicks")
    if clicks and (client is not None or target_error is not None):
        raise InputError(
            "clicks are recorded locally and for fixed rows: not with a cluster or target_error"
        )
    refuse_same_file(clicks, out, "the counts file")

    with ExitStack() as stack:
        if out:
            stack.enter_context(terminating_late())
            alone = not (clicks and has_content(clicks))
            workspace = stack.enter_context(Workspace(out))
            runner.store = Store(workspace, experiment, settings, overwrite, alone, len(configs))
        if client is not None:
            runner.client = stack.enter_context(connect(client))
        try:
            if clicks:
                workspace = stack.enter_context(Workspace(clicks))
                counts = runner.counts_with_clicks(configs, workspace, overwrite)
            else:
                counts = run(configs)
            if runner.store:
                runner.store.finish(counts)
        except (KeyboardInterrupt, OSError, MemoryError) as error:
            if runner.store:
                error.add_note(runner.store.what_is_saved())
            raise
    warn_of_cycles(experiment, counts)
    counts.attrs = {"backend": ",".join(sorted(runner.backends)), "computed": runner.computed}
    if runner.card_unused and "cupy" not in runner.backends and seems_to_have_a_card():
        counts.attrs["card_unused"] = runner.card_unused
    return counts


# For the command line, which needs the table only for its summary.
simulate_compactly: Callable[..., pd.DataFrame] = unwrap(simulate)
