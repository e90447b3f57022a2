"""The columns of the visibility table, made in one way from every kind of fit."""

from dataclasses import dataclass, fields

import numpy as np

from qe_gpu.base.arrays import Array

# The radius that holds 68% of a two-dimensional Gaussian, in standard deviations.
_RAYLEIGH_68 = 1.515
# Noise alone gives an amplitude of three errors once in a hundred times.
_ERRORS_FOR_A_PHASE = 3
_ROUNDING = 1e-9


@dataclass
class Estimates:
    """What a fit has found, for each fringe. A field that this kind of fit lacks is None."""

    visibility: Array
    visibility_err: Array
    visibility_minmax: Array
    phase: Array | None
    phase_err: Array | None
    mean_count: Array
    period: Array | None = None
    period_err: Array | None = None

    def columns(self, no_value: Array | bool = False) -> dict[str, Array]:
        """Where there is `no_value`, only the mean count and the period are given."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        if self.phase is not None:
            flat = self.visibility < np.fmax(_ERRORS_FOR_A_PHASE * self.visibility_err, _ROUNDING)
            columns |= {k: np.where(flat, np.nan, columns[k]) for k in ("phase", "phase_err")}
            columns["visibility_err"] = _reach_down_to_zero(self.visibility, self.visibility_err)
        no_value = no_value | np.isnan(self.visibility)
        return {
            name: np.where(no_value & name.startswith(("visibility", "phase")), np.nan, column)
            for name, column in columns.items()
            if column is not None
        }


def _reach_down_to_zero(visibility: Array, error: Array) -> Array:
    """Widen the error bar of a fringe that is no deeper than noise alone would make it.

    An amplitude cannot be negative, so a fit finds some in pure noise too. Without this, the error
    bar of a flat scan would too often leave out the true value, which is zero. With it, zero is
    inside the error bar exactly when (a, b) lies in the circle that holds 68% of pure noise.
    """
    like_noise = visibility < _RAYLEIGH_68 * error
    return np.where(like_noise, np.maximum(error, np.nextafter(visibility, np.inf)), error)
