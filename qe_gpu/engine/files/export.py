"""Writing a table of results as CSV or Parquet."""

import csv
import re
from collections.abc import Container
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.writing import PathLike, refuse_foreign, replacing, writable

# The columns that mark each kind of result. Its last column is `status`, or one of the
# second group: in the files of earlier releases, or where later ones added columns.
_RESULTS = {
    "visibility": ("visibility_minmax mean_count", "visibility|phase|period|mean_count|sigma"),
    "which-way": ("knowledge_tracked complementarity_err", "complementarity"),
    "correlation": ("correlation correlation_err", "kept"),
    "chsh": ("chsh chsh_err", "kept"),
    "compare": ("chi2 forbidden", "status|efficiency_|phase_offset|background_"),
    "independence": ("photons p_value", "status|correlation_err"),
    "fit-gamma": ("gamma_low gamma_high", "gamma_limit"),
    "deviations": ("largest_deviation at_2hwp1", "at_2hwp1|settled"),
}
# Each kind's first column after the settings, where that is not the name of the kind.
_FIRST_COLUMNS = {
    "which-way": "knowledge",
    "compare": "chi2",
    "independence": "network",
    "fit-gamma": "gamma",
}


def export_path(path: PathLike, kind: str, overwrite: bool, alone: bool = True) -> Path:
    """Check a path for a result of this kind. `alone` says that it is the command's only output."""
    path = writable(path, (".csv", *parquet.SUFFIXES))
    if not overwrite:
        refuse_foreign(path, f"an earlier {kind} table", partial(_is_result, kind), alone)
    return path


def _is_result(kind: str, path: Path) -> bool:
    marks, last = _RESULTS[kind]
    try:
        if path.suffix.lower() == ".csv":
            with path.open(encoding="utf-8", newline="") as file:
                names = next(csv.reader(file), [])
        else:
            with parquet.opened(path) as (file, header):
                names = [] if header else file.schema_arrow.names
    except (ValueError, csv.Error):
        return False
    return set(marks.split()) <= set(names) and bool(re.match(f"status|{last}", names[-1]))


def first_result_column(kind: str, names: list[str]) -> int:
    """The columns before this position are settings."""
    return names.index(result_column(names, _FIRST_COLUMNS.get(kind, kind)))


def result_column(columns: Container[str], name: str) -> str:
    """Where a user's setting has a result's name, the result's ends in _fit."""
    return f"{name}_fit" if f"{name}_fit" in columns else name


def is_any_result(path: Path) -> bool:
    return any(_is_result(kind, path) for kind in _RESULTS)


def export(table: pd.DataFrame, path: Path) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".csv":
            file.write(as_csv(table).encode())
        else:
            parquet.write(file, table)


def as_csv(table: pd.DataFrame) -> str:
    texts = {name: table[name].map(_inert) for name in table if table[name].dtype.kind == "O"}
    safe = table.assign(**{str(name): column for name, column in texts.items()})
    return safe.rename(columns=_inert).to_csv(index=False, lineterminator="\n")


def _inert(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    # The CSV writer does not quote a bare carriage return, which would start a new cell.
    text = value.replace("\r", " ")
    return (
        "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] == "\t" else text
    )
