"""Finding the columns that a user names, among a table's headers."""

from numbers import Real

import pandas as pd

from qe_gpu.errors import InputError, unknown
from qe_gpu.reading.column_values import STYLE, doubled
from qe_gpu.reading.headers import column_name, is_unnamed, name_and_unit, simulated_name
from qe_gpu.reading.request import Request, listed
from qe_gpu.tables.messages import file_prefix
from qe_gpu.wiring.experiment import COUNT


class Lookup:
    """Columns are numbered from 0. `names` are the headers made plain, and `bare` have no unit."""

    def __init__(self, table: pd.DataFrame, request: Request) -> None:
        self.table, self.request = table, request
        self.headers = [" ".join(str(header).split()) for header in table.columns]
        self.names = [column_name(header) for header in self.headers]
        self.bare = [name_and_unit(header)[0] for header in self.headers]
        self.counts = [k for k, name in enumerate(self.names) if name.startswith(COUNT)]
        self.simulated = {"experiment", "events"} <= set(self.names) and bool(self.counts)
        if self.simulated:
            self.names = self.bare = [simulated_name(header) for header in self.headers]
        among = self.names if "phi" in self.names else self.bare
        self.phi = among.index("phi") if "phi" in among else None

    def find(self, column: object) -> int:
        text = " ".join(str(column).split())
        name = column_name(text)
        for wanted, among in (
            (text.casefold(), [header.casefold() for header in self.headers]),
            (name, self.names),
            (COUNT + name, self.names),
            (name, self.bare),
            (COUNT + name, self.bare),
        ):
            found = [k for k, other in enumerate(among) if other == wanted]
            # A DataFrame without a header has its columns numbered from 0, and ours are from 1.
            if found and not isinstance(self.table.columns[found[0]], Real):
                if len(found) > 1:
                    raise InputError(f"{doubled(self.table, text)}: give the number of one")
                return found[0]
        position = text.casefold().removeprefix("column ")
        if position.isdecimal() and 1 <= int(position) <= len(self.headers):
            return int(position) - 1
        raise InputError(f"{file_prefix(self.table)}{unknown('column', text, self.headers)}")

    def find_all(self, columns: object) -> list[int]:
        if isinstance(columns, str) and columns.casefold() in map(str.casefold, self.headers):
            return [self.find(columns)]  # a header may have a comma in it
        return list(dict.fromkeys(self.find(name) for name in listed(columns)))

    def asked_for(self) -> list[int] | None:
        asked = self.request.detector
        is_default = isinstance(asked, str) and asked == "d0" and not self.simulated
        if asked is None or (is_default and "n_d0" not in self.names):
            return None
        names = [name.lower() for name in listed(asked)]
        if all(COUNT + name in self.names for name in names) and names:
            return [self.names.index(COUNT + name) for name in names]
        try:
            return self.find_all(asked or [""])
        except InputError:
            if not self.counts:
                raise
            outcomes = [self.names[k].removeprefix(COUNT) for k in self.counts]
            strange = next((name for name in names if name not in outcomes), "")
            raise unknown("detector", strange, outcomes) from None

    def free(self, taken: list[int | None]) -> list[int]:
        """The other columns that hold anything, but for a saved index."""
        filled = [k for k in range(len(self.headers)) if k not in taken and self._has_data(k)]
        named = not all(map(is_unnamed, self.headers))
        is_index = named and (is_unnamed(self.headers[0]) or self.names[0] == "index")
        enough = len(filled) + len(set(taken) - {None}) > 2
        return [k for k in filled if k or not (is_index and enough)]

    def _has_data(self, k: int) -> bool:
        column = self.table.iloc[:, k]
        return bool((column != "").any() if STYLE in self.table.attrs else column.notna().any())

    def count_name(self, k: int) -> str:
        return self.names[k] if self.names[k].startswith(COUNT) else COUNT + self.names[k]
