"""Shared disks that have no locks, or no file modes."""

import errno
import fcntl
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import qe_gpu as qe
from qe_gpu.engine.files import workspace
from qe_gpu.engine.files.workspace import Workspace
from qe_gpu.errors import InputError, Notice

OUT = Path("c.parquet")


def _refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


def _run(phi=0):
    return qe.simulate("eraser", {"phi": phi}, 10, out=OUT)


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_without_locks_a_live_run_excludes_others_and_a_killed_one_does_not(monkeypatch, number):
    monkeypatch.setattr(fcntl, "flock", _refusing(number))
    with Workspace(OUT), pytest.raises(InputError, match="another run is writing"):
        _run()
    script = (
        "import os, pathlib\nfrom qe_gpu.engine.files import workspace\n"
        "workspace._has_locks = lambda folder: False\n"
        "workspace.Workspace(pathlib.Path('c.parquet')).__enter__()\nos._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
    mark = Path("c.parquet.parts/writer").read_text()
    assert len(_run()) == 1
    assert list(Path().iterdir()) == [OUT]

    Path("c.parquet.parts").mkdir()
    Path("c.parquet.parts/writer").write_text("other-" + mark)
    with pytest.warns(Notice, match="a run on other-.* no locks"):
        assert _run(1).attrs["computed"] == 1


@pytest.mark.parametrize("number", [errno.EPERM, errno.EOPNOTSUPP])
def test_a_refused_chmod_blocks_no_update(monkeypatch, number):
    _run()
    monkeypatch.setattr(os, "chmod", _refusing(number))
    _run(1)
    assert len(qe.load(OUT)) == 2


def test_a_network_share_on_macos(monkeypatch):
    """There ENOTSUP is a number of its own, and there is no /proc."""
    monkeypatch.setattr(errno, "ENOTSUP", 45)
    monkeypatch.setattr(fcntl, "flock", _refusing(45))
    monkeypatch.setattr(workspace, "_PROCESSES", Path("absent"))
    with Workspace(OUT), pytest.raises(InputError, match="another run is writing"):
        _run()
    ended = subprocess.Popen([sys.executable, "-c", ""])
    started = workspace._read_start_time(ended.pid)
    ended.wait()
    Path("c.parquet.parts").mkdir()
    Path("c.parquet.parts/writer").write_text(f"{socket.gethostname()}\n{ended.pid}\n{started}")
    assert len(_run()) == 1
