"""What goes wrong on Windows and macOS, brought about on any system."""

import os
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import qe_gpu as qe

ROOT = Path(__file__).parents[1]


def _run_redirected_on_windows(*words):
    command = [sys.executable, "-m", "qe_gpu", *words]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0, done.stderr
    return (done.stdout + done.stderr).decode("utf-8")


@pytest.mark.slow
def test_redirected_output_keeps_every_letter():
    Path("lab.csv").write_text("θ,max,min\n10,90,10\n20,70,30\n", encoding="utf-8")
    assert "θ" in _run_redirected_on_windows("visibility", "lab.csv")
    said = _run_redirected_on_windows("run", "eraser", "--events", "10", "-o", "Łódź.parquet")
    assert "Łódź.parquet" in said


def _hold_files_open(monkeypatch, method, tries):
    """As a virus scanner does: the first `tries` attempts on each file are refused."""
    attempts, original = Counter(), getattr(Path, method)

    def refuse_at_first(path, *arguments, **named):
        attempts[path] += 1
        if attempts[path] <= tries and path.name != "lock":
            raise PermissionError(13, "The file is being used by another process")
        return original(path, *arguments, **named)

    monkeypatch.setattr(Path, method, refuse_at_first)


@pytest.mark.parametrize("method", ["unlink", "replace"])
def test_a_file_that_is_held_briefly_is_waited_for(monkeypatch, method):
    _hold_files_open(monkeypatch, method, tries=2)
    qe.simulate("eraser", {"phi": [0, 90]}, 10, out="c.parquet")
    assert os.listdir() == ["c.parquet"]


@pytest.mark.slow
def test_a_batch_that_cannot_be_deleted_fails_no_run(monkeypatch):
    with monkeypatch.context() as patch:
        _hold_files_open(patch, "unlink", tries=1000)
        counts = qe.simulate("eraser", {"phi": [0, 90]}, 10, out="c.parquet")
    assert qe.load("c.parquet").equals(counts)
    assert qe.simulate("eraser", {"phi": [0, 90]}, 10, out="c.parquet").attrs["computed"] == 0
    assert os.listdir() == ["c.parquet"]


@pytest.mark.slow
def test_the_tests_start_without_user_ids():
    script = (
        "import os, pytest, qe_gpu.simulation; vars(os).pop('getuid', 0); import tests.support.card"
    )
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


@pytest.mark.parametrize(("machine", "newest_allowed"), [("x86_64", False), ("arm64", True)])
def test_a_mac_gets_an_llvmlite_that_has_a_wheel(machine, newest_allowed):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": machine, "python_version": "3.12"}
    (llvmlite,) = [
        needed
        for needed in map(Requirement, listed)
        if needed.name == "llvmlite" and (not needed.marker or needed.marker.evaluate(mac))
    ]
    assert "0.45.1" in llvmlite.specifier
    assert ("0.46.0" in llvmlite.specifier) == newest_allowed
