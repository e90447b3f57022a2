"""A real interferometer, fitted to the counts of one setting. `compare` and `fit_gamma` share it.

With p the ideal probabilities, of quantum theory or of the model, detector k expects

    m_k(phi) = scale(phi) * efficiency_k * p_k(phi + offset) + background_k

The scale is free at each phase, so only the detectors' fractions are tested, and the first
detector's efficiency is 1. A single detector has no fraction but that of the emitted photons: its
scale is their number. A *cell* is one phase, with its repeats added up. Arrays are [cell,
detector].
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import xlogy

from qe_gpu.base.arrays import Array

IMPERFECTIONS = ("efficiency", "phase", "background")
Ideal: TypeAlias = Callable[[float], Array]  # p, for an offset in degrees

_TINY = 1e-12
_STEPS_FOR_THE_SCALE = 4
_TRIAL_OFFSETS = np.arange(-175, 180, 10.0)
# A parameter counts as fitted if its whole range moves the residuals by this many deviations.
_NOTICEABLE = 0.1


class Instrument(NamedTuple):
    efficiency: Array
    offset: float  # in degrees
    background: Array  # the dark counts in one row, at each detector, beyond the known ones


class FittedInstrument(NamedTuple):
    instrument: Instrument
    expected: Array  # m; with a single detector, the photons that it missed are a second column
    deviance: float  # the chi-squared of Poisson's law
    freedom_used: int


@dataclass
class Scan:
    counts: Array
    repeats: Array  # the rows in each cell
    known_background: Array  # each cell's dark counts at one detector
    emitted: Array  # each cell's photons, which only a single detector needs
    variance_factor: Array | float = 1  # by how much each cell is noisier than independent clicks

    @property
    def is_single(self) -> bool:
        return bool(self.counts.shape[1] == 1)

    def observed(self) -> Array:
        return self._with_the_rest(self.counts)

    def expected(self, ideal: Ideal, instrument: Instrument) -> Array:
        signal = instrument.efficiency * np.maximum(ideal(instrument.offset), 0)
        dark = self.known_background[:, None] + self.repeats[:, None] * instrument.background
        scale = self.emitted if self.is_single else self._likeliest_scale(signal, dark)
        return self._with_the_rest(scale[:, None] * signal + dark)

    def residuals(self, expected: Array) -> Array:
        """Their squares add up to the deviance, which stays fair where few counts are expected."""
        counts, mean = self.observed(), np.maximum(expected, _TINY)
        deviance = 2 * np.maximum(xlogy(counts, counts / mean) - counts + mean, 0)
        in_sigmas = np.sqrt(deviance / np.reshape(self.variance_factor, (-1, 1)))
        return np.asarray(np.sign(counts - mean) * in_sigmas).ravel()

    def _with_the_rest(self, counts: Array) -> Array:
        rest = np.maximum(self.emitted[:, None] - counts, 0)
        return np.hstack([counts, rest]) if self.is_single else counts

    def _likeliest_scale(self, signal: Array, dark: Array) -> Array:
        """By Fisher's scoring, from the scale that gives the right total."""
        scale = np.maximum((self.counts - dark).sum(axis=1), _TINY) / (signal.sum(axis=1) + _TINY)
        for _ in range(_STEPS_FOR_THE_SCALE if dark.any() else 0):
            mean = scale[:, None] * signal + dark + _TINY
            slope = (signal * (self.counts / mean - 1)).sum(axis=1)
            scale = np.maximum(scale + slope / ((signal**2 / mean).sum(axis=1) + _TINY**2), 0)
        return np.asarray(scale)


def fit_instrument(
    scan: Scan, ideal: Ideal, allowed: Collection[str], start: Instrument | None = None
) -> FittedInstrument:
    """Imperfections that are not `allowed` are absent. With no `start`, any offset is tried."""
    from scipy.optimize import least_squares as minimise_squares  # slow to load

    detectors = scan.counts.shape[1]
    # One vector holds the logarithms of the efficiencies, the offset in radians, and the
    # backgrounds as fractions of a row's counts. A change by 1 is a large one in each.
    row = max(float(scan.counts.sum() / scan.repeats.sum()), 1)
    kinds = np.repeat(IMPERFECTIONS, [detectors, 1, detectors])
    is_free = np.isin(kinds, list(allowed))
    is_free[0] &= scan.is_single
    lowest = np.where(kinds == "background", 0, -np.inf)[is_free]

    def instrument_at(free: Array) -> Instrument:
        numbers = np.zeros(len(kinds))
        numbers[is_free] = free
        logarithms, (radians,), fractions = np.split(numbers, [detectors, detectors + 1])
        return Instrument(np.exp(logarithms.clip(-30, 30)), np.degrees(radians), row * fractions)

    def residuals(free: Array) -> Array:
        return scan.residuals(scan.expected(ideal, instrument_at(free)))

    efficiency, offset, background = start or _first_guess(scan, ideal, allowed)
    fractions = np.maximum(background / row, 1e-4)  # the search must start inside its bounds
    free = np.concatenate([np.log(efficiency), [np.radians(offset)], fractions])[is_free]
    used = 0
    if is_free.any():
        found = minimise_squares(residuals, free, bounds=(lowest, np.inf), x_scale="jac", ftol=1e-6)
        # A background that has run into zero was not free, and takes no degree of freedom.
        is_inside = (found.x - lowest) * (np.linalg.norm(found.jac, axis=0) + _TINY) > _NOTICEABLE
        free, used = found.x, (np.linalg.svd(found.jac * is_inside)[1] > _NOTICEABLE).sum()
    instrument = instrument_at(free)
    deviance = float((residuals(free) ** 2).sum())
    return FittedInstrument(instrument, scan.expected(ideal, instrument), deviance, int(used))


def _first_guess(scan: Scan, ideal: Ideal, allowed: Collection[str]) -> Instrument:
    detectors = scan.counts.shape[1]

    def guess_at(offset: float) -> Instrument:
        efficiency = np.ones(detectors)
        if "efficiency" in allowed:
            weights = scan.emitted if scan.is_single else scan.counts.sum(axis=1)
            efficiency = (scan.counts.sum(axis=0) + 1) / (weights @ ideal(offset).clip(0) + 1)
            efficiency /= 1 if scan.is_single else efficiency[0]
        return Instrument(efficiency, offset, np.zeros(detectors))

    def misfit(guess: Instrument) -> tuple[float, float]:
        """Of offsets that fit alike, as where there is no fringe, the smallest is taken."""
        squares = (scan.residuals(scan.expected(ideal, guess)) ** 2).sum()
        return float(f"{squares:.6g}"), abs(guess.offset)

    return min(map(guess_at, _TRIAL_OFFSETS if "phase" in allowed else [0.0]), key=misfit)
