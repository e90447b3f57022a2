"""Writing a table of results as CSV or Parquet."""

from pathlib import Path
from typing import Any

import pandas as pd

from qe_gpu.errors import InputError
from qe_gpu.files import parquet
from qe_gpu.files.writing import PathLike, replacing, writable


def export_path(path: PathLike) -> Path:
    """Check a path for a result, which may replace an older result but never a run's data."""
    path = writable(path, (".csv", *parquet.SUFFIXES))
    if path.exists() and path.suffix.lower() != ".csv":
        with parquet.opened(path) as (_, header):
            if header:
                raise InputError(f"cannot write {path}: it holds the {header.get('kind')} of a run")
    return path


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
