"""What a column's header says: its name, and its unit."""

import math
import re

from qe_gpu.base.tables.compact import COUNT_PREFIXES
from qe_gpu.spreadsheets.numbers import NARROW

_TURNS = {"rad": 2 * math.pi, "radian": 2 * math.pi, "mrad": 2000 * math.pi, "turn": 1, "cycle": 1}
_TURNS |= {"pi": 2, "π": 2, "pi rad": 2, "π rad": 2, "deg": 360, "degree": 360, "°": 360, "º": 360}
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%|#|1|a\.?u\.?|[kmµμunp]?([vwasm]|hz|rad|sec)|°|º|deg(ree)?s?|radians?"
    r"|counts?(/\w+)?|cps|1/s|steps?|volts?|seconds?|min|dbm|px|pixels?|arb.*"
    r"|(milli|micro|nano)?(met(re|er)|volt|watt|second)s?|microns?|(counts? )?per .*",
    re.I,
)


def column_name(cell: str) -> str:
    """Without case, stray spaces or a unit of degrees: "Phi (°)" is phi."""
    name = cell.translate(NARROW).replace("\ufeff", "").strip().lstrip("#'").strip().lower()
    name = re.sub(r"[\s_/]*[(\[]?\s*(°|º|(?<![a-z])deg(rees?)?)\s*[)\]]?$", "", name)
    return re.sub(r"[\s-]+(?=\w)(?<!^-)", "_", {"φ": "phi", "ϕ": "phi"}.get(name, name))


def simulated_name(header: str) -> str:
    """A parameter is called exactly what its author chose, such as `tilt_deg`."""
    return header if header.isidentifier() and header.islower() else column_name(header)


def name_and_unit(header: str) -> tuple[str, str]:
    found = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]\s*", header) or re.fullmatch(
        r"(.+?)(?:\s+in\s+|\s*[/_ ]\s*)(m?rad(?:ians?)?|deg(?:rees?)?|°|pi|π)\s*", header, re.I
    )
    return (column_name(found[1]), found[2].strip()) if found else (column_name(header), "")


def full_turn(unit: str) -> float | None:
    """360 degrees in this unit, if it is an angle."""
    return _TURNS.get(unit.lower().removesuffix("s"))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def is_count(name: str) -> bool:
    return name.startswith(COUNT_PREFIXES)


def name_by_position(k: int) -> str:
    return f"column {k + 1}"


def is_unnamed(header: str) -> bool:
    return bool(re.fullmatch(r"column \d+|unnamed: \d+", header.lower()))
