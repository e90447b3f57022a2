"""The modules of earlier releases that a pickle may name, and where their contents are now."""

from importlib import import_module
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "qe_gpu.experiments.circuits": "qe_gpu.model.experiments.circuits",
    "qe_gpu.experiments.variations": "qe_gpu.model.experiments.variations",
    "qe_gpu.gamma_fit": "qe_gpu.analysis.gamma_fit",
    "qe_gpu.reading.sources": "qe_gpu.analysis.reading.opening",
    "qe_gpu.surfaces": "qe_gpu.analysis.surfaces",
    "qe_gpu.sweep.grids": "qe_gpu.engine.sweep.grids",
    "qe_gpu.wave_theory.probabilities": "qe_gpu.model.wave_theory.theory",
    "qe_gpu.wiring.bench": "qe_gpu.model.wiring.bench",
    "qe_gpu.wiring.experiment": "qe_gpu.model.wiring.experiment",
    "qe_gpu.wiring.machines": "qe_gpu.model.wiring.machines",
}


class _StandIn(Loader):
    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _MOVED:
            contents = vars(import_module(_MOVED[module.__name__]))
            vars(module).update({k: v for k, v in contents.items() if not k.startswith("__")})


def find_old_module(name: str) -> ModuleSpec | None:
    is_folder = any(old.startswith(f"{name}.") for old in _MOVED)
    return (
        ModuleSpec(name, _StandIn(), is_package=is_folder) if is_folder or name in _MOVED else None
    )
