"""Counts, results, a stopped run and pickles of release 0.4.0 (4dbf95c). Never remake them."""

import json
import shutil
from functools import partial

import pandas as pd
import pytest

import qe_gpu as qe
from tests.release import cases_0_4 as cases
from tests.release.cases_0_2 import STOPPED
from tests.release.results import (
    assert_extends_without_the_users_code,
    assert_pickle_goes_on_as,
    assert_released_results,
    assert_same_analysis,
)
from tests.release.test_0_2_files import needs_pandas_3
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.4.0"
MEASURED = json.loads((DATA / "measured.json").read_text())


@pytest.mark.parametrize(("name", "run"), cases.CASES)
def test_the_counts_and_the_digest_are_the_same(name, run):
    stored = pd.read_parquet(DATA / f"{name}-{run}.parquet")
    pd.testing.assert_frame_equal(cases.simulated(name, run), stored)


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.GRIDS)
def test_a_released_file_is_extended_without_the_users_code(name):
    simulate = partial(cases.quietly, qe.simulate, cases.experiment_named(name))
    assert_extends_without_the_users_code(DATA / f"{name}-warm.parquet", simulate)


@pytest.mark.parametrize(("function", "name"), cases.RESULTS)
def test_the_analysis_keeps_its_columns_and_their_values(function, name):
    new = cases.quietly(getattr(qe, function), DATA / f"{name}.parquet")
    assert_same_analysis(new, pd.read_parquet(DATA / f"{function}-of-{name}.parquet"))


@pytest.mark.parametrize("name", MEASURED)
def test_measured_data_give_the_released_numbers(name):
    assert_released_results(cases.quietly(cases.MEASURED[name]), pd.DataFrame(MEASURED[name]))


def test_a_stopped_run_goes_on():
    shutil.copytree(DATA / "stopped.parquet.parts", "stopped.parquet.parts")
    resumed = qe.simulate(*STOPPED, warmup="auto", out="stopped.parquet")
    assert resumed.attrs["computed"] == 4
    pd.testing.assert_frame_equal(resumed, qe.simulate(*STOPPED, warmup="auto"))


@needs_pandas_3
@pytest.mark.parametrize("name", cases.PICKLED)
def test_a_pickled_ensemble_goes_on_as_an_unbroken_one(name):
    assert_pickle_goes_on_as(DATA / f"{name}.pickle", cases.started_ensemble(name))


@needs_pandas_3
def test_a_pickled_machine_that_adds_a_plain_number_goes_on():
    assert_pickle_goes_on_as(DATA / "plain_mean.pickle", cases.plain_mean_ensemble())


@pytest.mark.parametrize("backend", ["numpy", "simd", "cupy-simulated", "cupy-eager-simulated"])
def test_a_machine_that_adds_a_plain_number_keeps_its_counts(backend, request):
    if backend.endswith("simulated"):
        request.getfixturevalue("card")
    counts = cases.plain_mean_ensemble(backend=backend.removesuffix("-simulated")).counts()
    released = json.loads((DATA / "plain_mean.json").read_text())
    assert counts[list(released)].to_dict("list") == released
