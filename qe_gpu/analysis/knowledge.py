"""Which-way knowledge: how well the detector that clicked tells the path that was taken."""

import numpy as np
import pandas as pd

from qe_gpu.analysis.error_bars import ErrorBars, student_factor, visibility_error
from qe_gpu.analysis.expectation import DARK, theory_chance
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.arrays import Array, ratio
from qe_gpu.errors import InputError, warn
from qe_gpu.reading.counts import read_counts
from qe_gpu.reading.request import Columns, Needs, Request
from qe_gpu.reading.sources import Counts
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.messages import format_settings, format_varying_settings
from qe_gpu.tables.rows import first_rows, row_ids
from qe_gpu.wiring.experiment import PATH0
from qe_gpu.wiring.parameters import convert_column

_SHUTTERS = ["block0", "block1"]
_ANALYSER = ["qwp", "hwp1"]


def which_way(counts: Counts, detector: Columns | None = None) -> pd.DataFrame:
    """K = 2 L - 1, where L is the likelihood of guessing the path from the detector.

    Args:
        counts: a counts table or its path, best swept over `block0` and `block1`.
        detector: the outcomes to guess from. By default d0 and d1, or d0_closed and d1_closed.

    Returns:
        A row for each setting of everything but `phi`, `seed` and the shutters, with `knowledge`
        (from runs with one path blocked), `knowledge_tracked` (from the true paths, with both
        open), `distinguishability` (D, the best knowledge among the analyser settings),
        `visibility` (V, without the analyser) and `complementarity` (V^2 + D^2). Each has an
        `_err`. `knowledge_theory` is there if the experiment is known.

    >>> shutters = {"block0": [False, True], "block1": [False, True]}
    >>> counts = qe.simulate("eraser", qe.grid(phi=range(0, 360, 30), **shutters))
    >>> qe.which_way(counts)[["knowledge", "knowledge_tracked"]].round(1).values.tolist()
    [[1.0, 0.0]]
    """
    return pd.concat(
        [
            _table(data)
            for data in read_counts(counts, Request(detector, needs=Needs.COUNT_COLUMNS))
        ],
        ignore_index=True,
    )


def _table(data: TidyTable) -> pd.DataFrame:
    if not any(name in data.table for name in _SHUTTERS):
        raise InputError("which-way knowledge needs the columns block0 and block1: the shutters")
    detectors = data.detectors(
        ["d0_closed", "d1_closed"] if "d0_closed" in data.outcomes else ["d0", "d1"]
    )
    block0, block1 = (_shutter(data, name) for name in _SHUTTERS)
    lit = ~(block0 & block1)
    if not lit.any():
        raise InputError("every row has both shutters closed: run with one closed at a time")
    data, block0, block1 = data.subset(lit), block0[lit], block1[lit]
    both_open = ~block0 & ~block1

    settings = [name for name in data.settings if name not in _SHUTTERS]
    setting = row_ids(data.table, settings)
    first = first_rows(setting)
    runs = {"block0=true": block0, "block1=true": block1, "both shutters open": both_open}
    _name_missing(data, settings, setting, runs)
    table = data.table[settings].iloc[first].reset_index(drop=True)
    table.attrs = {}

    counted = np.stack([data.counts([name]) for name in detectors], axis=1)
    phi = data.table["phi"].to_numpy() if "phi" in data.table else np.zeros(len(setting))
    # With one path blocked phi has no effect, so all of a setting's rows are replicates.
    alone = [Sinusoids(setting[rows], len(first), 0 * phi[rows]) for rows in (block1, block0)]
    table["knowledge"], table["knowledge_err"] = _blocked(alone, [counted[block1], counted[block0]])

    table["knowledge_tracked"] = table["knowledge_tracked_err"] = np.nan
    if all(PATH0 + name in data.table for name in detectors):
        path0 = np.stack([data.counts([name], PATH0) for name in detectors], axis=1)
        fits = Sinusoids(setting[both_open], len(first), phi[both_open])
        tracked = _tracked(fits, path0[both_open], (counted - path0)[both_open])
        table["knowledge_tracked"], table["knowledge_tracked_err"] = tracked

    if data.experiment:
        table["knowledge_theory"] = _ideal(data, detectors, table)
        # The few photons that reach a dark detector while the machines learn tell nothing.
        dark = table["knowledge_theory"].isna() & data.has_theory
        table.loc[dark, [name for name in table.columns if name.startswith("knowledge")]] = np.nan

    # Behind an analyser the detectors together see the fringe. Without one, as in delayed
    # choice, they are the interferometer's two outputs, and their sum would be flat.
    analysed = data.experiment is None or any(k in data.experiment.parameters for k in _ANALYSER)
    fringe = (counted.sum(axis=1) if analysed else counted[:, 0])[both_open]
    bench = row_ids(table, [name for name in settings if name not in _ANALYSER])
    fits = Sinusoids(bench[setting[both_open]], bench.max() + 1, phi[both_open])
    if ((fits.points > 0) & (fits.phases < 3)).any():
        warn("V^2 + D^2 needs runs with both shutters open at 3 or more phases (phi)")
    error = visibility_error(
        fits, fringe, ErrorBars(fits, fringe, data.subset(both_open).emitted())
    )
    visibility = fits.visibility(fringe)
    if data.has_theory:
        lit = table["knowledge_theory"].notna().groupby(bench).any().to_numpy()
        visibility, error = (np.where(lit, values, np.nan) for values in (visibility, error))
    best = table["knowledge"].fillna(-1).groupby(bench).idxmax().to_numpy()
    d, d_err = (table[name].to_numpy()[best] for name in ("knowledge", "knowledge_err"))
    if analysed:
        unknown = _analyser_not_searched(data, detectors, table, bench, d_err) & ~np.isnan(d)
        d, d_err = (np.where(unknown, np.nan, values) for values in (d, d_err))
    return _with_complementarity(table, *(x[bench] for x in (d, d_err, visibility, error)))


