"""Opening what a user hands over: paths, folders, and any kind of table in memory."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.loading import UNFINISHED, convert_text_columns, read_file
from qe_gpu.analysis.reading.request import ROW, Needs, Request, Where
from qe_gpu.analysis.reading.row_filter import NoRows, select_rows
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import expand
from qe_gpu.base.tables.frames import as_table, is_table
from qe_gpu.base.tables.messages import SOURCE, file_prefix
from qe_gpu.base.tables.rows import count_groups
from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.export import is_any_result
from qe_gpu.engine.files.writing import PathLike, as_path
from qe_gpu.errors import InputError, note
from qe_gpu.model.wiring.experiment import COUNT
from qe_gpu.spreadsheets.column_values import STYLE, Style
from qe_gpu.spreadsheets.headers import column_name, is_count

OneSource: TypeAlias = pd.DataFrame | PathLike
Counts: TypeAlias = OneSource | Sequence[OneSource]
Select: TypeAlias = Callable[[pd.DataFrame, Request], pd.DataFrame]

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls", ".ods", *parquet.SUFFIXES)


def load(path: PathLike, where: Where | None = None) -> pd.DataFrame:
    """The counts table in a file.

    For a run that has not finished, this is what it has so far. A clicks file is counted; for
    its single clicks use `pandas.read_parquet`. A laboratory's table with `n_` columns also serves.
    `where` keeps only some rows, as in `visibility`, and the others then take no memory.

    >>> _ = qe.simulate("eraser", qe.grid(phi=[0, 90, 180]), 1000, out="three.parquet")
    >>> qe.load("three.parquet", where={"phi": 90})[["phi", "n_d0", "n_d1"]]
        phi  n_d0  n_d1
    0  90.0   224   291
    """
    request = Request(where=where)
    text = read_file(path, preselect=partial(_rows_to_read, as_path(path, "path"), request))
    table, style = convert_text_columns(text), text.attrs.get(STYLE, Style())
    if style.block and not style.blocks_are_titled:
        settings = [c for c in table.columns if c != style.block and not is_count(c)]
        if count_groups(table, [*settings, style.block]) == count_groups(table, settings):
            table = table.drop(columns=style.block)  # the blocks only continue each other
    if not any(str(name).startswith(COUNT) for name in table.columns):
        raise InputError(
            f"{path} has no column of counts, such as n_d0. "
            f"Its columns are: {', '.join(map(str, table.columns))}"
        )
    table = select_rows(table, request)
    table.attrs = {}
    return expand(table).reset_index(drop=True)


def open_tables(counts: Counts, request: Request, select: Select) -> dict[str, pd.DataFrame]:
    """The rows that `select` keeps of each table, by the table's path or its number in the list."""
    tables, empty = {}, []
    for number, source in enumerate(list_sources(counts), 1):
        try:
            table = _with_row_numbers(_open_table(source, request), request)
            tables[table.attrs.get(SOURCE, f"table {number}")] = select(table, request)
        except NoRows as error:
            empty.append(error)
    if not tables:
        raise empty[0]
    return tables


def list_sources(counts: Counts) -> list[OneSource]:
    given: list[Any] = list(counts) if isinstance(counts, list | tuple) else [counts]
    if not given:
        raise InputError("counts is an empty list: give at least one table or path")
    sources: list[OneSource] = []
    paths_seen: set[Path] = set()
    for source in given:
        if not isinstance(source, str | os.PathLike):
            sources.append(source)
            continue
        path = Path(source).expanduser()
        for file in _files_in(path) if path.is_dir() else [path]:
            if file.resolve() not in paths_seen:
                paths_seen.add(file.resolve())
                sources.append(file)
    return sources


def _files_in(folder: Path) -> list[Path]:
    """The folder's simulated counts, those of unfinished runs too; if it has none, its tables."""
    names = {path.name.removesuffix(".parts") for path in folder.iterdir()}
    files = [folder / name for name in sorted(names) if not name.startswith((".", "~$"))]
    tables = [f for f in files if f.suffix.lower() in _TABLE_SUFFIXES and not f.is_dir()]
    kinds = {path: _kind_of_file(path) for path in tables}
    by_kind = {
        kind: [f for f in tables if kinds[f] == kind] for kind in ("counts", "clicks", "other")
    }
    chosen = by_kind["counts"] or by_kind["clicks"] or by_kind["other"]
    if not chosen:
        raise InputError(f"the folder {folder} holds no counts file and no table")
    if left_out := [path.name for path in by_kind["other"] if path not in chosen]:
        note(f"{folder}: only its counts files are read, and not {', '.join(left_out[:6])}")
    return chosen


def _kind_of_file(path: Path) -> str:
    if not path.exists():
        return "counts"  # only its saved batches exist so far
    if is_any_result(path):
        return "result"
    if path.suffix.lower() not in parquet.SUFFIXES:
        return "other"
    with parquet.opened(path) as (_, header):
        return str(header.get("kind")) if header else "other"


def _with_row_numbers(table: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Before any row is left out, so that a gap stays a gap."""
    if str(request.scan).casefold() != ROW or ROW in (column_name(str(c)) for c in table.columns):
        return table
    return table.assign(**{ROW: np.arange(1, len(table) + 1)})


def _rows_to_read(path: Path, request: Request, file: Any) -> Array | None:
    """The rows of a counts file that `where` keeps, found from only the columns that it names."""
    named, columns = list(request.where or {}), file.schema_arrow.names
    # Pairs keep the rows at right angles too, and row numbers must count the rows left out.
    needs_all_rows = "n_pp" in columns or str(request.scan).casefold() == ROW
    if not named or needs_all_rows or not set(named) <= set(columns):
        return None
    table = file.read(named).to_pandas()
    table.attrs[SOURCE] = str(path)
    keep = np.zeros(len(table), bool)
    keep[select_rows(table, request).index] = True
    return keep


def _open_table(source: OneSource, request: Request) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike):
        table = read_file(
            source,
            request.sheet,
            may_be_matrix=request.needs is Needs.PAIRS and request.alice is None,
            preselect=partial(_rows_to_read, Path(source).expanduser(), request),
        )
        if progress := table.attrs.pop(UNFINISHED, None):
            note(file_prefix(table) + progress)
        return table
    if not is_table(source):
        raise InputError(
            f"counts must be a DataFrame or a path, or a list of them, got {type(source).__name__}"
        )
    table = as_table(source, keep_columns=True)
    if not len(table):
        raise InputError("the counts table has no rows")
    if {"network", "event", "outcome"} <= set(table.columns):
        raise InputError("the table has no column of counts: for clicks, give the file's path")
    return table
