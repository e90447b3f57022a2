"""Adding seeds to the settings whose visibility is not yet precise enough."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.fit.sinusoid import within_a_turn
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.request import Request
from qe_gpu.analysis.visibility import compute_visibility
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_varying_settings
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.engine.settings import whole_number
from qe_gpu.errors import InputError, option, warn

Run: TypeAlias = Callable[[pd.DataFrame], pd.DataFrame]


def refining(run: Run, configs: pd.DataFrame, target_error: float, max_seeds: int) -> Run:
    """Check the request, and return a `run` that goes on until the target is met."""
    if not isinstance(target_error, Real) or not target_error > 0:
        raise InputError(f"target_error must be a positive number, got {target_error!r}")
    phi = configs["phi"] if "phi" in configs else 0 * configs["seed"]
    phases = within_a_turn(phi).groupby(row_ids(configs, _settings(configs)))
    if phases.nunique().min() < 3:
        raise InputError("target_error needs at least 3 distinct phases (phi) at every setting")
    return partial(
        _add_seeds_until_precise, run, target_error, whole_number("max_seeds", max_seeds, 1)
    )


def _add_seeds_until_precise(
    run: Run, target: float, most: int, configs: pd.DataFrame
) -> pd.DataFrame:
    """The counts of `configs` and of the seeds added to them.

    Each round depends on the counts alone, so an interrupted run retraces the same steps.
    """
    counts, names = run(configs), list(configs.columns)
    setting = row_ids(configs, _settings(configs))
    one_seed = first_rows(row_ids(configs, [*_settings(configs), "phi"]))
    by_setting = configs["seed"].groupby(setting)
    seeds, next_seed = by_setting.nunique().to_numpy(), by_setting.max().to_numpy() + 1
    while True:
        error, settled = _largest_errors(counts)
        # An error from few points is rough itself, so a round at most triples the seeds.
        wanted = np.ceil(seeds * np.minimum(error / target, 3**0.5) ** 2 - 1e-9).astype(int)
        extra = np.where(error > target, np.maximum(wanted, seeds + 1).clip(max=most) - seeds, 0)
        extra = extra.clip(min=0)
        if not extra.any():
            break
        rows = np.repeat(one_seed, extra[setting[one_seed]])
        offset = pd.Series(rows).groupby(rows).cumcount().to_numpy()
        added = configs.iloc[rows].assign(seed=next_seed[setting[rows]] + offset)
        counts = pd.concat([counts, run(added[names])], ignore_index=True)
        seeds, next_seed = seeds + extra, next_seed + extra
    if not settled.all():
        example = format_varying_settings(
            configs, first_rows(setting)[settled.argmin()], _settings(configs)
        )
        warn(
            f"{(~settled).sum()} of {len(settled)} settings did not reach an error of {target:g}, "
            f"because the machines' transient moves their visibility by more ({example}). Seeds "
            f"cannot mend that: run again with {option('warmup', 'auto')}"
        )
    _warn_of_missed_target(configs, first_rows(setting), np.where(settled, error, 0), target, most)
    return counts


def _settings(configs: pd.DataFrame) -> list[str]:
    return [name for name in configs.columns if name not in ("phi", "seed")]


def _largest_errors(counts: pd.DataFrame) -> tuple[Array, Array]:
    """Each setting's largest error (zero if dark, infinite if unknown), and if it is settled."""
    (data,) = read_counts(counts, Request(uses_probabilities=True))
    results = [compute_visibility(data, [name]).values for name in data.main_detectors()]
    errors = [
        np.where(
            np.isnan(r["visibility"]),
            0,
            np.nan_to_num(r["visibility_err"], nan=np.inf, posinf=np.inf),
        )
        for r in results
    ]
    # The transient of pairs is not judged.
    settled = [r.get("visibility_settled", np.ones(len(errors[0]), bool)) for r in results]
    return np.max(errors, axis=0), np.all(settled, axis=0)


def _warn_of_missed_target(
    configs: pd.DataFrame, first: Array, error: Array, target: float, most: int
) -> None:
    short = np.flatnonzero(error > target)
    if len(short):
        named = [
            f"{format_varying_settings(configs, first[k], _settings(configs))} ({error[k]:.2g})"
            for k in short[:10]
        ]
        more = "; and more: see visibility_err" if len(short) > 10 else ""
        warn(
            f"{len(short)} of {len(error)} settings did not reach an error of {target:g} within "
            f"the cap of {most} seeds ({option('max_seeds')}): {'; '.join(named)}{more}"
        )
