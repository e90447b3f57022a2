"""Runs the examples of the manual and the notebooks. `make examples` stores what they show.

In a page, an example is a block of `python` or `sh`. What it prints stands in a block of `text`
right below it, and each picture that it draws is kept in docs/images/ under its own name.
"""

import base64
import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image, PngImagePlugin

from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
IMAGES = ROOT / "docs/images"
EXAMPLE = re.compile(
    r"(?P<block>^```(?P<language>sh|python)\n(?P<code>.*?)^```\n)(\n```text\n.*?^```\n)?",
    re.MULTILINE | re.DOTALL,
)
TIMING = re.compile("; simulated on .*")  # the end of a run's summary
DASK_PORT = 8786
# A SLURM that starts its jobs here. sbatch reads the job's script at once, since it is then
# deleted.
SLURM = {
    "sbatch": 'job=$(cat "$1")\nbash -c "$job" >/dev/null 2>&1 &\necho $!',
    "scancel": 'kill "$1" || true',
}


def run_page(page, folder):
    """The page's text, with what its examples print now. Their files are left in `folder`."""
    variables = _variables(folder)

    def with_output(example):
        printed = _run(_command(example["language"], example["code"], folder), folder, variables)
        printed = TIMING.sub("; ...", printed)
        return example["block"] + (f"\n```text\n{printed}```\n" if printed else "")

    return EXAMPLE.sub(with_output, page.read_text(encoding="utf-8"))


def _command(language, code, folder):
    if language == "python":  # a plain script, under the name in its first line if there is one
        name = re.match(r"(?:# (\w+\.py)\n)?", code)[1] or "example.py"
        (folder / name).write_text(code, encoding="utf-8")
        return [sys.executable, name]
    code = re.sub(r"^make .*", "", code, flags=re.MULTILINE)  # left to .ci/run
    return ["bash", "-ec", code.replace(str(DASK_PORT), str(_free_port()))]


def _free_port():
    """Not one that the system picks: it could give that to another socket before Dask binds it."""
    for port in range(DASK_PORT, DASK_PORT + 1000):
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def _variables(folder):
    for name, script in SLURM.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    on_loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return os.environ | {
        "PATH": os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.defpath]),
        "COLUMNS": "100",
        "DASK_JOBQUEUE__SLURM__SCHEDULER_OPTIONS": repr(on_loopback),
        "DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": repr(["--no-dashboard"]),
        "DASK_TEMPORARY_DIRECTORY": str(folder),
    }


def _run(command, folder, variables):
    """What it prints to a terminal. Whatever it leaves in the background ends with it."""
    screen, terminal = os.openpty()
    chunks, log = [], folder / "log"

    def read_screen():
        with suppress(OSError):  # which is how Linux says that the terminal was closed
            chunks.extend(iter(lambda: os.read(screen, 4096), b""))

    reader = threading.Thread(target=read_screen, daemon=True)
    reader.start()
    with log.open("w") as errors:
        options = {"stdout": terminal, "stderr": errors, "cwd": folder, "env": variables}
        with subprocess.Popen(command, start_new_session=True, **options) as process:
            os.close(terminal)
            try:
                status = process.wait(timeout=200)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
    reader.join(timeout=10)
    os.close(screen)
    assert status == 0, log.read_text()
    return "".join(f"{line.rstrip()}\n" for line in b"".join(chunks).decode().splitlines())


def run_notebook(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=300, record_timing=False, resources=resources).execute()
    notebook.metadata.pop("language_info", None)
    for cell in notebook.cells:
        if "outputs" in cell:
            # Progress bars and warnings tell of one computer, and hold its paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def small_png(png):
    """A plot loses nothing visible in a palette of 256 colours."""
    picture, small, notes = Image.open(io.BytesIO(png)), io.BytesIO(), PngImagePlugin.PngInfo()
    notes.add_text("Software", picture.info.get("Software", ""))
    picture = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(small, "png", optimize=True, pnginfo=notes)
    return small.getvalue()


def _store_page(page):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        page.write_text(run_page(page, folder), encoding="utf-8")
        for picture in folder.rglob("*.png"):
            (IMAGES / picture.name).write_bytes(small_png(picture.read_bytes()))
        if page.name == "live-page.md":
            (IMAGES / "live-page.png").write_bytes(small_png(_screenshot(folder / "eraser.html")))


def _screenshot(live_page):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1280, "height": 720})
        tab.goto(live_page.as_uri())
        tab.evaluate("qe.set({hwp0: 45, hwp1: 22.5}); qe.send(20000)")
        return tab.screenshot()


def _store_notebook(path):
    notebook = run_notebook(path)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if png := base64.b64decode(output.get("data", {}).get("image/png", "")):
                output.data["image/png"] = base64.b64encode(small_png(png)).decode()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, *NOTEBOOKS]:
        print(path.relative_to(ROOT), flush=True)
        (_store_notebook if path.suffix == ".ipynb" else _store_page)(path)
