"""Whether a pattern holds a fringe under its envelope, and about what period it has.

The spectrum of a smooth hump, such as a single slit's with its side lobes, only falls from zero
frequency on. A fringe adds a peak further out, with a valley before it. That holds whatever the
envelope's shape is, and with any floor under it.
"""

import numpy as np

from qe_gpu.base.arrays import Array

FEWEST_FRINGES = 2.5  # in the scan; fewer merge with the envelope's own peak
_PADDING = 8  # frequencies tried for each fringe more in the scan
_ABOVE_VALLEY = 1.5
# Noise exceeds 4 times its median amplitude with the probability 2^-16, at each frequency.
_ABOVE_NOISE = 4
_FAINTEST = 0.003  # as a fraction of the peak at zero; a fringe of visibility V has V / 2


def has_enough_fringes(x: Array, period: float | None) -> bool:
    """A period that is sought is only found among enough of them."""
    distinct = np.unique(x)
    span = np.ptp(distinct) * len(distinct) / max(len(distinct) - 1, 1)
    return period is None or bool(span >= FEWEST_FRINGES * period)


def has_several_peaks(x: Array, y: Array, least_variance: Array) -> bool:
    """Beyond noise. A step in a pattern can hide its fringe in the spectrum, but not these."""
    from scipy.signal import find_peaks  # slow to load

    y = on_even_steps(x, y)[1]
    noise = np.fmax(np.median(abs(np.diff(y, 2))) / 1.65, np.sqrt(least_variance.max()))
    return len(find_peaks(y, prominence=max(0.1 * np.ptp(y), 6 * noise))[0]) >= 3


def on_even_steps(x: Array, y: Array) -> tuple[Array, Array]:
    """The mean at each value of x, interpolated to as many evenly spaced values."""
    distinct, which = np.unique(x, return_inverse=True)
    even = np.linspace(distinct[0], distinct[-1], len(distinct))
    return even, np.interp(even, distinct, np.bincount(which, y) / np.bincount(which))


def find_period(x: Array, y: Array, least_variance: Array) -> float | None:
    """Of the strongest fringe, or None if there is none. `x` must be evenly spaced.

    `least_variance` is that of each value of `y`, or NaN if it is not known.
    """
    # The taper hides the scan's ends, which would otherwise put ripples into the spectrum.
    taper = np.hanning(len(y) + 2)[1:-1]
    spectrum = abs(np.fft.rfft((y - y.min()) * taper, _PADDING * len(y)))
    fringes = np.arange(len(spectrum)) / _PADDING
    # The ripples that remain are at most this fraction of the peak at zero (Hann's side lobes).
    far = np.maximum(fringes, FEWEST_FRINGES)
    ripples = 1 / (np.pi * far * (far**2 - 1))

    from_counting = np.sqrt(np.log(2) * taper**2 @ least_variance)  # the median of its amplitude
    noise = np.fmax(np.median(spectrum[len(spectrum) // 2 :]), from_counting)
    is_peak = spectrum >= np.maximum(np.roll(spectrum, 1), np.roll(spectrum, -1))
    valley = np.minimum.accumulate(spectrum)
    is_fringe = (
        is_peak
        & (fringes >= FEWEST_FRINGES)
        & (spectrum > np.maximum(_ABOVE_VALLEY * valley, valley + 2 * noise))
        & (spectrum > _ABOVE_NOISE * noise)
        & (spectrum > np.maximum(2 * ripples, _FAINTEST) * spectrum[0])
    )
    if not is_fringe.any():
        return None
    return float(len(x) * (x[1] - x[0]) / fringes[np.argmax(spectrum * is_fringe)])
