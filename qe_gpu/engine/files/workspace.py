"""The folder beside a file that is being made, held by one run at a time."""

import errno
import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from qe_gpu.engine.files.writing import discard, parts_folder
from qe_gpu.errors import InputError, warn

_PROCESSES = Path("/proc")
_START_TIME_FIELD = 18  # in /proc/PID/stat, counted from 0 after the process's state


class Workspace:
    """The operating system holds the lock, so it ends with the process, however that ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.folder = parts_folder(path)
        self._held = ExitStack()

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            if _has_locks(self.folder):
                self._held.enter_context(FileLock(self.folder / "lock").acquire(timeout=0))
                self._mark = self.folder / "lock"
            else:
                self._write_signature()
        except Timeout:
            raise InputError(
                f"another run is writing {self.path}: wait for it, or choose another file"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from error
        for leftover in self.folder.glob(".*.tmp"):
            discard(leftover)
        return self

    def _write_signature(self) -> None:
        """A signature outlives a kill, so it stops others only while its process is seen to run."""
        self._mark = self.folder / "writer"
        host = socket.gethostname()
        with suppress(FileNotFoundError, ValueError):
            their_host, process, started = self._mark.read_text().split("\n")
            if their_host == host and started and started == _read_start_time(int(process)):
                raise Timeout(str(self._mark))
            if their_host != host:
                warn(
                    f"a run on {their_host} was writing {self.path}, and this file system has no "
                    "locks to tell whether it has ended. It is assumed that it has"
                )
        self._mark.write_text(f"{host}\n{os.getpid()}\n{_read_start_time(os.getpid())}")

    def __exit__(self, *_: object) -> None:
        for mark in (self._mark, self.folder / "lock"):
            with suppress(OSError):  # on Windows, only filelock can delete the lock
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
            # The last two are one number on Linux, and two on macOS.
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)
    return True


def _read_start_time(process: int) -> str:
    """It tells a running process from a later one with the same number. Empty if there is none."""
    if not (_PROCESSES / "self/stat").exists():
        return _ask_ps_for_start_time(process)
    try:
        state, *fields = (_PROCESSES / f"{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return ""
    return "" if state == "Z" else fields[_START_TIME_FIELD]


def _ask_ps_for_start_time(process: int) -> str:
    """For macOS and the BSDs, which have no /proc."""
    command = ["ps", "-o", "stat=", "-o", "lstart=", "-p", str(process)]
    same_for_all_users = os.environ | {"LC_ALL": "C", "TZ": "UTC"}
    try:
        answer = subprocess.run(command, capture_output=True, text=True, env=same_for_all_users)
    except OSError:
        return ""
    state, _, started = answer.stdout.strip().partition(" ")
    return "" if state.startswith("Z") else started.strip()
