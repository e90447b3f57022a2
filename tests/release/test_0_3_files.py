"""Counts, results, a stopped run and pickles of release 0.3.0 (302858c). Never remake them."""

import json
import shutil

import pandas as pd
import pytest

import qe_gpu as qe
from tests.release import cases_0_3 as cases
from tests.release.results import assert_pickle_goes_on_as, assert_released_results
from tests.release.test_0_2_files import needs_pandas_3
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.3.0"
LABORATORY = json.loads((DATA / "laboratory.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "run"), cases.CASES)
def test_the_counts_and_the_name_are_the_same(name, run):
    stored = pd.read_parquet(DATA / f"{name}-{run}.parquet")
    pd.testing.assert_frame_equal(cases.simulated(name, run), stored)


@pytest.mark.parametrize("name", cases.GRIDS)
def test_a_released_file_opens_whole_and_is_extended_with_no_row_computed_again(name):
    old = pd.read_parquet(shutil.copy(DATA / f"{name}-warm.parquet", "counts.parquet"))
    pd.testing.assert_frame_equal(qe.load("counts.parquet"), old)
    wider = pd.concat([old, old[:1].assign(seed=9)], ignore_index=True)
    assert qe.simulate(old.experiment[0], wider, out="counts.parquet").attrs["computed"] == 1
    pd.testing.assert_frame_equal(qe.load("counts.parquet")[: len(old)], old)


def test_a_clicks_file_opens_whole_and_is_recorded_the_same():
    counts = qe.simulate(*cases.CLICKS, warmup="auto", clicks="clicks.parquet")
    pd.testing.assert_frame_equal(qe.load(DATA / "clicks.parquet"), counts)
    pd.testing.assert_frame_equal(
        *map(pd.read_parquet, ["clicks.parquet", DATA / "clicks.parquet"])
    )


@pytest.mark.parametrize(("function", "name"), cases.RESULTS)
def test_the_analysis_keeps_its_columns_and_their_values(function, name):
    new = cases.quietly(getattr(qe, function), DATA / f"{name}.parquet")
    assert_released_results(new, pd.read_parquet(DATA / f"{function}-of-{name}.parquet"))


@pytest.mark.parametrize("name", [name for name in LABORATORY if name != "double-slit.csv"])
def test_a_laboratorys_file_gives_the_released_numbers(name):
    assert_released_results(cases.analysed_laboratory_file(name), pd.DataFrame(LABORATORY[name]))


@pytest.mark.parametrize(
    ("name", "options", "visibility", "error"),
    [
        ("normalised.csv", {"scan": "phi", "detector": "normalised"}, 0.59689888, 0.00239716),
        ("by-row.csv", {"scan": "row"}, 0.69231972, 0.00618263),
    ],
)
def test_programs_that_the_next_release_broke(name, options, visibility, error):
    found = qe.visibility(cases.LABORATORY / name, **options)
    assert found.visibility.tolist() == pytest.approx([visibility])
    assert found.visibility_err[0] >= error * (1 - 1e-5)  # as in `assert_released_results`
    assert found.status[0] == "ok"


def test_a_double_slit_gives_the_released_numbers_within_their_errors():
    """The release fitted the whole pattern, and now only the brightest fringes are fitted."""
    new, old = cases.analysed_laboratory_file("double-slit.csv"), LABORATORY["double-slit.csv"]
    assert list(new) == list(old)
    for name in ("visibility", "phase", "period"):
        assert abs(new[name][0] - old[name][0]) < 2 * new[f"{name}_err"][0]


def test_a_stopped_run_goes_on():
    shutil.copytree(DATA / "stopped.parquet.parts", "stopped.parquet.parts")
    resumed = qe.simulate(*cases.earlier.STOPPED, warmup="auto", out="stopped.parquet")
    assert resumed.attrs["computed"] == 4
    pd.testing.assert_frame_equal(resumed, qe.simulate(*cases.earlier.STOPPED, warmup="auto"))


@needs_pandas_3
@pytest.mark.parametrize("name", cases.PICKLED)
def test_a_pickled_ensemble_goes_on_as_an_unbroken_one(name):
    assert_pickle_goes_on_as(DATA / f"{name}.pickle", cases.changed_ensemble(name))
