"""The visibility of interference fringes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis import misfit, settling
from qe_gpu.analysis.error_bars import student_factor
from qe_gpu.analysis.expectation import theory_chance
from qe_gpu.analysis.fits import Fringes, ideal_visibility
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.arrays import Array
from qe_gpu.errors import InputError, warn
from qe_gpu.reading.counts import read_counts
from qe_gpu.reading.request import Column, Columns, Request
from qe_gpu.reading.sources import Counts
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.messages import file_prefix, format_varying_settings
from qe_gpu.tables.rows import first_rows, row_ids, varying_columns

_FIRST_RESULTS = ("visibility", "visibility_err", "visibility_minmax", "phase", "mean_count")


def visibility(
    counts: Counts,
    detector: Columns | None = "d0",
    *,
    scan: Column | None = None,
    period: float | str | None = None,
    by: Columns | None = None,
    background: float | str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """V = sqrt(a^2 + b^2) / c, from a least-squares fit of N = c + a cos(phi) + b sin(phi).

    A column is named by its header, in any letter case, or by its number from 1.

    Args:
        counts: a counts table, or the path of a counts file, clicks file or laboratory table.
        detector: an outcome such as "d0" or a column, or a list of them to be summed.
        scan: the column along which the fringe runs, if it is not `phi`.
        period: in the units of `scan`, or "auto" to fit it. It is 360 for `phi`, else fitted.
        by: the columns that tell one of a laboratory's fringes from another.
        background: a number or a column, to be subtracted from the counts.
        sheet: of a workbook that has a table on several.

    Returns:
        A row for each setting of everything but the scan and `seed`, with `visibility`,
        `visibility_err`, `visibility_minmax`, `phase`, `phase_err` and `mean_count`. Simulated
        counts also get `visibility_theory` and `visibility_settled`, and `scan` or `period` adds
        `period` and `period_err`. A dark detector has a visibility of NaN.

    >>> counts = qe.simulate("eraser", qe.grid(hwp1=[0, 22.5], phi=range(0, 360, 30)))
    >>> qe.visibility(counts).visibility.round(1).tolist()
    [0.0, 1.0]
    """
    detector = "d0" if detector is None else detector
    tables = [
        fit_and_check(data, data.detectors()).table if data.axis else _from_extremes(data)
        for data in read_counts(counts, Request(detector, scan, period, by, background, sheet))
    ]
    return pd.concat(tables, ignore_index=True)


def _from_extremes(data: TidyTable) -> pd.DataFrame:
    """A table of repeated readings at the maximum and the minimum, with no scan to fit."""
    setting = row_ids(data.table, data.settings)
    high, low = (pd.Series(data.counts([name]) - data.background()) for name in data.detectors())
    mean = ((high + low) / 2).groupby(setting).transform("mean")
    value = ((high - low) / 2).groupby(setting).transform("mean") / mean
    pull = (((high - low) - value * (high + low)) / (2 * mean)).groupby(setting)
    first = first_rows(setting)
    results = {
        "visibility": value.to_numpy()[first],
        "visibility_err": pull.sem().to_numpy() * student_factor(pull.size().to_numpy() - 1),
        "visibility_minmax": value.to_numpy()[first],
        "mean_count": mean.to_numpy()[first],
    }
    return join_results(data.table[data.settings].iloc[first], results)


class FittedFringes(NamedTuple):
    fringes: Fringes
    table: pd.DataFrame
    fitted: Array  # the settings that have a visibility


def fit_and_check(data: TidyTable, detectors: list[str]) -> FittedFringes:
    """The fits and their table, with a warning for every reason to doubt them."""
    result = fit_fringes(data, detectors)
    fringes, table, fitted = result
    misfit.check_shape(fringes, fitted | (fringes.unfixed & (fringes.span >= misfit.RADIANS)))
    if "visibility_settled" in table:
        settling.warn_of_start_up(fringes, ~table["visibility_settled"].to_numpy())
        settling.warn_of_scatter(fringes, fitted)
    return result


def fit_fringes(data: TidyTable, detectors: list[str]) -> FittedFringes:
    if data.axis not in data.table:
        raise InputError(
            f"{file_prefix(data.table)}a fringe needs a column phi, in degrees, or --scan (scan=) "
            f"to name another. The columns are: {', '.join(data.table.columns)}"
        )
    fringes = Fringes(data, detectors)
    _check_phases(fringes)
    results, fits = dict(fringes.results), fringes.fits
    periods = {name: results.pop(name) for name in ("period", "period_err")}
    dark, theory = fits.total(abs(fringes.y)) == 0, {}
    if data.experiment:
        theory["visibility_theory"] = ideal_visibility(fits, fringes.chances)
        # A few photons do reach a dark detector while the machines learn. They make no fringe.
        dark |= np.isnan(theory["visibility_theory"]) & data.has_theory
    undefined = np.isnan(results["visibility"]) | dark | misfit.unfit(fringes, dark)
    results = {name: np.where(undefined, np.nan, values) for name, values in results.items()}
    results["mean_count"] = fits.total(fringes.y) / fits.points
    results |= (periods if data.reports_period else {}) | theory
    if settling.can_be_judged(fringes):
        results["visibility_settled"] = settling.settled(fringes) | undefined
    return FittedFringes(
        fringes, join_results(data.table[data.settings].iloc[fringes.first], results), ~undefined
    )


def join_results(settings: pd.DataFrame, results: Mapping[str, Array]) -> pd.DataFrame:
    """A user's own column keeps its name, and the result beside it gets `_fit`.

    The first release's results keep their names, so there the user's column gets `_given`.
    """
    table = settings.reset_index(drop=True)
    table = table.rename(columns={k: f"{k}_given" for k in _FIRST_RESULTS if k in results})
    table.attrs = {}
    return table.assign(**{k + "_fit" * (k in table): values for k, values in results.items()})


def _check_phases(fringes: Fringes) -> None:
    data, phases = fringes.data, fringes.fits.phases
    short = (phases < 3) & ~np.isnan(fringes.period)
    if short.any():
        at = int(short.argmax())
        modulo = f"{data.axis}, modulo {fringes.period[at]:g}"
        need = f"a fringe needs at least 3 distinct phases ({modulo})"
        setting = format_varying_settings(data.table, fringes.first[at], data.settings)
        example = f"{setting} has {phases[at]}"
        if short.all():
            others = varying_columns(data.table, data.settings) if not data.simulated else []
            advice = f". To ignore {', '.join(others)}, add --scan {data.axis} (scan=)"
            raise InputError(
                f"{file_prefix(data.table)}{need}, but {example}{advice if others else ''}"
            )
        warn(f"{need}: {short.sum()} of {len(short)} settings get NaN; {example}")


def theory_curve(fringes: Fringes, data: TidyTable, axis: str, values: Array) -> Array:
    """Theory's visibility along `axis`, with all else as in the first row of `data`."""
    scanned = data.table[data.axis].unique()
    along, x = np.repeat(values, len(scanned)), np.tile(scanned, len(values))
    rows = data.first_row_along(axis, along).assign(**{data.axis: x})
    fits = Sinusoids(np.arange(len(x)) // len(scanned), len(values), fringes.degrees(x, 0))
    return ideal_visibility(fits, theory_chance(data, fringes.detectors, rows))
