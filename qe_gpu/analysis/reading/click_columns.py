"""Which columns of a table of clicks hold the detectors, the networks and the times."""

import re
from typing import NamedTuple

import pandas as pd

from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.analysis.reading.origin import Origin, origin_of_clicks
from qe_gpu.analysis.reading.request import Column, Request
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError, option
from qe_gpu.spreadsheets.column_values import holds_numbers
from qe_gpu.spreadsheets.times import holds_times

MOST_DETECTORS = 64
_DETECTOR_HEADERS = ("outcome", "detector", "channel", "chan", "ch", "det")
_UNIT = r"[fpnuµm]?s"
_TIME = re.compile(
    rf"(t|(arrival|abs|absolute|macro)?_?(time_?(stamp|tag)?|tag)s?|arrivals?)([_/](in_)?{_UNIT})?"
)


class ClickColumns(NamedTuple):
    """Positions. In a clicks table of our own, `time` is `event`, which only gives the order."""

    detector: int
    network: int | None
    time: int | None
    time_header: str
    origin: Origin

    @property
    def roles(self) -> dict[str, int]:
        found = {"detector": self.detector, "network": self.network, "time": self.time}
        return {role: k for role, k in found.items() if k is not None}

    @property
    def time_unit(self) -> str:
        found = re.search(rf"(?<![a-z])({_UNIT})\W*$", self.time_header.lower())
        return found[1] if found else ""


def find_click_columns(
    table: pd.DataFrame, detector: Column | None, time: Column | None
) -> ClickColumns:
    lookup = Lookup(table, Request())
    network = lookup.names.index("network") if "network" in lookup.names else None
    origin = origin_of_clicks(lookup.names, names_its_times=time is not None)
    times = None if time is None else lookup.find(time)
    detectors = (
        lookup.find(detector) if detector is not None else _guess_detectors(lookup, network, times)
    )
    if times == detectors:
        raise InputError(f"{file_prefix(table)}one column cannot serve twice: name another")
    if times is None:
        are_ours = origin.is_simulated
        times = lookup.names.index("event") if are_ours else _guess_times(lookup, detectors)
    header = "" if times is None else lookup.headers[times]
    return ClickColumns(detectors, None if network == detectors else network, times, header, origin)


def _guess_times(lookup: Lookup, detectors: int) -> int | None:
    named = [k for k in lookup.other_columns([detectors]) if _TIME.fullmatch(lookup.bare_names[k])]
    start = lookup.table[:1000]
    found = [k for k in named if holds_numbers(start.iloc[:, k]) or holds_times(start.iloc[:, k])]
    if len(found) > 1:
        names = " or ".join(repr(lookup.headers[k]) for k in found)
        raise InputError(
            f"{file_prefix(lookup.table)}the times may be {names}: name them with {option('time')}"
        )
    return next(iter(found), None)


def _guess_detectors(lookup: Lookup, *taken: int | None) -> int:
    prefix = file_prefix(lookup.table)
    if lookup.names_its_experiment or "status" in lookup.names:
        raise InputError(
            f"{prefix}this is a table of counts or results, and that needs single "
            f"clicks: record them with {option('clicks', 'clicks.parquet')}"
        )
    others = lookup.other_columns([k for k in taken if k is not None])
    named = [k for k in others if lookup.bare_names[k] in _DETECTOR_HEADERS]
    if len(found := named or others) != 1:
        start = lookup.table[:10_000]
        likely = [k for k in found if 1 < start.iloc[:, k].nunique() <= MOST_DETECTORS]
        example = option("column", lookup.headers[likely[0]] if likely else "COLUMN")
        raise InputError(
            f"{prefix}cannot tell which column holds the detectors. The columns are: "
            f"{', '.join(lookup.headers)}. Name it, as in {example}"
        )
    return found[0]
