"""The functions that run networks: `simulate` gives their counts, and `duality` V^2 + D^2."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypedDict, Unpack

import pandas as pd

from qe_gpu.backends.gpu import seems_to_have_a_gpu
from qe_gpu.base.interrupts import terminating_late
from qe_gpu.base.tables.compact import expand, with_columns
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.plain_numbers import IN_DEGREES, mark_degrees
from qe_gpu.engine.cycles import warn_of_cycles
from qe_gpu.engine.files.parquet import SUFFIXES
from qe_gpu.engine.files.store import Plan, Store, stored_settings
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.engine.files.writing import PathLike, has_content, refuse_same_file, writable
from qe_gpu.engine.runnable import (
    check_runnable,
    group_by_settings,
    refuse_merged_rows,
    settings_and_axes,
)
from qe_gpu.engine.settings import (
    RUN_SETTINGS,
    BackendName,
    Hardware,
    OutputRule,
    Precision,
    Warmup,
)
from qe_gpu.engine.sweep.cluster import connect
from qe_gpu.engine.sweep.grids import check_grid_rows
from qe_gpu.engine.sweep.runner import Runner
from qe_gpu.errors import InputError
from qe_gpu.model.angles import check_angles
from qe_gpu.model.configs import (
    Configs,
    check_configs,
    drop_remarks,
    has_probabilities,
    parameters_belong_in_configs,
    refuse_repeats,
)
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.wiring.experiment import Experiment


class _Default(float):
    """Tells a default from the same number that a user has given."""


_EVENTS_FOR_DUALITY = _Default(1e5)
_DECIDED_BY_DUALITY = ("probabilities", "clicks", "target_error", "max_seeds")


@parameters_belong_in_configs
def simulate(
    experiment: str | Experiment,
    configs: Configs,
    events: float | None = None,
    *,
    warmup: Warmup | None = None,
    precision: Precision | None = None,
    output_rule: OutputRule | None = None,
    backend: BackendName = "auto",
    threads: int | None = None,
    device: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    clicks: PathLike | None = None,
    target_error: float | None = None,
    max_seeds: int = 64,
    client: Any = None,
    progress: bool = True,
    probabilities: bool | None = None,
) -> pd.DataFrame:
    """Send photons, one at a time, through a network for each row of `configs`.

    The four run settings and `probabilities` default to what `configs` has, so a counts table can
    be passed back in to repeat its rows. Otherwise they default to those of the file `out`. In
    `configs` a run setting may have several values, and each row gets what it would get alone.

    Args:
        experiment: a name such as "eraser", or the result of `qe.experiment`.
        configs: a row per network. A missing column takes its default.
        events: photons counted per network (1e6).
        warmup: photons sent before counting starts (0), or "auto" for the steady-state counts.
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
        probabilities: also give each outcome's steady-state probability, such as `p_d0`, and its
            standard error `p_d0_err` (False). Control variates make them far more precise than
            the counts. `warmup` is then "auto" unless given.

    Returns:
        The counts table, with the rows asked for in their order, then any that `target_error`
        added. Its `attrs` hold the `backend` used and the number of rows `computed`. If a GPU was
        there and was not used, or was left for the CPU, `card_unused` says why.

    >>> counts = qe.simulate("eraser", qe.grid(hwp0=0, phi=[90, 270]), events=1e5)
    >>> counts[["phi", "n_d0", "n_d1", "n_unused"]]
         phi   n_d0  n_d1  n_unused
    0   90.0  99820    58       122
    1  270.0    121    11     99868
    """
    settings = {
        "events": events,
        "warmup": warmup,
        "precision": precision,
        "output_rule": output_rule,
        "probabilities": probabilities,
    }
    counts = simulate_compactly(
        experiment,
        configs,
        settings,
        Hardware(backend, threads, device),
        out=out,
        overwrite=overwrite,
        clicks=clicks,
        target_error=target_error,
        max_seeds=max_seeds,
        client=client,
        progress=progress,
    )
    return expand(counts)


def simulate_compactly(
    experiment: str | Experiment,
    configs: Configs,
    given_settings: dict[str, Any],
    hardware: Hardware,
    *,
    out: PathLike | None,
    overwrite: bool,
    clicks: PathLike | None,
    target_error: float | None,
    max_seeds: int,
    client: Any,
    progress: bool = True,
) -> pd.DataFrame:
    """As `simulate`, but the table is compact and read-only. A setting of None was not given."""
    experiment, table = find(experiment), as_table(configs)
    check_grid_rows({"configs": len(table)})
    check_angles(experiment, table)
    configs = check_configs(experiment, table)
    if given_settings.get("probabilities") is None and has_probabilities(experiment, table):
        given_settings = given_settings | {"probabilities": True}
    out = None if out is None else writable(out, SUFFIXES, "out")
    said = [name for name, value in given_settings.items() if value is not None]
    said += [name for name in RUN_SETTINGS if name in table]
    if out and not overwrite:
        stored = stored_settings(out, experiment)
        given_settings = given_settings | {k: v for k, v in stored.items() if k not in said}
    settings, axes = settings_and_axes(table, **given_settings)
    configs = with_columns(configs, axes)
    refuse_merged_rows(table, configs, given_settings)
    for group in group_by_settings(configs, settings):
        check_runnable(experiment, group.configs, group.settings)
    runner = Runner(experiment, settings, hardware, progress)
    run: Callable[[pd.DataFrame], pd.DataFrame] = runner.counts
    if target_error is not None:
        # Only this needs the analysis, and with it wave theory, which stays out of all other runs.
        from qe_gpu.analysis.refinement import refining

        run = refining(lambda rows: expand(runner.counts(rows)), configs, target_error, max_seeds)
    clicks = None if clicks is None else writable(clicks, SUFFIXES, "clicks")
    if clicks and (client is not None or target_error is not None):
        raise InputError(
            "clicks are recorded locally and for fixed rows: not with a cluster or target_error"
        )
    if clicks and axes:
        raise InputError(f"a file of clicks has one value of {next(iter(axes))}: record each apart")
    refuse_same_file(clicks, out, "the counts file")

    with ExitStack() as stack:
        if out:
            stack.enter_context(terminating_late())
            alone = not (clicks and has_content(clicks))
            workspace = stack.enter_context(Workspace(out))
            plan = Plan(settings, set(axes), set(said), len(configs))
            runner.store = Store(workspace, experiment, plan, overwrite, alone)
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
    pacer = runner.pacer
    if pacer and pacer.gpu_unused and (pacer.has_tried_gpu or seems_to_have_a_gpu()):
        counts.attrs["card_unused"] = pacer.gpu_unused
    return counts


class _DualityOptions(TypedDict, total=False):
    warmup: Warmup | None
    precision: Precision | None
    output_rule: OutputRule | None
    backend: BackendName
    threads: int | None
    device: int | None
    out: PathLike | None
    overwrite: bool
    client: Any
    progress: bool


def duality(
    experiment: str | Experiment,
    configs: Configs,
    events: float = _EVENTS_FOR_DUALITY,
    **options: Unpack[_DualityOptions],
) -> pd.DataFrame:
    """V^2 + D^2: the visibility without an analyser, and the path knowledge with the best one.

    Wave theory says where to put the analyser. Every value is then simulated, with probabilities,
    from 14 networks for each row: twelve phases, and one with each path blocked.

    Args:
        experiment: one with a shutter in each path, such as "eraser".
        configs: a row per setting, without the phase, the shutters and the analyser's plates.
            Rows that differ only in `seed` are repeats.
        events: photons counted per network. A column or the file `out` overrides the default.
        **options: as for `simulate`, such as `backend`, `client`, `out` and `warmup`.

    Returns:
        A row for each setting, with `visibility`, `distinguishability` and `complementarity` as
        `which_way` defines them, each with `_err` and `_theory`. Then come the `status`, and the
        complementarity's `difference` from theory, also in error bars as `sigma`. The `attrs` are
        those of `simulate`.

    >>> table = qe.duality("eraser", qe.grid(hwp0=[10, 30]))
    >>> table[["hwp0", "visibility", "distinguishability", "complementarity"]].round(2)
       hwp0  visibility  distinguishability  complementarity
    0  10.0        0.94                0.34              1.0
    1  30.0        0.50                0.87              1.0
    """
    from qe_gpu.analysis.duality_table import Duality
    from qe_gpu.analysis.reading.counts import read_counts
    from qe_gpu.analysis.reading.request import Request

    if refused := [name for name in _DECIDED_BY_DUALITY if name in options]:
        raise InputError(f"duality decides itself what to run, and takes no {refused[0]}")
    experiment = find(experiment)
    study, table = Duality(experiment), drop_remarks(experiment, as_table(configs))
    if taken := [name for name in study.own_columns if name in table]:
        raise InputError(f"duality sets {taken[0]} itself: leave that column out of configs")
    check_grid_rows({"configs": len(table), "networks for each": study.networks_for_each})
    settings = {name: table[name].to_numpy() for name in RUN_SETTINGS if name in table}
    rows = check_configs(experiment, table).drop(columns=study.own_columns).assign(**settings)
    refuse_repeats(rows)
    out = options.get("out") if not options.get("overwrite") else None
    stored = stored_settings(writable(out, SUFFIXES, "out"), experiment) if out else {}
    is_known = "events" in table or "events" in stored
    given = None if is_known and isinstance(events, _Default) else events
    networks = mark_degrees(study.networks(rows), table.attrs.get(IN_DEGREES, []))
    counts = simulate(experiment, networks, given, probabilities=True, **options)
    results = study.table(*read_counts(counts, Request(uses_probabilities=True)))
    results.attrs = counts.attrs
    return results
