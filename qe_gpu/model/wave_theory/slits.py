"""The mean phase factor of each slit of an extended source, by quadrature."""

import numpy as np

from qe_gpu.model.optics.arithmetic import cos_sin
from qe_gpu.model.optics.element import Values
from qe_gpu.model.optics.message import Complex
from qe_gpu.model.optics.slits import extra_path

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SIGMAS = 14  # the whole width over which a Gaussian is summed


def mean_phases(values: Values, gaussian: bool) -> list[Complex]:
    """Gauss-Legendre, on panels of at most a wavelength, in which the phase turns at most once."""
    shape, values = values["theta"].shape, {name: own.ravel() for name, own in values.items()}
    reach, sin_theta = _SIGMAS if gaussian else 1, cos_sin(values["theta"])[1]
    panels = int(np.ceil(reach * max(1, values["width"].max())))
    sums, total = np.zeros((2, len(sin_theta)), complex), 0.0
    middles = np.multiply.outer([-0.5, 0.5], values["separation"])[:, None]
    for panel in range(panels):
        u = reach * ((panel + (_NODES + 1) / 2) / panels - 0.5)  # in widths, from a slit's middle
        weights = _WEIGHTS * (np.exp(-(u**2) / 2) if gaussian else 1)
        y = middles + np.outer(u, values["width"])
        path = extra_path(lambda square: np.sqrt(abs(square)), y, values["distance"], sin_theta)
        sums += weights @ np.exp(2j * np.pi * path)
        total += weights.sum()
    return [Complex(mean.real, mean.imag) for mean in (sums / total).reshape(2, *shape)]
