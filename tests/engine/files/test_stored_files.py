"""Files of each format version, as the release that introduced it wrote them. Never remake one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.versions import FORMAT_VERSION
from tests.support.tools import ROOT

DATA = ROOT / "tests/data"
VERSIONS = range(1, FORMAT_VERSION + 1)


@pytest.fixture(params=VERSIONS)
def stored(request, tmp_path):
    shutil.copytree(DATA / f"format-{request.param}", tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    "name", ["eraser", "mach-zehnder", "delayed-choice", "switched-phase", "own"]
)
@pytest.mark.filterwarnings(
    "ignore:.*(still learning|groups of photons|no error bar)"
)  # they are short runs
def test_counts_open_whole_and_the_model_still_gives_them(stored, name):
    counts = qe.load(f"{name}.parquet")
    pd.testing.assert_frame_equal(counts, pd.read_parquet(f"{name}.parquet"))
    assert (
        qe.visibility(counts, counts.filter(regex="^n_").columns[0][2:])
        .visibility_theory.notna()
        .all()
    )
    # If this fails, the model has changed: raise MODEL_VERSION.
    pd.testing.assert_frame_equal(qe.simulate(counts.experiment[0], counts), counts)


def test_clicks_open_whole(stored):
    pd.testing.assert_frame_equal(qe.load("clicks.parquet"), qe.load("eraser.parquet"))


def test_an_unfinished_run_goes_on(stored):
    whole = qe.load("eraser.parquet")
    assert len(qe.load("unfinished.parquet")) == 3
    assert (
        qe.simulate("eraser", whole, out="unfinished.parquet").attrs["computed"] == len(whole) - 3
    )
    pd.testing.assert_frame_equal(qe.load("unfinished.parquet"), whole)


@pytest.mark.parametrize(
    "name", ["epr-bohm", "bb84", "double-slit", "two-beam", "neutron", "circuit"]
)
def test_later_experiments_with_an_automatic_warm_up_keep_their_counts(stored, name):
    counts = qe.load(f"{name}.parquet")
    pd.testing.assert_frame_equal(counts, pd.read_parquet(f"{name}.parquet"))
    pd.testing.assert_frame_equal(qe.simulate(counts.experiment[0], counts), counts)


def test_a_saved_state_goes_on(stored):
    job = ("eraser", qe.grid(p_xi=0.5, hwp1=[10, 20]), 600)
    pd.testing.assert_frame_equal(qe.simulate(*job, out="under-way.parquet"), qe.simulate(*job))
    assert not Path("under-way.parquet.parts").exists()


def test_a_file_with_several_run_settings_opens_and_is_added_to(stored):
    counts = qe.load("several-settings.parquet")
    pd.testing.assert_frame_equal(counts, pd.read_parquet("several-settings.parquet"))
    pd.testing.assert_frame_equal(qe.simulate("eraser", counts), counts)
    more = qe.grid(counts, seed=[0, 1])
    assert qe.simulate("eraser", more, out="several-settings.parquet").attrs["computed"] == 24
