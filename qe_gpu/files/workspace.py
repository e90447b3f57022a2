"""The folder beside a file that is being made, held by one run at a time."""

import errno
import os
import socket
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from qe_gpu.errors import InputError, warn
from qe_gpu.files.writing import parts_folder

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class Workspace:
    """The operating system holds the lock, so it ends with the process, however that ends."""

    def __init__(self, path: Path) -> None:
        self.path, self.folder = path, parts_folder(path)
        self._held = ExitStack()

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            if _has_locks(self.folder):
                self._held.enter_context(FileLock(self.folder / "lock").acquire(timeout=0))
                self._mark = self.folder / "lock"
            else:
                self._sign()
        except Timeout:
            raise InputError(
                f"another run is writing {self.path}: wait for it, or choose another file"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from error
        for leftover in self.folder.glob(".*.tmp"):
            leftover.unlink()
        return self

    def _sign(self) -> None:
        """A signature outlives a kill, so it stops others only while its process is seen to run."""
        self._mark, host = self.folder / "writer", socket.gethostname()
        with suppress(FileNotFoundError, ValueError):
            theirs, process, started = self._mark.read_text().split("\n")
            if theirs == host and started and started == _start_time(int(process)):
                raise Timeout(str(self._mark))
            if theirs != host:
                warn(
                    f"a run on {theirs} was writing {self.path}, and this file system has no "
                    "locks to tell whether it has ended. It is assumed that it has"
                )
        self._mark.write_text(f"{host}\n{os.getpid()}\n{_start_time(os.getpid())}")

    def __exit__(self, *_: object) -> None:
        for mark in (self._mark, self.folder / "lock"):
            with suppress(OSError):
                mark.unlink()
        self._held.close()
        with suppress(OSError):  # it stays if it holds saved batches
            self.folder.rmdir()


def _has_locks(folder: Path) -> bool:
    """Some Lustre and NFS mounts have none, and filelock's substitute would outlive a kill."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _start_time(process: int) -> str:
    """It tells a running process from a later one with the same number. Empty if there is none."""
    try:
        state, *fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ""
    return "" if state == "Z" else fields[18]
