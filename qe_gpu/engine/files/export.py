"""Writing a table of results as CSV or Parquet."""

import csv
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.writing import PathLike, refuse_foreign, replacing, writable
from qe_gpu.model.result_kinds import RESULT_KINDS


def export_path(path: PathLike, kind: str, overwrite: bool, alone: bool = True) -> Path:
    """Check a path for a result of this kind. `alone` says that it is the command's only output."""
    path = writable(path, (".csv", *parquet.SUFFIXES))
    if not overwrite:
        refuse_foreign(path, f"an earlier {kind} table", partial(_is_result, kind), alone)
    return path


def _is_result(kind: str, path: Path) -> bool:
    marks, endings = RESULT_KINDS[kind].marks, RESULT_KINDS[kind].endings
    try:
        if path.suffix.lower() == ".csv":
            with path.open(encoding="utf-8", newline="") as file:
                names = next(csv.reader(file), [])
        else:
            with parquet.opened(path) as (file, header):
                names = [] if header else file.schema_arrow.names
    except (ValueError, csv.Error):
        return False
    return set(marks) <= set(names) and names[-1].startswith(("status", *endings))


def is_any_result(path: Path) -> bool:
    return any(_is_result(kind, path) for kind in RESULT_KINDS)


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
