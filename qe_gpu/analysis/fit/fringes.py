"""A tidy table's rows grouped into fringes, and each one fitted."""

from functools import cached_property

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK, theory_chance
from qe_gpu.analysis.fit.error_bars import ErrorBars
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.period import FEWEST_FOR_A_PERIOD, fringe_period
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.analysis.noise.variance import Noise
from qe_gpu.arrays import Array, ratio
from qe_gpu.reading.tidy import TidyTable
from qe_gpu.tables.rows import first_rows, row_ids, rows_by_id

# A period is not given if noise alone would fit as well this often.
_FALSE_PERIODS = 0.01


class Fringes:
    """`x` is the scanned value, `y` the net count, and `curve` the fit of `y`.

    They and `fringe` have an entry for each row. The other arrays have one for each fringe.
    """

    def __init__(self, data: TidyTable, detectors: list[str]) -> None:
        self.data = data
        self.detectors = detectors
        self.fringe = row_ids(data.table, data.settings)
        self.first_row = first_rows(self.fringe)
        self.x = data.table[data.axis].to_numpy(float)
        self.y = data.net_counts(detectors)

        scans = pd.Series(self.x).groupby(self.fringe)
        self.start = scans.min().to_numpy()
        self.span = scans.max().to_numpy() - self.start
        self.distinct_x = scans.nunique().to_numpy()
        self.period_is_fitted = data.period is None
        if data.period is None:
            self.period, self.origin = self._find_periods(), self.start + self.span / 2
        else:
            self.period, self.origin = np.full(len(self), data.period), np.zeros(len(self))

        self.fits = self._make_sinusoids()
        self.curve = self.fits.fitted(self.y)
        self.level = self.fits.coefficients(self.y)[:, 0]  # c, the mean over a whole fringe
        self.noise = Noise(data, detectors, self.fringe, self.curve)
        self.bars = ErrorBars(
            self.fits, self.y - self.curve, self.noise.shape(self.level), self.noise.least
        )

    def __len__(self) -> int:
        return len(self.first_row)

    def rows_of(self, fringe: int) -> Array:
        return self._rows_by_fringe[fringe]

    @cached_property
    def _rows_by_fringe(self) -> list[Array]:
        return rows_by_id(self.fringe)

    def along_scan(self) -> Array:
        """For each row: 0 at the start of its fringe's scan, and 1 at the end."""
        return np.nan_to_num(ratio(self.x - self.start[self.fringe], self.span[self.fringe]))

    @cached_property
    def chances(self) -> Array:
        """Wave theory at every row."""
        return theory_chance(self.data, self.detectors, self.data.table)

    def degrees(self, x: Array, fringe: Array | int) -> Array:
        """The phase of the fit at these values of the axis."""
        return np.asarray(np.nan_to_num((x - self.origin[fringe]) * (360 / self.period[fringe])))

    def curve_at(self, x: Array, fringe: Array | int, y: Array | None = None) -> Array:
        """The fit of the counts, or of another `y`, at any values of the axis."""
        c, a, b = self.fits.coefficients(self.y if y is None else y)[fringe].T
        phi = np.radians(self.degrees(x, fringe))
        return np.asarray(c + a * np.cos(phi) + b * np.sin(phi))

    def _find_periods(self) -> Array:
        periods = np.full(len(self), np.nan)
        for k in np.flatnonzero(self.distinct_x >= FEWEST_FOR_A_PERIOD).tolist():
            found = fringe_period(self.x[self.rows_of(k)], self.y[self.rows_of(k)])
            periods[k] = found.length if found.by_chance < _FALSE_PERIODS else np.nan
        return periods

    def _make_sinusoids(self) -> Sinusoids:
        phi = self.degrees(self.x, self.fringe)
        exposure = self.data.exposure()  # a row that was counted twice as long counts twice
        weights = exposure if isinstance(exposure, np.ndarray) else None
        fits = Sinusoids(self.fringe, len(self), phi, weights=weights)
        if not self.period_is_fitted:
            return fits
        from_maximum = np.radians(phi - fits.phase(self.y)[self.fringe])
        along_scan = ratio(self.x - self.origin[self.fringe], self.span[self.fringe])
        stretch = -np.nan_to_num(along_scan) * np.sin(from_maximum)
        return Sinusoids(self.fringe, len(self), phi, stretch, weights)

    def estimates(self) -> Estimates:
        fits, y, period = self.fits, self.y, self.period
        visibility = fits.visibility(y)
        error = self.bars.of(fits.visibility_gradient(y))
        phase = self.origin + fits.phase(y) * (period / 360)
        phase_gradient, period_err = fits.phase_gradient(y), np.zeros(len(self))
        if self.period_is_fitted:
            # The first maximum of the scan: far outside it, the period's error would swamp it.
            phase = self.start + (phase - self.start) % period
            # The fourth coefficient, over the amplitude, is the radians gained across the scan.
            _, a, b = fits.coefficients(y).T
            gain = ratio(1, np.hypot(a, b))
            along_scan = ratio(phase - self.origin, self.span)
            phase_gradient = np.column_stack([phase_gradient, -np.degrees(gain) * along_scan])
            gain_err = self.bars.of(np.column_stack([np.zeros((len(self), 3)), gain]))
            period_err = ratio(gain_err * period**2, 2 * np.pi * self.span)
        phase_err = self.bars.of(phase_gradient) * (period / 360)
        found = Estimates(visibility, error, fits.min_max(y), phase, phase_err, fits.mean(y))
        if self.data.reports_period:
            found.period, found.period_err = period, period_err
        return found


def ideal_visibility(fits: Sinusoids, probability: Array) -> Array:
    dark = fits.total(probability) < DARK * fits.points
    return np.where(dark, np.nan, fits.visibility(probability))
