"""The CHSH sum of four correlations."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from qe_gpu.analysis.checks import bell
from qe_gpu.analysis.checks.status import Doubt, Results, Weight, report
from qe_gpu.analysis.correlation import compute_correlations
from qe_gpu.analysis.reading.crossed_angles import FOUR, VARIANCES
from qe_gpu.analysis.reading.opening import Counts
from qe_gpu.analysis.reading.pair_tables import read_pairs
from qe_gpu.analysis.reading.request import Column, Columns, Request, Where
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_settings, format_value, format_where
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.errors import InputError, option

_MOST_ANGLES_TRIED = 200
_ONE_SIGMA = 0.683
_RIVALS_WITHIN = 4  # errors; pure noise seldom spreads the eight sums further


def chsh(
    counts: Counts,
    *,
    alice: Column | None = None,
    bob: Column | None = None,
    detector: Column | None = None,
    results: Columns | None = None,
    sheet: str | None = None,
    where: Where | None = None,
    exposure: Column | None = None,
) -> pd.DataFrame:
    """S: the size of E(a, b) + E(a, b') + E(a', b) + E(a', b'), with the best one sign changed.

    It takes what `correlation` takes, with two angles on each side. The result has a row for each
    setting of the rest, with `chsh`, `chsh_err`, `chsh_theory`, `kept` and `status`. The model
    passes S = 2 only by post-selection, so read `kept` beside it.

    >>> counts = qe.simulate("epr-bohm", qe.grid(window=[0.01, 1], alice=[0, 45], bob=[22.5, 67.5]))
    >>> qe.chsh(counts)[["window", "chsh", "kept"]].round(2)
       window  chsh  kept
    0    0.01  2.72  0.07
    1    1.00  1.42  1.00
    """
    request = Request(
        detector,
        sheet=sheet,
        where=where,
        verb="chsh",
        alice=alice,
        bob=bob,
        results=results,
        exposure=exposure,
    )
    tables = read_pairs(counts, request)
    return report(compute_chsh(compute_correlations(data), data) for data in tables)


def compute_chsh(correlations: Results, data: TidyTable) -> Results:
    table, values, sides = correlations.settings, correlations.values, data.sides
    if not set(sides) <= set(table.columns):
        names = f"{option('alice')} and {option('bob')}"
        raise InputError(f"a CHSH sum needs the analysers' angles: name their columns with {names}")
    rest = [name for name in table.columns if name not in sides]
    setting = row_ids(table, rest)
    is_set = _is_chsh_set(table[sides], setting)
    in_order = np.argsort(setting, kind="stable")
    fours = in_order[np.repeat(is_set, np.bincount(setting))].reshape(-1, 4)

    found = {"chsh": _largest_sum(values["correlation"][fours])}
    error = np.sqrt((values["correlation_err"][fours] ** 2).sum(axis=1))
    if VARIANCES[0] in data.table:  # each correlation is of four rows, measured in turn
        correlation = row_ids(data.table, data.settings)
        totals, variances = (
            np.bincount(correlation, data.table[names].sum(axis=1)) for names in (FOUR, VARIANCES)
        )
        error *= bell.widening_by_flicker(totals, abs(variances), setting)[is_set]
    found["chsh_err"] = _allow_for_choosing(values["correlation"][fours], error)
    if "correlation_theory" in values:
        found["chsh_theory"] = _largest_sum(values["correlation_theory"][fours])
    found["kept"] = values["kept"][fours].mean(axis=1)
    sums = {name: np.full(len(is_set), np.nan) for name in found}
    for name, column in found.items():
        sums[name][is_set] = column

    doubts = [d._replace(rows=np.bincount(setting, d.rows) > 0) for d in correlations.doubts]
    if data.origin.is_measured:  # the model can pass the limit, by discarding pairs
        doubts.append(bell.above_quantum_limit(sums["chsh"], sums["chsh_err"]))
    if not is_set.all():
        explanation = _explain_missing_set(table.loc[setting == is_set.argmin(), sides])
        doubts.append(Doubt("no CHSH set", ~is_set, explanation, Weight.REFUSES))
    return Results(table[rest].iloc[first_rows(setting)], sums, doubts)


def _are_angles(sides: pd.DataFrame) -> bool:
    """In a table of trials, the settings may be labels."""
    return all(dtype.kind in "fiu" for dtype in sides.dtypes)


def _is_chsh_set(sides: pd.DataFrame, setting: Array) -> Array:
    angles = sides.groupby(setting).nunique()
    bases = (sides % 90).round(9).groupby(setting).nunique() if _are_angles(sides) else angles
    two_each = ((angles == 2) & (bases == 2)).all(axis=1).to_numpy()
    return np.asarray(two_each & (np.bincount(setting) == 4))


def _sums(terms: Array) -> Array:
    """[test, 8]: the minus sign on each of the four terms, and each of those sums negated."""
    sums = terms.sum(axis=1, keepdims=True) - 2 * terms
    return np.hstack([sums, -sums])


def _largest_sum(terms: Array) -> Array:
    return np.asarray(_sums(terms).max(axis=1))


def _allow_for_choosing(terms: Array, error: Array) -> Array:
    """The largest of several sums that are equal but for noise lies above their true value.

    So the bar is widened until it holds the largest of that many 68% of the time. With no
    correlation at all, all eight compete, and it grows by 1.7. A clear S has no rival.
    """
    behind = _largest_sum(terms)[:, None] - _sums(terms)
    rivals = np.maximum((behind <= _RIVALS_WITHIN * error[:, None]).sum(axis=1), 1)
    return np.asarray(error * np.maximum(ndtri(_ONE_SIGMA ** (1 / rivals)), 1))


def _explain_missing_set(angles: pd.DataFrame) -> str:
    alice, bob = (", ".join(map(format_value, angles[side].unique()[:6])) for side in angles)
    text = (
        "these angles make no CHSH set: it needs two for alice and two for bob, not 90 apart, in "
        f"all four combinations. Alice has {alice}; bob {bob}"
    )
    if angles.nunique().tolist() == [2, 2] and len(angles) == 3:
        rarer = angles.apply(lambda side: side.value_counts().idxmin()).to_frame().T
        text += f". The row {format_settings(rarer, 0, list(angles.columns))} is missing"
    elif _are_angles(angles) and (best := _best_set(angles)):
        text += f". Pick a set, as in {format_where(best)}"
    return text


def _best_set(angles: pd.DataFrame) -> dict[str, list[float]]:
    """The set that would give a singlet the largest S. The counts have no say in the choice."""
    ideal = angles.set_axis(["alice", "bob"], axis=1)
    ideal["e"] = np.cos(np.radians(2 * (ideal["alice"] - ideal["bob"])))
    grid = ideal.pivot_table("e", "alice", "bob").iloc[:_MOST_ANGLES_TRIED]
    alice, bob, e = grid.index.to_numpy(), grid.columns.to_numpy(), grid.to_numpy()
    best, largest = {}, 0.0
    for first, second in combinations(range(len(alice)), 2):
        # S is the sum of the two correlations at one of bob's angles, and their difference at
        # another.
        total = np.nan_to_num(abs(e[first] + e[second]), nan=-np.inf).round(9)
        difference = np.nan_to_num(abs(e[first] - e[second]), nan=-np.inf).round(9)
        b = total.argmax()
        difference[((bob - bob[b]).round(9) % 90) == 0] = -np.inf
        other_b = difference.argmax()
        if (alice[first] - alice[second]).round(9) % 90 and total[b] + difference[
            other_b
        ] > largest + 1e-8:
            largest = total[b] + difference[other_b]
            best = {
                angles.columns[0]: [alice[first], alice[second]],
                angles.columns[1]: sorted([bob[b], bob[other_b]]),
            }
    return best
