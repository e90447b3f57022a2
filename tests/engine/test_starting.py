"""The values before the first event are the same, however they are worked out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.engine import starting
from qe_gpu.engine.settings import RunSettings
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.catalog import find
from tests.release.cases_0_2 import GRIDS
from tests.release.cases_0_4 import GRIDS as OWN_GRIDS
from tests.release.cases_0_4 import experiment_named


def _assert_same_either_way(experiment, grid, **run):
    job = experiment, check_configs(experiment, grid), RunSettings(**run)
    expected = starting.initial_values(*job)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(starting, "WORTH_COMPILING", 0)
        patch.setattr(starting, "_MOST_TABULATED", 2)
        rows = np.arange(len(grid))[::-1]
        compiled = starting.Starter(*job, "simd").values(rows)
    assert compiled.keys() == expected.keys()
    for name, values in expected.items():
        assert compiled[name].tobytes() == values[rows].tobytes(), name


@pytest.mark.slow
@pytest.mark.parametrize("name", GRIDS | OWN_GRIDS)
def test_the_compiled_start_is_numpys(name):
    experiment, grid = find(experiment_named(name)), qe.grid(**(GRIDS | OWN_GRIDS)[name])
    _assert_same_either_way(experiment, grid)
    _assert_same_either_way(experiment, grid, precision="float64", warmup="auto")


CHANGED = {"phi": 7.1, "hwp0": 3, "hwp1": -2, "qwp": 0, "xi": 5, "delta": 9, "p_xi": 0.5}
CHANGED |= {"group_size": 3, "gamma": 0.5, "block0": True, "block1": True, "seed": 2**40}


@pytest.mark.slow
@settings(max_examples=10)
@given(st.lists(st.sets(st.sampled_from(list(CHANGED))), min_size=1, max_size=30))
def test_the_compiled_hash_is_hashlibs_for_any_number_of_parameters(changed):
    eraser = find("eraser")
    rows = [set(), set(CHANGED), *changed, *(set(list(CHANGED)[:k]) for k in (4, 5, 8, 9))]
    defaults = check_configs(eraser, {"phi": 0}).to_dict("records")[0]
    grid = {k: [v if k in row else defaults[k] for row in rows] for k, v in CHANGED.items()}
    _assert_same_either_way(eraser, check_configs(eraser, grid))


def test_a_parameter_that_only_later_rows_change_is_part_of_their_seed():
    rows = qe.grid(hwp1=[0, 10], qwp=[None, 30], seed=[0, 1])  # the first row has every default
    together = qe.simulate("eraser", rows, 500)
    alone = [qe.simulate("eraser", rows[k : k + 1], 500) for k in range(len(rows))]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True))


def test_only_a_large_run_compiles_its_start(monkeypatch):
    compiled, program = [], starting._hashing_program
    monkeypatch.setattr(starting, "_hashing_program", lambda n: compiled.append(1) or program(n))
    grid = qe.grid(phi=range(3000))
    small = qe.simulate("mach-zehnder", grid, 20)
    assert not compiled
    monkeypatch.setattr(starting, "WORTH_COMPILING", 3000)
    assert qe.simulate("mach-zehnder", grid, 20).equals(small)
    assert compiled
