"""Writing files so that nothing that exists comes to harm."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias
from uuid import uuid4

from qe_gpu.errors import InputError, first_line, option

PathLike: TypeAlias = str | os.PathLike[str]

_SECONDS_BETWEEN_TRIES = (0.01, 0.03, 0.1, 0.3, 1.0)


def as_path(path: object, argument: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{argument} must be the path of a file, got {path!r}")
    return Path(path).expanduser()


def writable(path: PathLike, suffixes: Sequence[str], argument: str = "the output") -> Path:
    """Check, before any work is done, that a file of one of these kinds can be written here."""
    path = as_path(path, argument)
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.suffix.lower() not in suffixes:
            raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only")
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    return path


def refuse_same_file(output: PathLike | None, other: PathLike | None, role: str) -> None:
    if output is None or other is None:
        return
    a, b = (Path(path).expanduser().resolve() for path in (output, other))
    if a == b or (a.exists() and b.exists() and a.samefile(b)):
        raise InputError(f"cannot write {output}: it is also {role}")


def has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def overwrite_advice(path: Path, also_replaced: bool = False) -> str:
    """The advice when `path` is in the way. It never costs anything but `path`."""
    if also_replaced:  # overwriting would hit another file too
        return f"Choose another name, or delete {path}"
    return f"Choose another file, or replace this one with {option('overwrite', True)}"


def refuse_foreign(path: Path, kind: str, is_ours: Callable[[Path], bool], alone: bool) -> None:
    """A result may replace an empty file or an earlier result of its kind, and nothing else."""
    if has_content(path) and not is_ours(path):
        raise InputError(f"{path} exists, and is not {kind}. {overwrite_advice(path, not alone)}")


def _try_patiently(action: Callable[[], object], pauses: Sequence[float]) -> None:
    """Windows refuses to move or delete a file while another program has it open.

    Virus scanners and indexers open every new file, but not for long.
    """
    for pause in pauses:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def discard(path: Path) -> None:
    """Delete a file that is no longer needed. If it has to stay, that is no reason to fail."""
    with suppress(OSError):
        _try_patiently(path.unlink, _SECONDS_BETWEEN_TRIES[:3])


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once it is whole and on the disk."""
    target = path.resolve()
    temporary = (scratch or target.parent) / f".{uuid4().hex}.tmp"
    try:
        with temporary.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no old file, and some file systems have no modes
            temporary.chmod(target.stat().st_mode)
        _try_patiently(lambda: temporary.replace(target), _SECONDS_BETWEEN_TRIES)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write {path}: {error.strerror or first_line(error)}"
        ) from error
    finally:
        discard(temporary)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def parts_folder(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(target.name + ".parts")


def content_name(pattern: str, content: bytes) -> str:
    """A file that is named by its content shows any damage."""
    return pattern.replace("*", hashlib.blake2s(content, digest_size=12).hexdigest())


def write_named(folder: Path, pattern: str, content: bytes) -> Path:
    path = folder / content_name(pattern, content)
    with replacing(path) as file:
        file.write(content)
    return path
