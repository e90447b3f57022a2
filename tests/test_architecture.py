"""What may import what."""

import ast
import re
import subprocess
import sys
from collections import Counter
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


def test_there_is_no_import_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) == set(FILES)


# From the top down. Names on one line know nothing of each other.
LAYERS = {
    "qe_gpu": [
        "__main__ __init__",
        "cli",
        "demo",
        "plots simulation",
        "analysis",
        "engine spreadsheets",
        "model backends",
        "base",
        "errors versions",
    ],
    "qe_gpu.model": [
        "wave_theory",
        "angles configs experiments",
        "wiring",
        "optics result_kinds __init__",
    ],
}


def _part_of(folder, module):
    return module.removeprefix(f"{folder}.").split(".")[0] if _is_in(folder, module) else None


def _is_in(folder, module):
    return f"{module}.".startswith(f"{folder}.")


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_downwards(folder):
    height = {name: -k for k, line in enumerate(LAYERS[folder]) for name in line.split()}
    upwards = [
        (name, other)
        for name, imported in GRAPH.items()
        for other in imported
        if (own := _part_of(folder, name))
        and (used := _part_of(folder, other)) not in (None, own)
        and height[used] >= height[own]
    ]
    assert not upwards
    assert {_part_of(folder, name) for name in FILES} - {None} == set(height)


@pytest.mark.parametrize(
    ("folder", "never"),
    [
        ("engine", "model.wave_theory"),  # so that no count can depend on it
        ("spreadsheets", "model"),
        *((f"analysis.{folder}", "engine") for folder in ("fit", "noise", "checks")),
    ],
)
def test_what_a_folder_does_without(folder, never):
    imported = {
        other for name in FILES if _is_in(f"qe_gpu.{folder}", name) for other in GRAPH[name]
    }
    assert imported
    assert [other for other in imported if _is_in(f"qe_gpu.{never}", other)] == []


def test_each_file_has_a_name_of_its_own():
    names = Counter(name.removesuffix(".__init__").rpartition(".")[2] for name in FILES)
    assert [name for name, files in names.items() if files > 1] == []


def _calls_into_reading(function, module):
    imports = [node for node in ast.walk(module) if isinstance(node, ast.ImportFrom)]
    names = {a.name for node in imports if ".reading" in node.module for a in node.names}
    calls = [node.func for node in ast.walk(function) if isinstance(node, ast.Call)]
    called = [call.id for call in calls if isinstance(call, ast.Name)]
    return [name for name in called if name in names and name.islower()]  # types have capitals


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in FILES
        if re.match(r"qe_gpu.(plots|analysis.(?!reading|refinement|surfaces|brevity))", name)
    ],
)
def test_only_public_functions_call_the_readers_and_each_does_so_once(name):
    module = ast.parse(FILES[name].read_text())
    for definition in module.body:
        calls = _calls_into_reading(definition, module)
        public = getattr(definition, "name", "") in set(qe.__all__) - {"draw"}
        assert len(calls) == public, calls


def test_every_folder_says_what_it_is_for():
    for name, path in FILES.items():
        if name.endswith(".__init__") and name != "qe_gpu.__init__":
            assert "first" in ast.get_docstring(ast.parse(path.read_text())), name


def test_the_manual_lists_every_layer():
    text = (ROOT / "docs/development/architecture.md").read_text()
    assert [name for name in " ".join(LAYERS["qe_gpu"]).split() if f"`{name}" not in text] == [
        "__main__",
        "__init__",
    ]


def test_a_simulation_never_loads_wave_theory():
    script = "import sys, qe_gpu; qe_gpu.simulate('eraser', {'phi': 0}, 9); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "qe_gpu.model.optics" in loaded
    assert "qe_gpu.model.wave_theory" not in loaded


def test_the_scalar_reference_shares_no_code():
    imported = _imports(ROOT / "tests/support/reference.py")
    assert {name.split(".")[0] for name in imported} == {"math"}


def test_every_public_name_loads_and_has_a_docstring():
    assert all(getattr(qe, name).__doc__ for name in qe.__all__)
