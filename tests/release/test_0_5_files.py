"""Counts, results, a stopped run and pickles of release 0.5.0 (5c66cb1). Never remake them."""

import os
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from tests.release import cases_0_5 as cases
from tests.release import history
from tests.release.results import (
    assert_extends_without_the_users_code,
    assert_pickle_goes_on_as,
    assert_same_analysis,
    assert_same_run,
)
from tests.release.test_0_2_files import needs_pandas_3
from tests.support.tools import COMMAND, ROOT

DATA = ROOT / "tests/data/release-0.5.0"


@pytest.mark.parametrize(("name", "run"), cases.CASES)
def test_the_counts_and_the_digest_are_the_same(name, run):
    assert_same_run(cases.simulated(name, run), pd.read_parquet(DATA / f"{name}-{run}.parquet"))


@pytest.mark.slow
@pytest.mark.parametrize("name", cases.GRIDS)
def test_a_file_of_probabilities_is_extended_without_the_users_code(name):
    simulate = partial(qe.simulate, cases.EXPERIMENTS[name])
    assert_extends_without_the_users_code(DATA / f"{name}-probabilities.parquet", simulate)


@pytest.mark.parametrize(("function", "name"), cases.RESULTS)
def test_the_analysis_keeps_its_columns_and_their_values(function, name):
    new = cases.quietly(getattr(qe, function), DATA / f"{name}.parquet")
    assert_same_analysis(new, pd.read_parquet(DATA / f"{function}-of-{name}.parquet"))


def test_a_run_with_probabilities_that_was_stopped_between_its_blocks_goes_on():
    shutil.copytree(DATA / "stopped.parquet.parts", "stopped.parquet.parts")
    (state,) = (DATA / "stopped.parquet.parts").glob("state-*")
    with np.load(state) as saved:
        assert 0 < len(saved["blocks"]) < 64
    resumed = qe.simulate(*cases.STOPPED, probabilities=True, out="stopped.parquet")
    assert resumed.attrs["computed"] == 4
    unbroken = qe.simulate(*cases.STOPPED, probabilities=True)
    assert_same_run(unbroken[:2], resumed[:2])  # the release had finished these
    pd.testing.assert_frame_equal(resumed[2:], unbroken[2:], rtol=1e-12)


@needs_pandas_3
@pytest.mark.parametrize("name", cases.GRIDS)
def test_a_pickled_ensemble_goes_on_as_an_unbroken_one(name):
    assert_pickle_goes_on_as(DATA / f"{name}.pickle", cases.started_ensemble(name))


@pytest.mark.slow
def test_a_pickled_varied_experiment_runs_without_the_users_code():
    script = f"""import pathlib, pickle, pandas as pd, qe_gpu as qe
experiment = pickle.loads(pathlib.Path({str(DATA / "experiment.pickle")!r}).read_bytes())
old = pd.read_parquet({str(DATA / "fickle-in-turn.parquet")!r})
assert qe.simulate(experiment, old).equals(old)"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.slow
def test_the_release_reads_a_file_with_several_run_settings_and_does_not_extend_it(tmp_path):
    """Otherwise such a file would need a new format version."""
    try:
        release = history.install(history.COMMITS["0.5.0"], tmp_path / "release")
    except history.NoHistory as reason:
        pytest.skip(str(reason))
    shutil.copy(stored := ROOT / "tests/data/format-1/several-settings.parquet", "c.parquet")

    def run(*words):
        command, variables = [*COMMAND, *words], os.environ | {"PYTHONPATH": str(release)}
        return subprocess.run(command, env=variables, capture_output=True, text=True, check=False)

    assert run("visibility", "c.parquet", "-o", "theirs.parquet").returncode == 0
    with pytest.warns(qe.Notice):
        ours = qe.visibility("c.parquet")
    pd.testing.assert_frame_equal(
        pd.read_parquet("theirs.parquet"), ours.drop(columns="phase_theory")
    )
    assert "300 and 1000" in run("run", "eraser", "--events", "300", "-o", "c.parquet").stderr
    assert (tmp_path / "c.parquet").read_bytes() == stored.read_bytes()
