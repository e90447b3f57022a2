"""What may import what."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import qe_gpu as qe
from tests.support.tools import ROOT


def _imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in (ROOT / "qe_gpu").rglob("*.py")
}
GRAPH = {name: set(_imports(path)) & set(FILES) for name, path in FILES.items()}


def _reached(name):
    return GRAPH[name].union(*map(_reached, GRAPH[name]))


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(FILES)


@pytest.mark.parametrize(
    ("layer", "never"),
    [
        ("optics", "backends experiments sweep analysis cli"),
        ("backends", "optics experiments sweep analysis cli"),
        ("experiments", "backends sweep analysis cli"),
        ("ensemble", "sweep analysis cli"),
        ("sweep", "analysis cli"),  # so no count can depend on wave theory
        ("analysis", "cli"),
    ],
)
def test_imports_point_downwards(layer, never):
    reached = set().union(*(_reached(name) for name in FILES if name.split(".")[1] == layer))
    assert reached
    assert not {name for name in reached if name.split(".")[1] in never.split()}


def test_a_simulation_never_loads_wave_theory():
    script = "import sys, qe_gpu; qe_gpu.simulate('eraser', {'phi': 0}, 9); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "qe_gpu.optics" in loaded
    assert "qe_gpu.analysis" not in loaded


def test_the_scalar_reference_shares_no_code():
    imported = _imports(ROOT / "tests/support/reference.py")
    assert {name.split(".")[0] for name in imported} == {"math"}


def test_every_public_name_loads_and_has_a_docstring():
    assert all(getattr(qe, name).__doc__ for name in qe.__all__)
