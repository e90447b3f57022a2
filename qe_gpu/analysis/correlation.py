"""Correlations between the two photons of a pair."""

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks import bell
from qe_gpu.analysis.checks.run_length import few_groups, unsettled
from qe_gpu.analysis.checks.status import Doubt, Results, report
from qe_gpu.analysis.expectation import DARK, theory_probability
from qe_gpu.analysis.fit.error_bars import student_factor
from qe_gpu.analysis.noise.groups import pair_group_sizes, rarest_groups
from qe_gpu.analysis.noise.transient_shift import first_state_remembered, tells_of_its_start
from qe_gpu.analysis.reading.crossed_angles import FOUR, VARIANCES
from qe_gpu.analysis.reading.opening import Counts
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.pair_tables import read_pairs
from qe_gpu.analysis.reading.request import Column, Columns, Request, Where
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.model.optics.pairs import APART
from qe_gpu.model.wiring.experiment import COUNT

_SIGNS = np.array([1, -1, -1, 1])
_FEWEST_PAIRS = 10  # with fewer, an error bar from the counts themselves means little
_FEWEST_SEEDS = 4


def correlation(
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
    """E = (N++ + N-- - N+- - N-+) / N, among the N pairs that were coincident.

    Args:
        counts: as for `visibility`. A laboratory's table has the counts `n_pp`, `n_pm`, `n_mp` and
            `n_mm`; or one column of coincidences, at the angles 90 further on too; or it is a
            matrix of those, with a row for each of Alice's angles; or it has a row for each trial.
        alice: the column of the first analyser's angle, if it has another name.
        bob: the same for the second analyser.
        detector: the column of coincidences.
        results: in a table of trials, the two columns of results: +1 and -1, or 0 and 1. The
            settings may then be labels.
        sheet: as for `visibility`.
        where: as for `visibility`.
        exposure: as for `visibility`.

    Returns:
        A row for each setting of everything but `seed`, with `correlation`, `correlation_err`,
        `correlation_theory` if the experiment is known, `kept` (the fraction of the emitted pairs
        that were coincident) and `status`. With no coincidence the correlation is NaN.

    >>> counts = qe.simulate("epr-bohm", qe.grid(bob=[0, 30], window=0.01))
    >>> qe.correlation(counts)[["bob", "correlation", "kept"]].round(2)
        bob  correlation  kept
    0   0.0        -0.88  0.33
    1  30.0        -0.48  0.04
    """
    request = Request(
        detector,
        sheet=sheet,
        where=where,
        verb="correlation",
        alice=alice,
        bob=bob,
        results=results,
        exposure=exposure,
    )
    tables = read_pairs(counts, request)
    return report(compute_correlations(data) for data in tables)


def ideal_correlation(data: TidyTable, rows: pd.DataFrame) -> Array:
    same, opposite = (
        theory_probability(data, names, rows) for names in (["pp", "mm"], ["pm", "mp"])
    )
    return ratio(same - opposite, np.where(same + opposite < DARK, 0, same + opposite))


def compute_correlations(data: TidyTable) -> Results:
    setting = row_ids(data.table, data.settings)
    settings = data.table[data.settings].iloc[first_rows(setting)]

    def totals(columns: list[str]) -> Array:
        return np.array([np.bincount(setting, data.table[name]) for name in columns])

    counts = totals(FOUR)
    pairs = counts.sum(axis=0)
    value = ratio(_SIGNS @ counts, pairs)
    # Half a count more keeps an empty outcome from giving no error at all.
    from_four_rows = VARIANCES[0] in data.table
    variances = abs(totals(VARIANCES if from_four_rows else FOUR)) + 0.5 * (counts == 0)
    error = ratio(np.sqrt(((_SIGNS[:, None] - value) ** 2 * variances).sum(axis=0)), pairs)
    group_size = pair_group_sizes(data.subset(first_rows(setting)))
    if (group_size > 1).any():
        error = _allow_for_groups(data, setting, value, error, group_size)
    has_noise = data.origin is not Origin.THEORY
    values = {"correlation": value, "correlation_err": error * has_noise}
    if data.experiment:
        values["correlation_theory"] = ideal_correlation(data, settings)
    emitted = np.full(len(pairs), np.nan)
    if "events" in data.table or APART in data.outcomes:
        columns = ["events"] if "events" in data.table else [*FOUR, COUNT + APART]
        emitted = totals(columns).sum(axis=0)
    values["kept"] = ratio(pairs, emitted)

    explanation = f"fewer than {_FEWEST_PAIRS} pairs were coincident, too few for an error bar"
    doubts = [Doubt("few pairs", (pairs < _FEWEST_PAIRS) & has_noise, explanation)]
    doubts.append(
        bell.negative_counts(np.bincount(setting, (data.table[FOUR] < 0).any(axis=1)) > 0)
    )
    if from_four_rows:
        test = row_ids(settings, [name for name in data.settings if name not in data.sides])
        doubts.append(bell.unequal_totals(pairs, variances.sum(axis=0), test))
    if data.origin is Origin.SIMULATED:
        doubts.append(few_groups(np.bincount(setting, rarest_groups(data, data.emitted())[0])))
    if tells_of_its_start(data):
        # As far as a station's splitter remembers its random start, it destroys the correlation.
        shift = value * first_state_remembered(data, settings)
        doubts.append(unsettled(shift, error, settings))
    results = Results(settings, values, doubts)
    results.add_doubts_of_table(data)
    return results


def _allow_for_groups(
    data: TidyTable, setting: Array, value: Array, independent: Array, group_size: Array
) -> Array:
    """The pairs of a group are alike. Seeds show by how much; without them, assume the worst."""
    counts = data.table[FOUR].to_numpy(float)
    kept, seeds = counts.sum(axis=1), np.bincount(setting)
    squares = np.bincount(setting, (counts @ _SIGNS - value[setting] * kept) ** 2)
    spread = np.sqrt(ratio(squares * seeds, seeds - 1)) * student_factor(seeds - 1)
    worst = independent * np.sqrt(group_size)
    from_seeds = np.clip(ratio(spread, np.bincount(setting, kept)), independent, worst)
    return np.where(seeds >= _FEWEST_SEEDS, from_seeds, worst)
