"""The releases, and their code as the git history has it."""

import io
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
COMMITS = {"0.4.0": "4dbf95c", "0.5.0": "5c66cb1"}  # oldest first
LATEST = list(COMMITS)[-1]


class NoHistory(Exception):
    """As in a source package, or in a shallow clone."""


def is_at_least(version, other):
    return [*map(int, version.split("."))] >= [*map(int, other.split("."))]


def install(commit, folder):
    """The package is pure Python, so it runs with `folder` on the path."""
    try:
        command = ["git", "archive", commit, "qe_gpu"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NoHistory(f"the git history, with commit {commit}, is not here") from error
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)
