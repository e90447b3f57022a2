"""Our Parquet files: ordinary tables, with a header in their metadata."""

import json
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.compact import (
    COUNT_PREFIXES,
    compact_column,
    constant_column,
    count_type,
    expand,
    is_stored_once,
    join_columns,
)
from qe_gpu.errors import InputError, first_line
from qe_gpu.model.wiring.experiment import Experiment, restore
from qe_gpu.versions import FORMAT_VERSION, MODEL_VERSION, __version__

Header: TypeAlias = dict[str, Any]

SUFFIXES = (".parquet", ".pq")
WRITE_OPTIONS = {"compression": "zstd", "write_page_checksum": True}
_KEY = b"qe_gpu"


def new_header(kind: str, experiment: Experiment, backends: Iterable[str]) -> Header:
    header = {
        "format_version": FORMAT_VERSION,
        "model_version": MODEL_VERSION,
        "package_version": __version__,
        "kind": kind,
        "experiment": experiment.name,
        "backend": ",".join(sorted(backends)),
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    # A user's wiring travels with its data, so that theory needs no access to their code.
    return header | ({"wiring": experiment.wiring} if "@" in experiment.name else {})


def as_metadata(header: Header) -> dict[bytes, str]:
    return {_KEY: json.dumps(header)}


def write(file: BinaryIO, table: pd.DataFrame, header: Header | None = None) -> None:
    write_pieces(file, [table], header)


def write_pieces(
    file: BinaryIO, pieces: Iterable[pd.DataFrame], header: Header | None, statistics: bool = True
) -> None:
    """The first piece decides the order and the types of the columns. A piece may be compact."""
    tables = map(_to_arrow, pieces)
    first = next(tables).replace_schema_metadata(as_metadata(header) if header else None)
    options = {"write_statistics": statistics, **WRITE_OPTIONS}
    with pq.ParquetWriter(file, first.schema, **options) as writer, ThreadPoolExecutor(1) as helper:
        writing = helper.submit(writer.write_table, first)
        for table in tables:  # each is converted while the one before it is compressed
            alike = table.select(first.schema.names).cast(first.schema)
            writing.result()
            writing = helper.submit(writer.write_table, alike)
        writing.result()


def _to_arrow(table: pd.DataFrame) -> Any:
    def convert(part: pd.DataFrame) -> Any:
        return pa.Table.from_pandas(expand(part, copy=False), preserve_index=False, nthreads=1)

    once = [name for name, column in table.items() if len(table) > 1 and is_stored_once(column)]
    varying, single = convert(table.drop(columns=once)), convert(table[:1][once])
    columns = dict(zip(varying.column_names, varying.columns, strict=True))
    columns |= {name: pa.repeat(single[name][0], len(table)) for name in single.column_names}
    return pa.table({str(name): columns[str(name)] for name in table.columns})


@contextmanager
def opened(path: Path, content: bytes | None = None) -> Iterator[tuple[Any, Header | None]]:
    """The Parquet file and its header, which is None if another program wrote it."""
    try:
        source = path if content is None else pa.BufferReader(content)
        with pq.ParquetFile(source, page_checksum_verification=True) as file:
            yield file, _read_header(path, file.metadata.metadata or {})
    except (pa.ArrowException, OSError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({first_line(error)})") from error


def _read_header(path: Path, metadata: dict[bytes, bytes]) -> Header | None:
    if _KEY not in metadata:
        return None
    header = json.loads(metadata[_KEY])
    if not isinstance(header, dict) or not isinstance(header.get("format_version"), int):
        return None
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['format_version']}, newer than the "
            f"{FORMAT_VERSION} that this qe_gpu reads: upgrade qe_gpu"
        )
    # Without a usable wiring the counts are still good; only the theory is missing.
    with suppress(LookupError, ValueError, TypeError, AttributeError):
        restore(header["experiment"], header["wiring"])
    return header


def to_frame(file: Any) -> pd.DataFrame:
    frame: pd.DataFrame = file.read().to_pandas()
    return frame


def to_compact_frame(file: Any, keep: Array | None = None) -> pd.DataFrame:
    """A counts file's rows, or those where `keep` is true. It is read one column at a time."""
    groups = range(file.num_row_groups)
    ends = np.cumsum([file.metadata.row_group(k).num_rows for k in groups])
    wanted = np.split(keep, ends[:-1]) if keep is not None else [None] * len(groups)

    def read_column(name: str) -> Iterator[Any]:
        for group, rows in zip(groups, wanted, strict=True):
            if rows is None or rows.any():
                piece = file.read_row_group(group, [name], use_threads=False).column(0)
                yield piece if rows is None else piece.filter(rows)

    if not file.metadata.num_rows:
        return to_frame(file)
    columns = {name: _compact(name, read_column(name)) for name in file.schema_arrow.names}
    return pd.DataFrame(columns, copy=False)


def _compact(name: str, pieces: Iterator[Any]) -> Any:
    parts = []
    for piece in pieces:
        is_text = pa.types.is_string(piece.type) or pa.types.is_large_string(piece.type)
        if is_text and not piece.null_count and len(piece.unique()) == 1:
            values = constant_column(piece[0].as_py(), len(piece))
        elif is_text or (values := piece.to_numpy()).dtype.kind not in "fib":
            values = piece.to_pandas()
        elif name.startswith(COUNT_PREFIXES) and values.dtype == np.int64:
            values = compact_column(values.astype(count_type(abs(values).max(initial=0))))
        else:
            values = compact_column(values)
        parts.append(pd.Series(values, copy=False))
    return join_columns(parts)
