"""Angles are in degrees. These are the two ways in which a user may have meant otherwise."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd

from qe_gpu.base.tables.compact import holds_plain_numbers
from qe_gpu.base.tables.plain_numbers import IN_DEGREES
from qe_gpu.errors import InputError, note
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameter_roles import units_of

_VALUES_EXAMINED = 200
# A number that is drawn at random passes for such a fraction of pi once in 10,000 times.
_LARGEST_DENOMINATOR, _TOLERANCE = 3600, 1e-11
_MOST_HALF_TURNS = 8


def check_angles(experiment: Experiment, table: pd.DataFrame) -> None:
    """`table` is as the user gave it."""
    units, converted = units_of(experiment), table.attrs.get(IN_DEGREES, [])
    for name, (_, domain) in experiment.parameters.items():
        if name in table and name in converted:
            if domain not in ("number", "optional") or units.get(name, "degrees") != "degrees":
                kind = f"is in {units[name]}" if name in units else "is no angle"
                raise InputError(f"{name} {kind}: give it as a plain number, without a unit")
        elif name in table and units.get(name) == "degrees" and _are_multiples_of_pi(table[name]):
            note(
                f"{name} is in degrees, but its values are multiples of pi. If they are radians, "
                "convert them with np.degrees"
            )


def _are_multiples_of_pi(column: "pd.Series[float]") -> bool:
    if not holds_plain_numbers(column) or column.dtype.kind != "f" or not len(column):
        return False
    values = column.to_numpy()
    if len(values) > _VALUES_EXAMINED:
        values = values[np.random.default_rng(0).integers(len(values), size=_VALUES_EXAMINED)]
    half_turns = np.unique(values[np.isfinite(values) & (abs(values) > 1e-6)]) / math.pi
    return bool(len(half_turns)) and all(
        abs(x) <= _MOST_HALF_TURNS
        and abs(x - Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)) < _TOLERANCE
        for x in half_turns.tolist()
    )
