"""A release's pickle names the module in which that release had each class and function."""

import importlib
import pickle

import pytest

import qe_gpu as qe

RELEASED = {
    "Bench": "wiring.bench",
    "Ensemble": "engine.ensemble",
    "Experiment": "wiring.experiment",
    "circuit": "experiments.circuits",
    "demo": "demo.page",
    "fit_gamma": "gamma_fit",
    "grid": "sweep.grids",
    "load": "reading.sources",
    "machine": "wiring.machines",
    "plot": "plots.choice",
    "simulate": "simulation",
    "theory": "wave_theory.probabilities",
    "to_xarray": "surfaces",
    "vary": "experiments.variations",
    "visibility": "analysis.visibility",
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_pickled_public_name_is_found(name):
    assert pickle.loads(f"cqe_gpu.{RELEASED[name]}\n{name}\n.".encode()) is getattr(qe, name)


def test_a_module_that_never_was_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("qe_gpu.wiring.nothing")
