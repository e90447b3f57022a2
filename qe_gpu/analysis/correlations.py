"""Correlations between the two photons of a pair, and the CHSH sum of four of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK, theory_chance
from qe_gpu.analysis.fringes import join_results
from qe_gpu.analysis.settling import warm_ups
from qe_gpu.arrays import Array, ratio
from qe_gpu.errors import InputError, warn
from qe_gpu.optics.pairs import APART
from qe_gpu.reading.pair_tables import FOUR, SIDES, VARIANCES, read_pairs
from qe_gpu.reading.sources import Counts
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.messages import file_prefix, format_value, format_varying_settings
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wiring.experiment import COUNT

_SIGNS = np.array([1, -1, -1, 1])


def correlation(counts: Counts) -> pd.DataFrame:
    """E = (N++ + N-- - N+- - N-+) / N, among the N pairs that were coincident.

    Args:
        counts: a counts table or its path. A laboratory's needs `alice` and `bob`, and either
            `n_pp`, `n_pm`, `n_mp` and `n_mm`, or `coincidences` at the angles 90 further on too.

    Returns:
        A row for each setting of everything but `seed`, with `correlation`, `correlation_err`,
        `correlation_theory` if the experiment is known, and `kept`: the share of the emitted
        pairs that were coincident. With no coincidence the correlation is NaN.

    >>> counts = qe.simulate("epr-bohm", qe.grid(bob=[0, 30], window=0.01))
    >>> qe.correlation(counts)[["correlation", "kept"]].round(2).values.tolist()
    [[-0.88, 0.33], [-0.48, 0.04]]
    """
    found = [compute_correlations(data) for data in read_pairs(counts)]
    return pd.concat([join_results(*each) for each in found], ignore_index=True)


def chsh(counts: Counts) -> pd.DataFrame:
    """S = |E(a, b) + E(a, b') + E(a', b) + E(a', b')|, with one minus sign where it gives the most.

    It takes what `correlation` takes, with two angles on each side. The result has a row for each
    setting of the rest, with `chsh`, `chsh_err`, `chsh_theory` and `kept`. The model passes
    S = 2 only by discarding pairs, so read `kept` beside it.

    >>> counts = qe.simulate("epr-bohm", qe.grid(window=[0.01, 1], alice=[0, 45], bob=[22.5, 67.5]))
    >>> qe.chsh(counts)[["chsh", "kept"]].round(1).values.tolist()
    [[2.7, 0.1], [1.4, 1.0]]
    """
    found = [compute_chsh(compute_correlations(data)) for data in read_pairs(counts)]
    return pd.concat([join_results(*each) for each in found], ignore_index=True)


class Results(NamedTuple):
    settings: pd.DataFrame
    values: dict[str, Array]


def ideal_correlation(data: TidyTable, rows: pd.DataFrame) -> Array:
    same, opposite = (theory_chance(data, names, rows) for names in (["pp", "mm"], ["pm", "mp"]))
    return ratio(same - opposite, np.where(same + opposite < DARK, 0, same + opposite))


def compute_correlations(data: TidyTable) -> Results:
    setting = row_ids(data.table, data.settings)
    settings = data.table[data.settings].iloc[first_rows(setting)]

    def total(columns: list[str]) -> Array:
        return np.array([np.bincount(setting, data.table[name]) for name in columns])

    counts = total(FOUR)
    pairs = counts.sum(axis=0)
    value = ratio(_SIGNS @ counts, pairs)
    # Pairs are independent. Half a count more keeps an empty outcome from giving no error at all.
    variances = total(VARIANCES if VARIANCES[0] in data.table else FOUR) + 0.5 * (counts == 0)
    error = ratio(np.sqrt(((_SIGNS[:, None] - value) ** 2 * variances).sum(axis=0)), pairs)
    results = {"correlation": value, "correlation_err": error}
    if data.experiment:
        results["correlation_theory"] = ideal_correlation(data, settings)
    emitted = np.full(len(pairs), np.nan)
    if "events" in data.table or APART in data.outcomes:
        columns = ["events"] if "events" in data.table else [*FOUR, COUNT + APART]
        emitted = total(columns).sum(axis=0)
    if data.simulated and {"warmup", "gamma", "events"} <= set(data.settings):
        _warn_of_start_up(settings, value, error)
    return Results(settings, results | {"kept": ratio(pairs, emitted)})


def _warn_of_start_up(settings: pd.DataFrame, value: Array, error: Array) -> None:
    """Each station's PBS first sends 1 / (2 (1 - gamma)) photons at random."""
    gamma, events = (settings[name].to_numpy(float) for name in ("gamma", "events"))
    before = warm_ups(settings)
    moved = abs(value) * gamma**before * (1 - gamma**events) / ((1 - gamma) * events)
    if (unsettled := moved > error).any():
        warn(
            f"in {unsettled.sum()} of {len(moved)} settings the machines were still learning, "
            "which may have moved the correlation by more than its error: use --warmup auto"
        )


def compute_chsh(correlations: Results) -> Results:
    table, values = correlations
    if not set(SIDES) <= set(table.columns):
        raise InputError("a CHSH sum needs the analysers' angles under the names alice and bob")
    rest = [name for name in table.columns if name not in SIDES]
    group = row_ids(table, rest)
    first, sides = first_rows(group), table[SIDES].groupby(group)
    bases = (table[SIDES] % 90).round(9).groupby(group).nunique()
    two_each = ((sides.nunique() == 2) & (bases == 2)).all(axis=1).to_numpy()
    whole = two_each & (np.bincount(group) == 4)
    if not whole.all():
        own = table[group == whole.argmin()]
        alice, bob = (", ".join(map(format_value, own[side].unique()[:6])) for side in SIDES)
        where = f" at {format_varying_settings(table, first[whole.argmin()], rest)}" * (
            len(first) > 1
        )
        problem = (
            f"{file_prefix(table)}these angles make no CHSH set: it needs two for alice and two "
            f"for bob, not 90 apart, in all four combinations. Alice has {alice}; bob {bob}{where}"
        )
        if not whole.any():
            raise InputError(problem)
        warn(f"{problem}; {(~whole).sum()} such settings get NaN")
    fours = np.argsort(group, kind="stable")[np.repeat(whole, np.bincount(group))].reshape(-1, 4)

    def largest(name: str) -> Array:
        terms = values[name][fours]
        return np.asarray(abs(terms.sum(axis=1, keepdims=True) - 2 * terms).max(axis=1))

    found = {"chsh": largest("correlation")}
    found["chsh_err"] = np.sqrt((values["correlation_err"][fours] ** 2).sum(axis=1))
    if "correlation_theory" in values:
        found["chsh_theory"] = largest("correlation_theory")
    found["kept"] = values["kept"][fours].mean(axis=1)
    results = {name: np.full(len(first), np.nan) for name in found}
    for name, column in found.items():
        results[name][whole] = column
    return Results(table[rest].iloc[first], results)
