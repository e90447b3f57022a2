"""The one reader of tables: our own files, unfinished runs, and people's CSV, TSV and Parquet."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from qe_gpu.engine.rows import SOURCE, without_index
from qe_gpu.errors import InputError, warn
from qe_gpu.experiments.catalog import BUILT_IN
from qe_gpu.files import parquet
from qe_gpu.files.clicks import ClickFile
from qe_gpu.files.store import Saved, saved_parts
from qe_gpu.files.text_tables import column_name, read_text_table
from qe_gpu.files.writing import PathLike, as_path, parts_folder
from qe_gpu.wiring.experiment import COUNT

_NUMERIC = {"events", "warmup"}.union(*(e.parameters for e in BUILT_IN.values()))


def load(path: PathLike) -> pd.DataFrame:
    """The counts table in a file.

    For a run that has not finished, this is what it has so far. A clicks file is counted; for
    its single clicks use `pandas.read_parquet`. A laboratory's CSV, TSV or Parquet also serves.
    """
    table = read_counts(path).reset_index(drop=True)
    table.attrs.pop(SOURCE)
    return table


def read_counts(path: PathLike) -> pd.DataFrame:
    table = read_table(path)
    if not any(str(name).startswith(COUNT) for name in table.columns):
        raise InputError(
            f"{path} has no column of counts, such as n_d0. "
            f"Its columns are: {', '.join(map(str, table.columns))}"
        )
    return table


def read_table(path: PathLike, parameters: Collection[str] = _NUMERIC) -> pd.DataFrame:
    """Any table, marked with its file and row numbers so that errors can point to a cell."""
    path = as_path(path, "path")
    try:
        # The batches first: a run that is just finishing writes its file before it removes them.
        parts = list(saved_parts(path))
        if parts or _is_parquet(path):
            table = _read_parquet(path, parts)
            table.index = pd.RangeIndex(1, len(table) + 1)
        else:
            table = without_index(read_text_table(path, {*parameters, "events", "warmup"}))
    except FileNotFoundError:
        started = parts_folder(path).is_dir()
        reason = "its run has not saved a batch yet" if started else "no such file"
        raise InputError(f"cannot read {path}: {reason}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not len(table):
        raise InputError(f"{path} has no rows of data")
    table.attrs[SOURCE] = str(path)
    return table


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in parquet.SUFFIXES


def _read_parquet(path: Path, parts: list[Saved]) -> pd.DataFrame:
    if not path.exists():
        return _joined(parts)
    with parquet.opened(path) as (file, header):
        if header and header.get("kind") == "clicks":
            return ClickFile(path, header).counts()
        saved = Saved(path, header or {}, parquet.to_frame(file))
    if parts and parts[0].identity() == saved.identity():
        return _joined([saved, *parts])
    if parts:
        warn(f"{path} is read as it stands, without the unfinished run that is to overwrite it")
    table = without_index(saved.rows).rename(columns=lambda name: column_name(str(name)))
    if table.columns.has_duplicates:
        raise InputError(f"{path} has two columns called {table.columns.value_counts().idxmax()}")
    return table


def _joined(saved: list[Saved]) -> pd.DataFrame:
    return pd.concat([part.rows for part in saved], ignore_index=True).drop_duplicates()
