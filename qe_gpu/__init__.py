"""Event-by-event simulation of the quantum eraser (Jin et al., arXiv:0908.1036).

The names in `__all__` are the whole public interface; every submodule is private. The physics is in
`model/`, and docs/development/architecture.md has a map of the rest.
"""

import sys as _sys
from importlib import import_module as _import_module
from types import ModuleType as _ModuleType
from typing import TYPE_CHECKING

from qe_gpu.versions import __version__ as __version__

__all__ = [
    "Bench",
    "Ensemble",
    "Experiment",
    "InputError",
    "Notice",
    "brief",
    "chsh",
    "circuit",
    "compare",
    "correlation",
    "demo",
    "draw",
    "duality",
    "experiment",
    "fit_gamma",
    "grid",
    "independence",
    "load",
    "machine",
    "plot",
    "simulate",
    "theory",
    "to_xarray",
    "vary",
    "visibility",
    "which_way",
]

if TYPE_CHECKING:  # under this very name, or type checkers would accept any misspelt one
    from qe_gpu.analysis.brevity import brief
    from qe_gpu.analysis.chsh import chsh
    from qe_gpu.analysis.compare import compare
    from qe_gpu.analysis.correlation import correlation
    from qe_gpu.analysis.gamma_fit import fit_gamma
    from qe_gpu.analysis.independence import independence
    from qe_gpu.analysis.reading.opening import load
    from qe_gpu.analysis.surfaces import to_xarray
    from qe_gpu.analysis.visibility import visibility
    from qe_gpu.analysis.which_way import which_way
    from qe_gpu.demo.page import demo
    from qe_gpu.engine.ensemble import Ensemble
    from qe_gpu.engine.sweep.grids import grid
    from qe_gpu.errors import InputError, Notice
    from qe_gpu.model.experiments.circuits import circuit
    from qe_gpu.model.experiments.variations import vary
    from qe_gpu.model.wave_theory.theory import theory
    from qe_gpu.model.wiring.bench import Bench
    from qe_gpu.model.wiring.experiment import Experiment, experiment
    from qe_gpu.model.wiring.machines import machine
    from qe_gpu.plots.choice import plot
    from qe_gpu.plots.diagram import draw
    from qe_gpu.simulation import duality, simulate
else:
    # Loaded on first use, so that `qe-gpu --help` does not wait for pandas and matplotlib.
    _HOMES = {
        "Bench": "model.wiring.bench",
        "Ensemble": "engine.ensemble",
        "Experiment": "model.wiring.experiment",
        "InputError": "errors",
        "Notice": "errors",
        "brief": "analysis.brevity",
        "chsh": "analysis.chsh",
        "circuit": "model.experiments.circuits",
        "compare": "analysis.compare",
        "correlation": "analysis.correlation",
        "demo": "demo.page",
        "draw": "plots.diagram",
        "duality": "simulation",
        "experiment": "model.wiring.experiment",
        "fit_gamma": "analysis.gamma_fit",
        "grid": "engine.sweep.grids",
        "independence": "analysis.independence",
        "load": "analysis.reading.opening",
        "machine": "model.wiring.machines",
        "plot": "plots.choice",
        "simulate": "simulation",
        "theory": "model.wave_theory.theory",
        "to_xarray": "analysis.surfaces",
        "vary": "model.experiments.variations",
        "visibility": "analysis.visibility",
        "which_way": "analysis.which_way",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'qe_gpu' has no attribute {name!r}")
        _import_module("qe_gpu.base.display").draw = lambda shown: __getattr__("draw")(shown)
        return getattr(_import_module(f"qe_gpu.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

    class _Package(_ModuleType):
        """Importing the folder `demo` would otherwise put it in the place of the function."""

        def __setattr__(self, name: str, value: object) -> None:
            if not (name in _HOMES and isinstance(value, _ModuleType)):
                super().__setattr__(name, value)

    class _OldPaths:
        """Python asks it only for a module that is gone, as a release's pickle may name one."""

        @staticmethod
        def find_spec(name: str, *_: object) -> object:
            if name.startswith("qe_gpu."):
                return _import_module("qe_gpu.base.old_paths").find_old_module(name)
            return None

    _sys.modules[__name__].__class__ = _Package
    _sys.meta_path.append(_OldPaths)
    del TYPE_CHECKING
