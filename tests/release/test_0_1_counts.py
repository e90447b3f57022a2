"""Counts made by release 0.1.0 (commit 5921589). Never remake them."""

import json
import shutil

import pandas as pd
import pytest

import qe_gpu as qe
from tests.release.cases_0_1 import CASES, file_name, final_state, simulated
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/release-0.1.0"


@pytest.mark.parametrize("case", CASES, ids="-".join)
@pytest.mark.slow
def test_the_counts_and_the_name_are_the_same(case):
    pd.testing.assert_frame_equal(simulated(case), pd.read_parquet(DATA / file_name(case)))


@pytest.mark.parametrize("case", [c for c in CASES if c[0] != "everything"], ids="-".join)
def test_the_machines_hold_the_same_bits(case):
    assert final_state(case) == json.loads((DATA / "states.json").read_text())["-".join(case)]


@pytest.mark.parametrize("case", CASES[::3], ids="-".join)
def test_a_released_file_is_extended_with_no_row_computed_again(case):
    old = pd.read_parquet(shutil.copy(DATA / file_name(case), "counts.parquet"))
    wider = pd.concat([old, old[:2].assign(seed=9)], ignore_index=True)
    counts = qe.simulate(old.experiment[0], wider, out="counts.parquet")
    assert counts.attrs["computed"] == 2
    pd.testing.assert_frame_equal(qe.load("counts.parquet")[: len(old)], old)
