"""Counts, results, a stopped run and pickles of release 0.2.0 (9621bd8). Never remake them."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import qe_gpu as qe
from tests.release import cases_0_2 as cases
from tests.release.results import assert_pickle_goes_on_as, assert_released_results
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.2.0"
needs_pandas_3 = pytest.mark.skipif(
    int(pd.__version__.split(".")[0]) < 3, reason="the pickles hold DataFrames of pandas 3"
)


@pytest.mark.parametrize(("name", "run"), cases.CASES)
@pytest.mark.slow
def test_the_counts_and_the_name_are_the_same(name, run):
    stored = pd.read_parquet(DATA / f"{name}-{run}.parquet")
    pd.testing.assert_frame_equal(cases.simulated(name, run), stored)


@pytest.mark.parametrize("name", cases.GRIDS)
@pytest.mark.slow
def test_a_released_file_opens_whole_and_is_extended_with_no_row_computed_again(name):
    old = pd.read_parquet(shutil.copy(DATA / f"{name}-auto.parquet", "counts.parquet"))
    pd.testing.assert_frame_equal(qe.load("counts.parquet"), old)
    wider = pd.concat([old, old[:1].assign(seed=9)], ignore_index=True)
    counts = qe.simulate(old.experiment[0], wider, out="counts.parquet")
    assert counts.attrs["computed"] == 1
    pd.testing.assert_frame_equal(qe.load("counts.parquet")[: len(old)], old)


@pytest.mark.parametrize(("function", "name"), cases.RESULTS)
def test_the_analysis_keeps_its_columns_and_their_values(function, name):
    old = pd.read_parquet(DATA / f"{function}-of-{name}.parquet")
    new = cases.analysed(function, name, DATA / f"{name}-auto.parquet")
    assert list(new)[: old.shape[1]] == list(old)
    # The release widened its error bars by a Student's t that was good to 2%.
    assert_released_results(new, old, errors_within=0.02)


def test_a_stopped_run_goes_on():
    shutil.copytree(DATA / "stopped.parquet.parts", "stopped.parquet.parts")
    assert len(list(Path("stopped.parquet.parts").glob("state-*.npz"))) == 1
    assert len(qe.load("stopped.parquet")) == 2
    resumed = qe.simulate(*cases.STOPPED, warmup="auto", out="stopped.parquet")
    assert resumed.attrs["computed"] == 4
    pd.testing.assert_frame_equal(resumed, qe.simulate(*cases.STOPPED, warmup="auto"))
    assert not Path("stopped.parquet.parts").exists()


@needs_pandas_3
@pytest.mark.parametrize("name", cases.PICKLED)
def test_a_pickled_ensemble_goes_on_as_an_unbroken_one(name):
    assert_pickle_goes_on_as(DATA / f"{name}.pickle", cases.started_ensemble(name))


@needs_pandas_3
@pytest.mark.slow
def test_a_pickled_ensemble_loads_where_its_experiment_was_never_defined():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).counts().events[0])"
    command = [sys.executable, "-c", script, DATA / "absorbers.pickle"]
    assert subprocess.check_output(command, text=True).strip() == "300"
