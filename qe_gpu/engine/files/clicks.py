"""The paper's data set: a Parquet row for every photon, written and read in bounded memory."""

import base64
import io
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from qe_gpu.base.arrays import Array
from qe_gpu.engine.files import parquet
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.engine.files.writing import replacing
from qe_gpu.errors import InputError, first_line
from qe_gpu.model.optics.absorbers import BLOCKED, UNUSED
from qe_gpu.model.wiring.experiment import COUNT, PATH0, Experiment
from qe_gpu.model.wiring.network import read_clicks

_ROW_GROUP = 2**20
_BYTES_PER_CLICK = 0.6  # a little above what the built-in experiments take
_LARGE = 10**7
_SCHEMA = pa.schema(
    {
        "network": pa.int32(),
        "event": pa.int64(),
        "outcome": pa.dictionary(pa.int16(), pa.string()),
        "path": pa.int8(),
    }
)


class ClickWriter:
    def __init__(self, writer: Any, outcomes: list[str]) -> None:
        self._writer = writer
        self._outcomes = pa.array(outcomes)
        self._first_network = 0
        self._next_event = 0
        self._held: list[Array] = []
        self._held_rows = 0

    def add(self, first_network: int, codes: Array) -> None:
        """Take the next events of a batch: `codes[event, network]`."""
        if first_network != self._first_network:
            self.flush()
            self._first_network = first_network
            self._next_event = 0
        self._held.append(codes)
        self._held_rows += codes.size
        if self._held_rows >= _ROW_GROUP:
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        codes = np.concatenate(self._held)
        events, networks = codes.shape
        outcome, path = read_clicks(codes.ravel())
        columns = [
            np.tile(
                np.arange(self._first_network, self._first_network + networks, dtype=np.int32),
                events,
            ),
            np.repeat(np.arange(self._next_event, self._next_event + events), networks),
            pa.DictionaryArray.from_arrays(outcome, self._outcomes),
            path,
        ]
        self._writer.write_table(pa.table(columns, schema=_SCHEMA))
        self._next_event += events
        self._held = []
        self._held_rows = 0


@contextmanager
def recording(
    workspace: Workspace, experiment: Experiment, networks: pd.DataFrame, backend: str
) -> Iterator[ClickWriter]:
    """`networks` is the counts table without its counts."""
    _check_disk_space(workspace.path, len(networks) * int(networks["events"].iloc[0]))
    settings = io.BytesIO()
    parquet.write(settings, networks)
    header = parquet.new_header("clicks", experiment, [backend])
    header["outcomes"] = experiment.outcomes
    header["networks"] = base64.b64encode(settings.getvalue()).decode()
    with (
        replacing(workspace.path, workspace.folder) as file,
        pq.ParquetWriter(
            file,
            _SCHEMA.with_metadata(parquet.as_metadata(header)),
            use_dictionary=["outcome", "path"],
            column_encoding=dict.fromkeys(["network", "event"], "DELTA_BINARY_PACKED"),
            **parquet.WRITE_OPTIONS,
        ) as writer,
    ):
        clicks = ClickWriter(writer, experiment.outcomes)
        yield clicks
        clicks.flush()


def _check_disk_space(path: Path, clicks: int) -> None:
    size = clicks * _BYTES_PER_CLICK
    free = shutil.disk_usage(path.resolve().parent).free
    plan = f"{clicks:,} clicks will take about {size / 1e6:,.0f} MB in {path}"
    if size > free:
        raise InputError(f"{plan}, but only {free / 1e6:,.0f} MB are free: record fewer events")
    if clicks >= _LARGE:
        print(plan, file=sys.stderr, flush=True)


class Clicks(NamedTuple):
    """A stretch of a clicks file. `outcome` is a place in the file's list of outcomes."""

    network: Array
    event: Array
    outcome: Array
    path: Array


class ClickFile:
    def __init__(self, path: Path, header: parquet.Header) -> None:
        self.path = path
        try:
            self.model_version = header["model_version"]
            self.backend = header["backend"]
            self.outcomes: list[str] = header["outcomes"]
            with parquet.opened(path, base64.b64decode(header["networks"])) as (file, _):
                self.networks = parquet.to_frame(file)
            has_names = isinstance(self.outcomes, list) and all(
                map(str.isidentifier, self.outcomes)
            )
            if not has_names or not self.networks["events"].iloc[0] > 0:
                raise ValueError("it lists no outcomes or no events")
        except (LookupError, TypeError, ValueError) as error:
            raise self._damaged_header_error(error) from error

    def _damaged_header_error(self, error: Exception) -> InputError:
        return InputError(
            f"the header of the clicks file {self.path} is damaged ({first_line(error)}): "
            "pandas.read_parquet may still give its clicks"
        )

    def __iter__(self) -> Iterator[Clicks]:
        with parquet.opened(self.path) as (file, _):
            for group in range(file.num_row_groups):
                for batch in file.read_row_group(group).to_batches():
                    names = batch["outcome"].dictionary.to_pylist()
                    if unlisted := set(names) - set(self.outcomes):
                        raise self._damaged_header_error(
                            ValueError(f"it lacks the outcome {min(unlisted)}")
                        )
                    places = np.array([self.outcomes.index(name) for name in names])
                    outcome = places[batch["outcome"].indices.to_numpy()]
                    network, event, path = (
                        batch[k].to_numpy() for k in ("network", "event", "path")
                    )
                    if network.max(initial=0) >= len(self.networks):
                        raise self._damaged_header_error(ValueError("it lists too few networks"))
                    yield Clicks(network, event, outcome, path)

    def counts(self) -> pd.DataFrame:
        """The counts table of the run that was recorded."""
        (table,) = self.counts_after([int(self.networks["events"].iloc[0])])
        return table

    def counts_after(self, events: Sequence[int]) -> list[pd.DataFrame]:
        """The counts table as it stood after each of these rising numbers of events."""
        shape = (len(events) + 1, len(self.networks), len(self.outcomes), 2)
        tally = np.zeros(shape, np.int64)
        for network, event, outcome, path in self:
            period = np.searchsorted(events, event, side="right")
            cell = np.ravel_multi_index((period, network, outcome, path == 0), shape)
            np.add.at(tally.reshape(-1), cell, 1)
        if (tally.sum(axis=(0, 2, 3)) != self.networks["events"]).any():
            raise InputError(f"{self.path} does not hold one click for each event of its run")
        tables = []
        for so_far, counts in zip(events, tally.cumsum(axis=0), strict=False):
            by_name = {name: counts[:, k] for k, name in enumerate(self.outcomes)}
            columns = {COUNT + name: n.sum(axis=1) for name, n in by_name.items()}
            columns |= {
                PATH0 + k: n[:, 1] for k, n in by_name.items() if k not in (UNUSED, BLOCKED)
            }
            tables.append(self.networks.assign(events=so_far, **columns))
        return tables


def click_file(path: Path) -> ClickFile | None:
    """The clicks file at `path`, or None if what is there is something else."""
    try:
        with parquet.opened(path) as (_, header):
            return ClickFile(path, header) if header and header.get("kind") == "clicks" else None
    except InputError:
        return None
