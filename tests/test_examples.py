"""Every example in the README, the docs and the docstrings runs, and so does every notebook."""

import doctest
import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import qe_gpu as qe
from tests.support.notebooks import NOTEBOOKS, executed
from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)


def _name(path):
    return path.name


@pytest.fixture
def variables(tmp_path):
    """Our commands on the path, and a SLURM that starts its jobs here, on loopback."""
    scripts = {
        # The job's script is read at once, because it is deleted when sbatch returns.
        "sbatch": 'job=$(cat "$1")\nbash -c "$job" >/dev/null 2>&1 &\necho $!',
        "scancel": 'kill "$1" || true',
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    return os.environ | {
        "PATH": os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.defpath]),
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": repr(
            {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        ),
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": repr(["--no-dashboard"]),
        "DASK_TEMPORARY_DIRECTORY": str(tmp_path),
    }


def _run(command, variables):
    """Whatever the example leaves in the background ends with it."""
    with open("log", "w") as log:
        options = {"stdout": log, "stderr": log, "env": variables, "start_new_session": True}
        with subprocess.Popen(command, **options) as process:
            try:
                status = process.wait(timeout=200)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    assert status == 0, Path("log").read_text()


def _free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text())], ids=_name)
@pytest.mark.slow
def test_the_examples_of_a_page(page, variables):
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":  # as a plain script, under the name in its first line if any
            name = re.match(r"(?:# (\w+\.py)\n)?", code)[1] or "example.py"
            Path(name).write_text(code)
            _run([sys.executable, name], variables)
        else:  # setting up is left to .ci/run
            code = re.sub(r"^(make|pip) .*", "", code, flags=re.M).replace("8786", _free_port())
            _run(["bash", "-ec", code], variables)


@pytest.mark.parametrize("page", PAGES, ids=_name)
def test_the_links_of_a_page(page):
    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text())
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                heading.lower().replace(" ", "-").replace("'", "") for heading in headings
            ]
    assert page == PAGES[0] or page.relative_to(ROOT).as_posix() in PAGES[0].read_text()


@pytest.mark.slow
def test_the_examples_in_docstrings():
    runner, finder = doctest.DocTestRunner(), doctest.DocTestFinder()
    for name in qe.__all__:
        for example in finder.find(getattr(qe, name), globs={"qe": qe}):
            runner.run(example)
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("qe_gpu/**/*.py"))
    written = sum(len(re.findall(r"^ *>>> ", source, re.M)) for source in sources)
    assert (runner.failures, runner.tries) == (0, written)


def _pictures(cells):
    return sum("image/png" in o.get("data", {}) for cell in cells for o in cell.get("outputs", []))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=_name)
@pytest.mark.slow
def test_a_notebook_runs_and_is_stored_with_its_pictures(path):
    text = path.read_text()
    assert _pictures(executed(path).cells) == _pictures(json.loads(text)["cells"]) > 0
    assert len(text) < 300_000
    assert not re.search(r"site-packages|[\"' ]/(home|tmp|root|work|Users)/", text)
