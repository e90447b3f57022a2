"""A dataset's rows grouped into fringes, and each one fitted."""

from functools import cached_property

import numpy as np
import pandas as pd

from qe_gpu.analysis.error_bars import ErrorBars, reach_down_to_zero
from qe_gpu.analysis.expectation import DARK, theory_chance
from qe_gpu.analysis.period import FEWEST_FOR_A_PERIOD, fringe_period
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.arrays import Array, ratio
from qe_gpu.errors import warn
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.messages import format_varying_settings
from qe_gpu.tables.rows import first_rows, row_ids

_FALSE_ALARMS = 0.01


class Fringes:
    """Arrays have an entry per setting, but `setting`, `x` and `y` have one per row."""

    def __init__(self, data: TidyTable, detectors: list[str]) -> None:
        self.data, self.detectors = data, detectors
        self.setting = row_ids(data.table, data.settings)
        self.first = first_rows(self.setting)
        self.x = data.table[data.axis].to_numpy(float)
        self.y = data.counts(detectors) - data.background()
        by_setting = pd.Series(self.x).groupby(self.setting)
        self.start = by_setting.min().to_numpy()
        self.span = by_setting.max().to_numpy() - self.start
        self.values = by_setting.nunique().to_numpy()
        self.free = data.period is None  # whether the period is fitted
        self.period = self._periods() if data.period is None else 0 * self.span + data.period
        self.origin = self.start + self.span / 2 if self.free else 0 * self.span
        self.fits = self._sinusoids()
        self.results, self.unfixed = self._fitted()

    def rows(self, setting: int) -> Array:
        order, ends = self._sorted
        return order[ends[setting] : ends[setting + 1]]

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        ends = np.concatenate([[0], np.bincount(self.setting).cumsum()])
        return np.argsort(self.setting, kind="stable"), ends

    def warn_of(self, settings: Array, problem: str) -> None:
        """One warning for all settings that have the problem."""
        if settings.any():
            name = format_varying_settings(
                self.data.table, self.first[settings.argmax()], self.data.settings
            )
            where = f"in {settings.sum()} of {len(settings)} settings, such as {name}: "
            warn((where if len(settings) > 1 else "") + problem)

    def _periods(self) -> Array:
        periods = np.full(len(self.first), np.nan)
        enough = self.values >= FEWEST_FOR_A_PERIOD
        for k in np.flatnonzero(enough).tolist():
            found = fringe_period(self.x[self.rows(k)], self.y[self.rows(k)])
            periods[k] = found.length if found.by_chance < _FALSE_ALARMS else np.nan
        advice = "If you know the period, give it with --period (period=)"
        self.warn_of(
            ~enough,
            f"a period cannot be fitted to fewer than {FEWEST_FOR_A_PERIOD} values of "
            f"{self.data.axis}. {advice}",
        )
        self.warn_of(
            enough & np.isnan(periods),
            f"no period can be told from noise, so there is no visibility. {advice}",
        )
        return periods

    def degrees(self, x: Array, setting: Array | int) -> Array:
        return np.asarray(np.nan_to_num((x - self.origin[setting]) * (360 / self.period[setting])))

    def _sinusoids(self) -> Sinusoids:
        phi = self.degrees(self.x, self.setting)
        fits = Sinusoids(self.setting, len(self.first), phi)
        if not self.free:
            return fits
        turn = np.radians(phi - fits.phase(self.y)[self.setting])
        along = ratio(self.x - self.origin[self.setting], self.span[self.setting])
        return Sinusoids(self.setting, len(self.first), phi, -np.nan_to_num(along) * np.sin(turn))

    def _fitted(self) -> tuple[dict[str, Array], Array]:
        """The results, and the settings whose points do not fix the mean level."""
        fits, y, period = self.fits, self.y, self.period
        visibility, (c, a, b) = fits.visibility(y), fits.coefficients(y).T
        phase = self.origin + fits.phase(y) * (period / 360)
        mean, zeros = np.ones((len(c), 1)), np.zeros((len(c), 3))
        gradients = [fits.visibility_gradient(y), fits.phase_gradient(y), mean]
        if self.free:
            # The first maximum of the scan: far outside it, the period's error would swamp it.
            phase = self.start + (phase - self.start) % period
            turns = ratio(mean, np.hypot(a, b)[:, None])  # radians over the scan, per unit stretch
            along = ratio(phase - self.origin, self.span)[:, None]
            gradients[1] = np.hstack([gradients[1], -np.degrees(turns) * along])
            gradients.append(np.hstack([zeros, turns]))
        bars = ErrorBars(fits, y, self.data.emitted(), self.data.background())
        error, phase_err, mean_err, *turns_err = map(bars.of, gradients)
        # Noise alone gives an amplitude of three errors once in a hundred times.
        flat = (visibility < 3 * error) | (visibility < 1e-9)
        # On a short arc, any mean level can be made up for by the amplitude.
        unfixed = (self.span < period / 2) & (mean_err > c / 4)
        period_err = ratio(turns_err[0] * period**2, 2 * np.pi * self.span) if self.free else 0 * c
        results = {
            "visibility": visibility,
            "visibility_err": reach_down_to_zero(visibility, error),
            "visibility_minmax": fits.min_max(y),
            "phase": np.where(flat, np.nan, phase),
            "phase_err": np.where(flat, np.nan, phase_err * (period / 360)),
            "period": period,
            "period_err": period_err,
        }
        return results, unfixed

    @cached_property
    def chances(self) -> Array:
        """Wave theory at every row."""
        return theory_chance(self.data, self.detectors, self.data.table)


def ideal_visibility(fits: Sinusoids, probability: Array) -> Array:
    dark = fits.total(probability) < DARK * fits.points
    return np.where(dark, np.nan, fits.visibility(probability))
