"""The state of a batch that is under way, kept beside the finished ones."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.engine.files.writing import content_name, discard, write_named
from qe_gpu.errors import warn

PATTERN = "state-*.npz"
_COLUMN_PREFIX = "row:"
_IDENTITY_KEY = "identity"


class Checkpoint(NamedTuple):
    path: Path
    identity: dict[str, str]
    configs: pd.DataFrame
    saved: dict[str, Array]


def write_checkpoint(
    folder: Path, identity: dict[str, str], configs: pd.DataFrame, saved: dict[str, Array]
) -> Path:
    rows = {_COLUMN_PREFIX + name: configs[name].to_numpy() for name in configs.columns}
    arrays: dict[str, Any] = {_IDENTITY_KEY: np.array(json.dumps(identity)), **rows, **saved}
    content = io.BytesIO()
    np.savez(content, **arrays)
    return write_named(folder, PATTERN, content.getvalue())


def read_identity(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        return dict(json.loads(str(np.load(file, allow_pickle=False)[_IDENTITY_KEY])))


def read_checkpoints(folder: Path) -> Iterator[Checkpoint]:
    """The latest first. A damaged one is removed."""
    for path in sorted(folder.glob(PATTERN), key=lambda path: -path.stat().st_mtime):
        content = path.read_bytes()
        if content_name(PATTERN, content) != path.name:
            warn(f"the saved state {path} is damaged: its rows are computed again")
            discard(path)
            continue
        saved = dict(np.load(io.BytesIO(content), allow_pickle=False))
        identity = json.loads(str(saved.pop(_IDENTITY_KEY)))
        rows = {
            k.removeprefix(_COLUMN_PREFIX): saved.pop(k)
            for k in list(saved)
            if k.startswith(_COLUMN_PREFIX)
        }
        yield Checkpoint(path, identity, pd.DataFrame(rows), saved)
