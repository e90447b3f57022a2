"""How the user wants a picture drawn: the arguments of `plot` that do not select data."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes

from qe_gpu.analysis.reading import request
from qe_gpu.errors import InputError, option, unknown

KINDS = ("fringe", "curves", "map", "bars", "build-up", "lags")


@dataclass(frozen=True)
class View:
    kind: str | None = None
    ax: Axes | None = None
    facets: tuple[str, ...] = ()
    clim: tuple[float, float] | None = None
    colorbar: bool = True

    @classmethod
    def checked(cls, kind: str | None, ax: Any, facets: Any, clim: Any, colorbar: bool) -> Self:
        """`facets` and `clim` ask for a map."""
        if kind is not None and kind not in KINDS:
            raise unknown("kind", kind, KINDS)
        if not isinstance(ax, Axes | None):
            raise InputError(f"ax must be one matplotlib Axes, got {type(ax).__name__}")
        names = () if facets is None else tuple(request.split_names(facets))
        if len(names) > 2 or len(set(names)) < len(names):
            raise InputError(f"facets names one or two parameters, got {', '.join(names)}")
        if names or clim is not None:
            if kind not in (None, "map"):
                raise InputError(
                    f"{option('facets')} and {option('clim')} are for maps, not {kind}"
                )
            kind = "map"
        return cls(kind, ax, names, None if clim is None else _ends_of_scale(clim), colorbar)


def _ends_of_scale(clim: Any) -> tuple[float, float]:
    try:
        low, high = map(float, clim.split(",") if isinstance(clim, str) else clim)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise InputError(f"clim must be two numbers, the lower one first, got {clim!r}")
    return low, high
