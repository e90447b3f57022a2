"""What a user asks of a table: which columns mean what."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Real
from typing import Any, TypeAlias

from qe_gpu.base.tables.numerals import parse_numeral
from qe_gpu.errors import InputError

Column: TypeAlias = str | int  # a header's text, or its number from 1
Columns: TypeAlias = Column | Sequence[Column]
Where: TypeAlias = Mapping[Any, Any]  # for each column: a value, a list of values, or a slice
ROW = "row"  # as the scan: the row's number, unless a column has that name


class Needs(Enum):
    """What a table must hold for the function that reads it."""

    FRINGE = auto()  # a scan and counts, under any headers
    COUNT_COLUMNS = auto()  # counts under headers that begin with n_
    EITHER = auto()
    PAIRS = auto()  # two stations' settings, and coincidences or results


@dataclass
class Request:
    """The user's arguments, as `qe.visibility` and `qe.correlation` describe them."""

    detector: Columns | None = None
    scan: Column | None = None
    period: float | str | None = None
    by: Columns | None = None
    background: float | str | None = None
    sheet: str | None = None
    where: Where | None = None
    verb: str = "visibility"  # for the example in an error
    needs: Needs = Needs.FRINGE
    envelope: bool = False
    alice: Column | None = None
    bob: Column | None = None
    results: Columns | None = None
    exposure: Column | None = None
    guesses_exposure: bool = True  # false for a table that cannot have one, such as theory's
    keeps_steps: bool = False  # of `Ensemble.follow` apart, even if they form a fringe
    uses_probabilities: bool = False  # in place of the counts, where a simulated table has them
    has_counts: bool = True  # false if only its probabilities are left

    def __post_init__(self) -> None:
        if self.period is not None and self.period != "auto":
            self.period = _parse_period(self.period)
        if not isinstance(self.where, Mapping | None):
            raise InputError(
                f"where must map columns to values, as in {{'hwp1': 10}}, got {self.where!r}"
            )


def _parse_period(given: object) -> float:
    if isinstance(given, str):
        value = float(parse_numeral(given) or math.nan)
    elif isinstance(given, Real) and not isinstance(given, bool):
        value = float(given)
    else:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"period must be a positive number, 2pi or auto, got {given!r}")
    return value


def split_names(columns: object) -> list[str]:
    """From one name, several joined by commas, or a list of them."""
    if isinstance(columns, str):
        columns = columns.split(",")
    names = columns if isinstance(columns, Iterable) else [columns]
    return list(dict.fromkeys(str(name).strip() for name in names))
