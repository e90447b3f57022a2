"""The colour scale that a map's panels share."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.plots.differences import describe_largest, least_significant_sigma
from qe_gpu.plots.quantities import Quantity

NO_VALUE = "0.6"  # a grey that no colour scale contains
NO_PHASE = "#b7dfb0"  # nor does the cyclic scale contain this green


class _Cyclic(Normalize):
    """A scan need not begin at 0, and so neither do its phases."""

    def __call__(self, value: Any, clip: bool | None = None) -> Any:
        fraction = super().__call__(value, clip)
        return fraction - np.floor(fraction) * (fraction != 1)


class Colours(NamedTuple):
    cmap: Colormap
    norm: Normalize
    bar: dict[str, Any]  # options for the colour bar
    threshold: float = np.nan  # of differences: up to so many error bars may be noise
    verdict: str = ""  # of differences: the largest significant one


def colours_for(quantities: list[Quantity], clim: tuple[float, float] | None) -> Colours:
    first, values = quantities[0], np.concatenate([each.value for each in quantities])
    finite = values[np.isfinite(values)]
    bar: dict[str, Any] = {"label": first.axis_label}
    threshold, verdict = np.nan, ""
    if first.sigma is not None:
        sigmas = np.concatenate([np.asarray(each.sigma) for each in quantities])
        threshold = least_significant_sigma(quantities)
        verdict = describe_largest(values, sigmas, threshold)
        finite = _significant_or_all(values, abs(sigmas) <= threshold)
    norm: Normalize
    if first.logarithmic:
        if clim and clim[0] <= 0:
            raise InputError(f"this colour scale is logarithmic, so clim must be above 0: {clim}")
        cmap, norm = colormaps["viridis_r"], LogNorm(*(clim or (finite.min(), finite.max())))
    elif first.turn and not clim:
        cmap, norm = colormaps["twilight_shifted"], _Cyclic(0, first.turn)
        bar["ticks"] = np.linspace(0, first.turn, 5)
        return Colours(cmap.with_extremes(bad=NO_VALUE), norm, bar)
    elif first.sigma is not None or (not first.limits and finite.min(initial=0) < 0):
        # A few cells beside a dark point would otherwise bleach all the others.
        limit = max(1e-6, float(np.quantile(np.append(abs(finite), 0), 0.98, method="higher")))
        low, high = clim or (-limit, limit)
        cmap, norm = _white_at_zero(low, high), Normalize(low, high)
        bar |= {"ticks": [low, 0, high] if low < 0 < high else [low, high], "format": "%.2g"}
    else:
        ends = clim or first.limits or (0, finite.max(initial=1e-300))
        cmap, norm = colormaps["viridis"], Normalize(*ends)
    if (clim or not first.limits) and (finite != finite.clip(norm.vmin, norm.vmax)).any():
        bar["extend"] = "both"
    return Colours(cmap.with_extremes(bad=NO_VALUE), norm, bar, threshold, verdict)


def _significant_or_all(values: Array, is_noise: Array) -> Array:
    """Noise does not set the scale, unless there is nothing else."""
    is_shown = np.isfinite(values) & ~is_noise
    return np.asarray(values[is_shown if is_shown.any() else np.isfinite(values)])


def _white_at_zero(low: float, high: float) -> Colormap:
    """The part of a scale from blue to red that lies between these ends."""
    places = 0.5 + np.linspace(low, high, 256) / (2 * max(abs(low), abs(high)))
    return ListedColormap(colormaps["RdBu_r"](places))
