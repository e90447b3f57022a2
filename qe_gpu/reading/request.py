"""What a user asks of a table: which columns mean what."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from qe_gpu.errors import InputError

Column: TypeAlias = str | int  # a header's text, or its number from 1
Columns: TypeAlias = Column | Sequence[Column]


@dataclass
class Request:
    detector: Columns | None = None
    scan: Column | None = None
    period: float | str | None = None
    by: Columns | None = None
    background: float | str | None = None
    sheet: str | None = None
    verb: str = "visibility"  # for the example in an error
    # What the table must have: "a fringe", "counts" in columns called n_..., or "anything".
    needs: str = "a fringe"

    def __post_init__(self) -> None:
        if self.period is not None and self.period != "auto":
            self.period = _period(self.period)


def _period(given: object) -> float:
    value = float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    if isinstance(given, str) and (
        match := re.fullmatch(
            r"([\d.e+-]*)\*?(pi|π)?(?:/([\d.]+))?", given.replace(" ", "").lower()
        )
    ):
        number, pi, divisor = match.groups()
        try:
            value = float(number or (pi and 1) or "") * (math.pi if pi else 1) / float(divisor or 1)
        except (ValueError, ZeroDivisionError):
            value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"period must be a positive number, 2pi or auto, got {given!r}")
    return value


def listed(columns: object) -> list[str]:
    """One name, several joined by commas, or a list of them."""
    if isinstance(columns, str):
        columns = columns.split(",")
    names = columns if isinstance(columns, Iterable) else [columns]
    return list(dict.fromkeys(str(name).strip() for name in names))
