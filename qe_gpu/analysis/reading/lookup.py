"""Finding the columns that a user names, among a table's headers."""

from collections.abc import Collection
from numbers import Real

import pandas as pd

from qe_gpu.analysis.reading.origin import was_simulated
from qe_gpu.analysis.reading.request import Request, split_names
from qe_gpu.base.tables.messages import file_prefix
from qe_gpu.errors import InputError, unknown
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.model.wiring.experiment import COUNT
from qe_gpu.spreadsheets.column_values import STYLE, Style, doubled
from qe_gpu.spreadsheets.headers import column_name, is_unnamed, name_and_unit, simulated_name
from qe_gpu.spreadsheets.numbers import is_number

_MOST_CHECKED = 100  # columns; in a wider table the rest are taken to hold something


class Lookup:
    """A table's columns, each known by its position from 0.

    The header "Piezo (V)" has the name "piezo (v)", and the bare name "piezo".
    """

    def __init__(self, table: pd.DataFrame, request: Request) -> None:
        self.table = table
        self.request = request
        self.headers = [" ".join(str(header).split()) for header in table.columns]
        self.names = [column_name(header) for header in self.headers]
        self.bare_names = [name_and_unit(header)[0] for header in self.headers]
        self.counts = [k for k, name in enumerate(self.names) if name.startswith(COUNT)]
        self.names_its_experiment = "experiment" in self.names and bool(self.counts)
        self.simulated = was_simulated(self.headers) and bool(self.counts)
        if self.simulated:
            self.names = self.bare_names = [simulated_name(header) for header in self.headers]
        added = table.attrs.get(STYLE, Style()).block
        self.block = (
            len(self.headers) - 1 - self.headers[::-1].index(added)
            if added and added in self.headers
            else None
        )
        among = self.names if "phi" in self.names else self.bare_names
        self.phi = among.index("phi") if "phi" in among else None
        says_none = str(request.exposure).casefold() == "none" and "none" not in self.names
        self.uses_exposures = request.exposure is None or not (
            request.exposure is False or says_none
        )

    def find(self, column: object) -> int:
        """The position of a column that is given by its header, or by its number from 1."""
        text = " ".join(str(column).split())
        name = column_name(text)
        for wanted, among in (
            (text.casefold(), [header.casefold() for header in self.headers]),
            (name, self.names),
            (COUNT + name, self.names),
            (name, self.bare_names),
            (COUNT + name, self.bare_names),
        ):
            found = [k for k, other in enumerate(among) if other == wanted]
            # A DataFrame without a header labels its columns from 0, but users count from 1.
            if found and not isinstance(self.table.columns[found[0]], Real):
                if len(found) > 1:
                    raise InputError(f"{doubled(self.table, text)}: give the number of one")
                return found[0]
        number = text.casefold().removeprefix("column ")
        if number.isdecimal() and 1 <= int(number) <= len(self.headers):
            return int(number) - 1
        raise InputError(f"{file_prefix(self.table)}{unknown('column', text, self.headers)}")

    def find_exposure(self) -> int | None:
        """The column of exposures that the user has named, if any."""
        named = self.request.exposure
        return self.find(named) if named is not None and self.uses_exposures else None

    def find_all(self, columns: object) -> list[int]:
        if isinstance(columns, str) and columns.casefold() in map(str.casefold, self.headers):
            return [self.find(columns)]  # a header may have a comma in it
        return list(dict.fromkeys(self.find(name) for name in split_names(columns)))

    def find_detectors(self) -> list[int] | None:
        """The columns of counts that the user has named, or None if that is left to a guess."""
        asked = self.request.detector
        are_pairs = bool(coincident_among(self.names[k].removeprefix(COUNT) for k in self.counts))
        is_default = isinstance(asked, str) and asked == "d0" and (are_pairs or not self.simulated)
        if asked is None or (is_default and "n_d0" not in self.names):
            return None
        names = [name.lower() for name in split_names(asked)]
        if names and all(COUNT + name in self.names for name in names):
            return [self.names.index(COUNT + name) for name in names]
        try:
            return self.find_all(asked or [""])
        except InputError:
            if not self.counts:
                raise
            outcomes = [self.names[k].removeprefix(COUNT) for k in self.counts]
            strange = next((name for name in names if name not in outcomes), "")
            raise unknown("detector", strange, outcomes) from None

    def other_columns(self, taken: Collection[int]) -> list[int]:
        """Those that hold anything and are not `taken`, but for an index that pandas has saved."""
        others = [
            k
            for k in range(len(self.headers))
            if k not in taken and k != self.block and (k >= _MOST_CHECKED or self._has_data(k))
        ]
        has_header = not all(map(is_unnamed, self.headers))
        first_is_index = has_header and (is_unnamed(self.headers[0]) or self.names[0] == "index")
        first_can_be_spared = len(others) + len(set(taken)) > 2
        if first_is_index and first_can_be_spared:
            return [k for k in others if k != 0]
        return others

    def _has_data(self, k: int) -> bool:
        column = self.table.iloc[:, k]
        return bool((column != "").any() if STYLE in self.table.attrs else column.notna().any())

    def count_name(self, k: int) -> str:
        """What column k is called in a tidy table, if it holds counts."""
        return self.names[k] if self.names[k].startswith(COUNT) else COUNT + self.names[k]

    def scan_name(self, k: int) -> str:
        """What column k is called in a tidy table, if it is the scan."""
        return "phi" if k == self.phi else self.names[k]


class Positions:
    """Where the columns with each role stand. None means not named, and not guessed yet."""

    def __init__(self, lookup: Lookup) -> None:
        request = lookup.request
        self.scan = lookup.phi if request.scan is None else lookup.find(request.scan)
        self.background = _find_background(lookup)
        self.exposure = lookup.find_exposure()
        self.ignored: list[int] = []  # exposures that the user has turned off
        self.by = None if request.by is None else lookup.find_all(request.by)
        self.detectors = lookup.find_detectors()

    def taken(self) -> list[int]:
        single = [k for k in (self.scan, self.background, self.exposure) if k is not None]
        return [*single, *(self.detectors or []), *(self.by or []), *self.ignored]


def _find_background(lookup: Lookup) -> int | None:
    """A background that reads as a number is a level, unless a column has that name."""
    given = lookup.request.background
    if isinstance(given, str) and (not is_number(given) or given.casefold() in lookup.names):
        return lookup.find(given)
    return None
