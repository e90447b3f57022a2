"""Whether a pattern holds a fringe under its envelope, and about what period it has.

The spectrum of a smooth hump, such as a single slit's with its side lobes, only falls from zero
frequency on. A fringe adds a peak further out, with a valley before it. That holds whatever the
envelope's shape is, and with any floor under it.
"""

import numpy as np

from qe_gpu.arrays import Array

_FEWEST_FRINGES = 2.5  # in the scan; fewer merge with the envelope's own peak
_PADDING = 8  # frequencies tried for each fringe more in the scan
_ABOVE_VALLEY = 1.5
# Noise exceeds 4 times its median amplitude with the chance 2^-16, at each frequency.
_ABOVE_NOISE = 4
_FAINTEST = 0.003  # as a share of the peak at zero; a fringe of visibility V has V / 2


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
    # The ripples that remain are at most this share of the peak at zero (Hann's side lobes).
    far = np.maximum(fringes, _FEWEST_FRINGES)
    ripples = 1 / (np.pi * far * (far**2 - 1))

    from_counting = np.sqrt(np.log(2) * taper**2 @ least_variance)  # the median of its amplitude
    noise = np.fmax(np.median(spectrum[len(spectrum) // 2 :]), from_counting)
    is_peak = spectrum >= np.maximum(np.roll(spectrum, 1), np.roll(spectrum, -1))
    valley = np.minimum.accumulate(spectrum)
    is_fringe = (
        is_peak
        & (fringes >= _FEWEST_FRINGES)
        & (spectrum > np.maximum(_ABOVE_VALLEY * valley, valley + 2 * noise))
        & (spectrum > _ABOVE_NOISE * noise)
        & (spectrum > np.maximum(2 * ripples, _FAINTEST) * spectrum[0])
    )
    if not is_fringe.any():
        return None
    return float(len(x) * (x[1] - x[0]) / fringes[np.argmax(spectrum * is_fringe)])