def _ideal(data: TidyTable, detectors: list[str], settings: pd.DataFrame) -> Array:
    one_open = [settings.assign(block0=path == 1, block1=path == 0) for path in (0, 1)]
    r0, r1 = (
        np.stack([theory_chance(data, [d], rows) for d in detectors], axis=1) for rows in one_open
    )
    return np.where((r0 + r1).sum(axis=1) < DARK, np.nan, _knowledge(r0, r1))


def _analyser_not_searched(
    data: TidyTable, detectors: list[str], table: pd.DataFrame, bench: Array, error: Array
) -> Array:
    """D is the best K over all analyser settings. True where one setting alone cannot give it."""
    single = np.bincount(bench) == 1
    measured = table["knowledge"].notna().groupby(bench).any().to_numpy()
    short, hint = single & measured, ""
    if data.has_theory:
        qwp, hwp1 = np.meshgrid([np.nan, *range(0, 180, 15)], np.arange(0, 45, 1.25))
        trials = pd.DataFrame({"hwp1": hwp1.ravel(), "qwp": qwp.ravel()})
        trials = trials[[name for name in _ANALYSER if name in table]].drop_duplicates()
        benches = table.iloc[first_rows(bench)].drop(columns=trials.columns)
        rows = benches.merge(trials, how="cross")
        ideal = np.nan_to_num(_ideal(data, detectors, rows)).reshape(len(benches), -1)
        reached = table["knowledge_theory"].groupby(bench).max().to_numpy()
        short = measured & (ideal.max(axis=1) - reached > np.fmax(error, 0.002))
        at = int(short.argmax())
        best = int(ideal[at].round(9).argmax())
        named = list(trials.columns[trials.iloc[best].notna()])
        hint = f", such as {format_settings(trials, best, named)}"
    if short.any():
        fate = "too low" if short[~single].any() else "NaN"
        warn(
            "distinguishability is the best knowledge over all analyser settings, and for "
            f"{short.sum()} of {len(short)} set-ups the table lacks the settings to find it, so it "
            f"is {fate}. Add runs at others{hint}"
        )
    return np.asarray(short & single)


def _shutter(data: TidyTable, name: str) -> Array:
    if name not in data.table:
        return np.zeros(len(data.table), bool)
    return convert_column(data.table, name, "switch")


def _name_missing(
    data: TidyTable, settings: list[str], setting: Array, runs: dict[str, Array]
) -> None:
    for name, rows in runs.items():
        lacking = np.bincount(setting, rows) == 0
        if lacking.any():
            first = first_rows(setting)[lacking][:3]
            examples = [format_varying_settings(data.table, k, settings) for k in first]
            warn(
                f"runs with {name} are missing for {lacking.sum()} of {len(lacking)} settings, "
                f"which get NaN: {'; '.join(examples)}{'; ...' if lacking.sum() > 3 else ''}"
            )


def _knowledge(r0: Array, r1: Array) -> Array:
    """From the counts of each path, with a column per detector."""
    likelihood = ratio(np.maximum(r0, r1).sum(axis=1), (r0 + r1).sum(axis=1))
    return np.asarray(2 * likelihood - 1)


def _means(fits: Sinusoids, counts: Array) -> Array:
    return np.stack([ratio(fits.total(column), fits.points) for column in counts.T], axis=1)


def _gradients(r0: Array, r1: Array) -> list[Array]:
    """The derivatives of K by each entry of r0 and of r1."""
    knowledge, total = _knowledge(r0, r1)[:, None], (r0 + r1).sum(axis=1, keepdims=True)
    sign = np.where(r0 >= r1, 1, -1)
    return [ratio(sign - knowledge, total), ratio(-sign - knowledge, total)]


def _error_of_mean(fits: Sinusoids, y: Array) -> Array:
    variance = ratio(fits.total((y - fits.fitted(y)) ** 2), fits.spare_points * fits.points)
    error: Array = np.sqrt(variance) * student_factor(fits.spare_points)
    return error


def _blocked(runs: list[Sinusoids], counts: list[Array]) -> tuple[Array, Array]:
    means = [_means(fits, rows) for fits, rows in zip(runs, counts, strict=True)]
    errors = [
        _error_of_mean(fits, (gradient[fits.fringe] * rows).sum(axis=1))
        for fits, rows, gradient in zip(runs, counts, _gradients(*means), strict=True)
    ]
    return _knowledge(*means), np.hypot(*errors)


def _tracked(fits: Sinusoids, path0: Array, path1: Array) -> tuple[Array, Array]:
    means = _means(fits, path0), _means(fits, path1)
    by_r0, by_r1 = _gradients(*means)
    influence = (by_r0[fits.fringe] * path0 + by_r1[fits.fringe] * path1).sum(axis=1)
    return _knowledge(*means), _error_of_mean(fits, influence)


def _with_complementarity(
    table: pd.DataFrame, d: Array, d_err: Array, v: Array, v_err: Array
) -> pd.DataFrame:
    return table.assign(
        distinguishability=d,
        distinguishability_err=d_err,
        visibility=v,
        visibility_err=v_err,
        complementarity=v**2 + d**2,
        complementarity_err=2 * np.hypot(v * v_err, d * d_err),
    )
