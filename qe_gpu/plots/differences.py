"""A quantity's difference from theory, and which of its values are more than noise."""

from dataclasses import replace

import numpy as np

from qe_gpu.analysis.significance import in_error_bars, two_sided_sigma
from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.plots.quantities import Quantity

PANELS = ("difference", "sigma", "visibility_err", "visibility_theory")
_FALSE_ALARM = 0.0027  # that noise passes for a difference anywhere in a picture: 3 sigma


def panel_of(quantity: Quantity, column: str) -> Quantity:
    """One of the `PANELS`, as a quantity of its own."""
    if column.startswith("visibility") and not quantity.axis_label.startswith("visibility"):
        raise InputError(f"{column} needs a fringe for each point: scan phi and another parameter")
    bare = replace(
        quantity, error=np.nan * quantity.error, theory=None, theory_along=None, levels={}
    )
    if column == "visibility_err":
        return replace(
            bare, axis_label="error of the visibility", value=quantity.error, limits=None
        )
    if quantity.theory is None:
        raise InputError(f"{column} needs theory, and this table names no experiment that has one")
    if column == "visibility_theory":
        label = f"{quantity.axis_label} in {quantity.theory_name}"
        return replace(bare, axis_label=label, value=quantity.theory, status=None)
    difference = quantity.value - quantity.theory
    if turn := quantity.turn:
        difference = (difference + turn / 2) % turn - turn / 2
    sigma = in_error_bars(difference, quantity.error)
    signed = replace(bare, turn=None, limits=None, levels={quantity.theory_name: 0}, sigma=sigma)
    if column == "sigma":
        return replace(signed, axis_label="difference, in error bars", value=sigma)
    return replace(signed, axis_label="simulation − theory", value=difference, error=quantity.error)


def as_power_laws(quantities: list[Quantity]) -> list[Quantity]:
    """Differences by their size, for a logarithmic axis. Noise, or any other quantity, is kept."""
    are_differences = all(q.sigma is not None and q.sigma is not q.value for q in quantities)
    if not are_differences:
        return quantities
    values = np.concatenate([each.value for each in quantities])
    sigmas = np.concatenate([np.asarray(each.sigma) for each in quantities])
    if (abs(sigmas) > least_significant_sigma(quantities)).sum() < 2:
        return quantities
    label = "|simulation − theory|"
    if not (values > 0).any():
        label = "theory − simulation"
    elif not (values < 0).any():
        label = "simulation − theory"
    return [
        replace(each, axis_label=label, value=abs(each.value), levels={}, logarithmic=True)
        for each in quantities
    ]


def least_significant_sigma(differences: list[Quantity]) -> float:
    """The more cells a picture has, the further noise goes in one of them."""
    cells = sum(np.isfinite(each.sigma).sum() for each in differences if each.sigma is not None)
    return float(two_sided_sigma(np.log(np.array(_FALSE_ALARM / max(1, cells)))))


def describe_largest(values: Array, sigmas: Array, threshold: float) -> str:
    is_significant = abs(sigmas) > threshold
    if np.isnan(sigmas).all():
        return "no error bars to judge it by"
    if not is_significant.any():
        return "the two agree\nwithin their errors"
    k = np.where(is_significant, abs(values), -1).argmax()
    in_sigma = "" if values[k] == sigmas[k] else f" ({abs(sigmas[k]):.0f}σ)"
    return f"largest significant:\n{values[k]:.2g}{in_sigma}".replace("-", "−")
