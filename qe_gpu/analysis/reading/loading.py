"""The one reader of tables: our own files, unfinished runs, and people's text and workbooks."""

import gc
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.origin import was_simulated
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.frames import without_index
from qe_gpu.base.tables.messages import SOURCE, file_prefix
from qe_gpu.base.tables.rows import without_repeats
from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.clicks import ClickFile
from qe_gpu.engine.files.store import Saved, join_counts, read_saved_batches
from qe_gpu.engine.files.writing import PathLike, as_path, parts_folder
from qe_gpu.errors import InputError, note, option, warn
from qe_gpu.spreadsheets import workbooks
from qe_gpu.spreadsheets.binary_formats import refuse_known_binary
from qe_gpu.spreadsheets.column_values import STYLE, doubled, values_of
from qe_gpu.spreadsheets.headers import column_name, is_unnamed, simulated_name
from qe_gpu.spreadsheets.layout import find_table
from qe_gpu.spreadsheets.matrices import unfold_cells
from qe_gpu.spreadsheets.text_files import read_text_cells

# Names that always hold numbers in a table of counts. Adding one would refuse tables that open now.
NUMERIC = frozenset(
    "phi hwp0 hwp1 qwp xi delta p_xi group_size gamma block0 block1 seed reflectivity jump hold "
    "events warmup".split()
)
UNFINISHED = "qe_gpu_unfinished"  # in `attrs`: how far the table's run has come
_MOST_COLUMNS = 3000  # of text, each of which takes a millisecond or two
# Is given an open Parquet file, and returns a mask of its rows, or None for all.
Preselect: TypeAlias = Callable[[Any], Array | None]


def read_settings(path: PathLike, parameters: Collection[str]) -> pd.DataFrame:
    expected = {*parameters, "events", "warmup"}
    table = read_file(path, expected=expected, text_is_data=True)
    if Path(path).suffix.lower() == ".xls" and (table == "").any(axis=None):
        warn(
            f"{path} has empty cells, which remove a plate. In an .xls file a cell with an error "
            "looks the same: write none for a removed plate, or save it as .xlsx"
        )
    return convert_text_columns(table, expected, needs_all_names=True)


def read_file(
    path: PathLike,
    sheet: str | None = None,
    expected: Collection[str] = NUMERIC,
    text_is_data: bool = False,
    most_bytes: int | None = None,
    may_be_matrix: bool = False,
    preselect: Preselect | None = None,
) -> pd.DataFrame:
    """Under its own headers, and marked with its file and row numbers for the sake of errors.

    Of a text file, only the whole lines in the first `most_bytes` are read. Of our own counts
    file, only the rows that `preselect` wants are read, and the table is compact.
    `find_table` explains `text_is_data`.
    """
    path = as_path(path, "path")
    try:
        # The batches first: a run that is just finishing writes its file before it removes them.
        parts = list(read_saved_batches(path))
        start = b"PAR1" if parts else _checked_signature(path)
        if sheet is not None and start not in workbooks.SIGNATURES:
            raise InputError(f"{path} is not a workbook, so it has no sheet {sheet}")
        if start == b"PAR1" or path.suffix.lower() in parquet.SUFFIXES:
            table = _read_parquet(path, parts, preselect)
        else:
            with _no_collecting():
                if start in workbooks.SIGNATURES:
                    cells = workbooks.read_workbook_cells(path, sheet)
                else:
                    cells = read_text_cells(path, expected, most_bytes)
                table = find_table(
                    path,
                    unfold_cells(path, cells) if may_be_matrix else cells,
                    expected,
                    text_is_data,
                )
    except FileNotFoundError:
        started = parts_folder(path).is_dir()
        reason = "its run has not finished a batch yet" if started else "no such file"
        raise InputError(f"cannot read {path}: {reason}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not len(table):
        raise InputError(f"{path} has no rows of data")
    table.attrs[SOURCE] = str(path)
    return table


def convert_text_columns(
    table: pd.DataFrame, expected: Collection[str] = NUMERIC, needs_all_names: bool = False
) -> pd.DataFrame:
    """A file's table under plain names, with numbers as numbers, and without a saved index."""
    if STYLE in table.attrs and table.attrs[STYLE].short_row:
        raise InputError(table.attrs[STYLE].short_row)
    if STYLE in table.attrs and table.shape[1] > _MOST_COLUMNS:
        raise InputError(
            f"{file_prefix(table)}the table has {table.shape[1]:,} columns, and at most "
            f"{_MOST_COLUMNS:,} can all be used: name those that are needed with {option('scan')}"
        )
    columns, is_simulated = {}, was_simulated(table.columns)
    for k, header in enumerate(map(str, table.columns)):
        name = simulated_name(header) if is_simulated else column_name(header)
        if is_unnamed(header) and STYLE in table.attrs:
            if k and (table.iloc[:, k] != "").any():  # without a name, the first is a saved index
                problem = f"{file_prefix(table)}{header} has data but no name"
                if needs_all_names:
                    raise InputError(problem)
                note(f"{problem}, and is left out")
        elif name in columns:
            raise doubled(table, name)
        else:
            columns[name] = values_of(table, k, expected)
    tidy = without_index(pd.DataFrame(columns, table.index, copy=False))
    tidy.attrs[SOURCE] = table.attrs[SOURCE]
    return tidy


@contextmanager
def _no_collecting() -> Iterator[None]:
    """A list for each of a million rows sets off the garbage collector, which triples the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _checked_signature(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(32)
    refuse_known_binary(path, start)
    return start[:4]


def _read_parquet(path: Path, parts: list[Saved], preselect: Preselect | None) -> pd.DataFrame:
    if not path.exists():
        return _numbered(_joined(parts))
    with parquet.opened(path) as (file, header):
        if header and header.get("kind") == "clicks":
            return _numbered(ClickFile(path, header).counts())
        keep = preselect(file) if preselect and header and not parts else None
        rows = parquet.to_compact_frame(file, keep) if header else parquet.to_frame(file)
    saved = Saved(path, header or {}, rows)
    if parts and parts[0].goes_with(saved):
        return _numbered(_joined([saved, *parts]))
    if parts:
        warn(f"{path} is read as it stands, without the unfinished run that is to overwrite it")
    return _numbered(without_index(rows), keep)


def _numbered(table: pd.DataFrame, keep: Array | None = None) -> pd.DataFrame:
    """Each row under its number in the file, from 1."""
    table.index = (
        pd.RangeIndex(1, len(table) + 1) if keep is None else pd.Index(np.flatnonzero(keep) + 1)
    )
    return table


def _joined(saved: list[Saved]) -> pd.DataFrame:
    table = join_counts([part.rows for part in saved])
    table = without_repeats(table, list(table.columns))
    # Batches of release 0.3.0 and earlier do not say how many rows their run has.
    planned = max(part.header.get("rows_planned", 0) for part in saved)
    of_all = f" of its {planned:,}" if planned >= len(table) else ""
    table.attrs[UNFINISHED] = f"the run is unfinished: {len(table):,}{of_all} rows are there so far"
    return table
