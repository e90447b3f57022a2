"""Writing files so that nothing that exists comes to harm."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self, TypeAlias
from uuid import uuid4

from filelock import FileLock, Timeout

from qe_gpu.errors import InputError, first_line

PathLike: TypeAlias = str | os.PathLike[str]


def writable(path: PathLike, suffixes: Sequence[str]) -> Path:
    """Check, before any work is done, that a file of one of these kinds can be written here."""
    path = Path(path).expanduser()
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


def refuse_same_file(output: Path, other: PathLike, role: str) -> None:
    if output.resolve() == Path(other).expanduser().resolve():
        raise InputError(f"cannot write {output}: it is also {role}")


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
        with suppress(FileNotFoundError):
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write {path}: {error.strerror or first_line(error)}"
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
    with suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def parts_folder(path: Path) -> Path:
    target = path.resolve()
    return target.with_name(target.name + ".parts")


class Workspace:
    """The folder beside a file that is being made, held by one run at a time.

    The operating system holds the lock, so it ends with the process, however that ends.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, parts_folder(path)
        self._lock = FileLock(self.folder / "lock")

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"another run is writing {self.path}: wait for it, or choose another file"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from error
        for leftover in self.folder.glob(".*.tmp"):
            leftover.unlink()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            (self.folder / "lock").unlink()
        self._lock.release()
        with suppress(OSError):  # it stays if it holds saved batches
            self.folder.rmdir()
