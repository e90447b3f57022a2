"""A block of fringes, each one fitted."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from qe_gpu.analysis.expectation import DARK
from qe_gpu.analysis.fit.error_bars import ErrorBars
from qe_gpu.analysis.fit.estimates import Estimates
from qe_gpu.analysis.fit.period import FEWEST_FOR_A_PERIOD, fringe_period
from qe_gpu.analysis.fit.sinusoid import Coefficients, Sinusoids, sinusoid_at
from qe_gpu.analysis.fringe_blocks import Block
from qe_gpu.analysis.noise.variance import Noise, probabilities_in
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.product import Product, collapse
from qe_gpu.model.wave_theory.theory import summed_probabilities
from qe_gpu.model.wiring.parameter_roles import is_plain_phase

# A period is not given if noise alone would fit as well this often.
_FALSE_PERIODS = 0.01
_NO_FRINGE = 1e-9  # a visibility that only rounding has left


class Fringes:
    """`x` is the scanned value, `y` the net count, and `curve` the fit of `y`.

    They are [point, fringe], and `x` is [point, 1] if all fringes have the same scan. The other
    arrays have an entry for each fringe.
    """

    def __init__(self, block: Block, detectors: list[str]) -> None:
        self.block, self.detectors = block, detectors
        data = self.data = block.data
        self.x = collapse(block.lay_out(data.table[data.axis].to_numpy(float)), axes=[1])
        self.y = block.lay_out(data.net_counts(detectors))

        in_order = np.sort(self.x, axis=0)
        start, span = in_order[0], in_order[-1] - in_order[0]
        self._start, self._span = start, span
        self.start, self.span = self.for_each(start), self.for_each(span)
        self.distinct_x = self.for_each(1 + np.count_nonzero(np.diff(in_order, axis=0), axis=0))
        self.period_is_fitted = data.period is None
        if data.period is None:
            self._period, self._origin = self._find_periods(), self.start + self.span / 2
        else:
            self._period, self._origin = np.array([data.period], float), np.zeros(1)
        self.period = self.for_each(self._period)

        self.fits = self._make_sinusoids()
        self.phases, self.spare_points = map(
            self.for_each, (self.fits.phases, self.fits.spare_points)
        )
        terms = self.fits.solve(self.y)
        self.coefficients = Coefficients(terms[0], terms[1], terms[2], self.phases >= 3)
        self.curve = self.fits.curve(terms)
        self.residuals = self.y - self.curve
        self.level = self.coefficients.c  # the mean over a whole fringe
        self.probabilities = self._find_probabilities()  # wave theory's
        self.noise = Noise(block, detectors, self.curve, self.probabilities)
        shape = self.noise.shape(self.level)
        self.bars = ErrorBars(self.fits, self.residuals, shape, self.noise.least)

    def __len__(self) -> int:
        return len(self.block.fringes)

    def for_each(self, values: Array) -> Array:
        """An entry for each fringe, also if all have the same."""
        return np.broadcast_to(values, len(self))

    def along_scan(self) -> Array:
        """For each point: 0 at the start of its fringe's scan, and 1 at the end."""
        return np.nan_to_num(ratio(self.x - self._start, self._span))

    def degrees(self, x: Array) -> Array:
        """The phase of the fit at these values of the axis."""
        return np.asarray(np.nan_to_num((x - self._origin) * (360 / self._period)))

    def curve_at(self, x: Array, fringe: int) -> Array:
        """One fringe's fit, at any values of the axis."""
        c, a, b, _ = (values[fringe] for values in self.coefficients)
        turns = (x - self.for_each(self._origin)[fringe]) / self.period[fringe]
        return sinusoid_at(c, a, b, np.nan_to_num(360 * turns))

    @cached_property
    def has_plain_phase(self) -> bool:
        """Whether every wave's fringe is a sinusoid with this period, at three phases or more."""
        data = self.data
        is_plain = data.experiment and is_plain_phase(data.experiment, data.axis)
        is_a_turn = data.period and np.isclose(data.period * data.axis_factor, 360)
        return bool(is_plain and is_a_turn and (self.phases >= 3).all())

    def through_three_phases(self, function: Callable[[Product], Array]) -> Array:
        """For each of `function`'s results: the sinusoid through its values at three phases."""
        shape, columns = self.block.settings
        degrees = np.array([0.0, 120, 240])
        columns = {name: values[None] for name, values in columns.items()}
        columns[self.data.axis] = degrees.reshape(3, *[1] * len(shape))
        three, results = Sinusoids(degrees[:, None]), function(Product((3, *shape), columns))
        return np.array([self.fits.curve(three.solve(y.reshape(3, -1))) for y in results])

    def _find_probabilities(self) -> Array:
        data = self.data
        if not (data.experiment and data.has_theory and self.has_plain_phase):
            return probabilities_in(self.block, self.detectors)
        theory = partial(summed_probabilities, data.experiment, sums=[self.detectors])
        return np.asarray(self.through_three_phases(theory)[0])

    def _find_periods(self) -> Array:
        periods, x = np.full(len(self), np.nan), np.broadcast_to(self.x, self.y.shape)
        for k in np.flatnonzero(self.distinct_x >= FEWEST_FOR_A_PERIOD).tolist():
            found = fringe_period(x[:, k], self.y[:, k])
            periods[k] = found.length if found.p_value < _FALSE_PERIODS else np.nan
        return periods

    def _make_sinusoids(self) -> Sinusoids:
        phi = self.degrees(self.x)
        exposure = self.data.exposure()  # a row that was counted twice as long counts twice
        weights = self.block.lay_out(exposure) if isinstance(exposure, np.ndarray) else None
        fits = Sinusoids(phi, weights=weights)
        if not self.period_is_fitted:
            return fits
        from_maximum = np.radians(phi - fits.coefficients(self.y).phase())
        along_scan = ratio(self.x - self._origin, self.span)
        return Sinusoids(phi, -np.nan_to_num(along_scan) * np.sin(from_maximum), weights)

    def _place_of_maximum(self, fitted: Coefficients) -> Array:
        phase = self._origin + fitted.phase() * (self.period / 360)
        if self.period_is_fitted:
            # The first maximum of the scan: far outside it, the period's error would swamp it.
            phase = self.start + (phase - self.start) % self.period
        return np.asarray(phase)

    def ideal_fit(self) -> tuple[Array, Array]:
        """Wave theory's visibility, and its phase, which is NaN where it has no fringe."""
        fitted = self.fits.coefficients(self.probabilities)
        visibility = _visibility_unless_dark(fitted, self.probabilities)
        # So that rounding errors cannot turn a phase of 0 into 360.
        b = np.where(abs(fitted.b) < _NO_FRINGE * abs(fitted.a), 0, fitted.b)
        phase = self._place_of_maximum(fitted._replace(b=b))
        return visibility, np.where(visibility > _NO_FRINGE, phase, np.nan)

    def estimates(self) -> Estimates:
        fitted, period = self.coefficients, self.period
        error = self.bars.of(fitted.visibility_gradient())
        phase = self._place_of_maximum(fitted)
        phase_gradient, period_err = fitted.phase_gradient(), np.zeros(len(self))
        if self.period_is_fitted:
            # The fourth coefficient, over the amplitude, is the radians gained across the scan.
            gain = ratio(1, np.hypot(fitted.a, fitted.b))
            along_scan = ratio(phase - self._origin, self.span)
            phase_gradient = np.vstack([phase_gradient, -np.degrees(gain) * along_scan])
            gain_err = self.bars.of(np.vstack([np.zeros((3, len(self))), gain]))
            period_err = ratio(gain_err * period**2, 2 * np.pi * self.span)
        phase_err = self.bars.of(phase_gradient) * (period / 360)
        min_max, mean = self.fits.min_max(self.y), self.y.mean(axis=0)
        found = Estimates(fitted.visibility(), error, min_max, phase, phase_err, mean)
        if self.data.reports_period:
            found.period, found.period_err = period, period_err
        return found


def ideal_visibility(fits: Sinusoids, probability: Array) -> Array:
    return _visibility_unless_dark(fits.coefficients(probability), probability)


def _visibility_unless_dark(fitted: Coefficients, probability: Array) -> Array:
    return np.where(probability.mean(axis=0) < DARK, np.nan, fitted.visibility())
