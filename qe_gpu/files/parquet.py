"""Our Parquet files: ordinary tables, with a header in their metadata."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qe_gpu.errors import InputError, first_line
from qe_gpu.versions import FORMAT_VERSION, MODEL_VERSION, __version__
from qe_gpu.wiring.experiment import Experiment, restore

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
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    metadata = as_metadata(header) if header else None
    pq.write_table(arrow.replace_schema_metadata(metadata), file, **WRITE_OPTIONS)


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
    with suppress(KeyError, ValueError, TypeError, AttributeError):
        restore(header["experiment"], header["wiring"])
    return header


def to_frame(file: Any) -> pd.DataFrame:
    frame: pd.DataFrame = file.read().to_pandas()
    return frame
