"""Running the notebooks. As a script, it stores their fresh output: `make notebooks`."""

import base64
import io
import tempfile

import nbformat
from nbclient import NotebookClient
from PIL import Image

from tests.support.tools import ROOT

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def executed(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=300, record_timing=False, resources=resources).execute()
    notebook.metadata.pop("language_info", None)
    for cell in notebook.cells:
        if "outputs" in cell:
            # Progress bars and warnings tell of one machine, and hold its paths.
            cell.outputs = [_small(o) for o in cell.outputs if o.get("name") != "stderr"]
    return notebook


def _small(output):
    """A large picture is a line drawing, which loses nothing in a palette of colours."""
    if len(encoded := output.get("data", {}).get("image/png", "")) > 90_000:
        picture, png = Image.open(io.BytesIO(base64.b64decode(encoded))), io.BytesIO()
        picture.convert("RGB").quantize().save(png, "png", optimize=True)
        output.data["image/png"] = base64.b64encode(png.getvalue()).decode()
    return output


if __name__ == "__main__":
    for path in NOTEBOOKS:
        nbformat.write(executed(path), path)
