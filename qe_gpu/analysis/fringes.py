"""The visibility of interference fringes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.dataset import Counts, Dataset, Detector, datasets
from qe_gpu.analysis.sinusoid import Sinusoids
from qe_gpu.engine.rows import first_rows, in_file, row_ids, setting_named
from qe_gpu.errors import InputError, warn
from qe_gpu.optics.arithmetic import Array

# Rounding leaves a dark detector a probability near 1e-32.
_DARK = 1e-24


def visibility(counts: Counts, detector: Detector = "d0") -> pd.DataFrame:
    """V = sqrt(a^2 + b^2) / c, from a least-squares fit of N = c + a cos(phi) + b sin(phi).

    Args:
        counts: a counts table, or the path of a counts file, clicks file or laboratory table.
        detector: an outcome such as "d0", or a list of them to be summed.

    Returns:
        A row for each setting of everything but `phi` and `seed`, with `visibility`,
        `visibility_err`, `visibility_minmax`, `phase`, `mean_count` and, if the experiment is
        known, `visibility_theory`. A dark detector has a visibility of NaN.

    >>> counts = qe.simulate("eraser", qe.grid(hwp1=[0, 22.5], phi=range(0, 360, 30)))
    >>> qe.visibility(counts).visibility.round(1).tolist()
    [0.0, 1.0]
    """
    tables = [fringe_table(data, data.detectors(detector)) for data in datasets(counts)]
    return pd.concat(tables, ignore_index=True)


class Fringes(NamedTuple):
    fits: Sinusoids
    first: Array  # each setting's first row


def fringes_of(data: Dataset) -> Fringes:
    """Group the rows by setting, and make sure that there is something to fit."""
    file = in_file(data.table)
    if "phi" not in data.table:
        raise InputError(
            f"{file}a fringe needs a column phi, in degrees. "
            f"The columns are: {', '.join(data.table.columns)}"
        )
    setting = row_ids(data.table, data.settings)
    first = first_rows(setting)
    fits = Sinusoids(setting, len(first), data.table["phi"].to_numpy())
    short = fits.phases < 3
    if short.any():
        at = int(short.argmax())
        need = "a fringe needs at least 3 distinct phases (phi, modulo 360)"
        example = f"{setting_named(data.table, first[at], data.settings)} has {fits.phases[at]}"
        if short.all():
            raise InputError(f"{file}{need}, but {example}")
        warn(f"{need}: {short.sum()} of {len(short)} settings get NaN; {example}")
    return Fringes(fits, first)


def fringe_table(data: Dataset, detectors: list[str]) -> pd.DataFrame:
    (fits, first), counted = fringes_of(data), data.counted(detectors)
    results = {
        "visibility": fits.visibility(counted),
        "visibility_err": fits.visibility_error(counted, data.emitted()),
        "visibility_minmax": fits.min_max(counted),
        "phase": fits.phase(counted),
    }
    undefined, theory = np.isnan(results["visibility"]), {}
    if data.experiment:
        theory["visibility_theory"] = _ideal(fits, data.theory(detectors, data.table))
        # A few photons do reach a dark detector while the machines learn. They make no fringe.
        undefined |= np.isnan(theory["visibility_theory"])
    table = data.table[data.settings].iloc[first].reset_index(drop=True)
    table.attrs = {}
    return table.assign(
        **{name: np.where(undefined, np.nan, values) for name, values in results.items()},
        mean_count=fits.total(counted) / fits.points,
        **theory,
    )


def theory_curve(data: Dataset, detectors: list[str], axis: str, values: Array) -> Array:
    """Theory's visibility along `axis`, with all else as in the first row of `data`."""
    phases = data.table["phi"].unique()
    along, phi = np.repeat(values, len(phases)), np.tile(phases, len(values))
    rows = data.along(axis, along).assign(phi=phi)
    fits = Sinusoids(np.arange(len(phi)) // len(phases), len(values), phi)
    return _ideal(fits, data.theory(detectors, rows))


def _ideal(fits: Sinusoids, probability: Array) -> Array:
    dark = fits.total(probability) < _DARK * fits.points
    return np.where(dark, np.nan, fits.visibility(probability))
