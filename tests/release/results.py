"""Comparing results and ensembles with those that a release gave."""

import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd

import qe_gpu as qe
from tests.support.tools import bits

_FROM_RESIDUALS = ("visibility_err", "phase_err", "period_err", "complementarity_err")


def assert_pickle_goes_on_as(path, unbroken):
    loaded = pickle.loads(path.read_bytes())
    for ensemble in (loaded, unbroken):
        ensemble.advance(200)
    assert bits(loaded) == bits(unbroken)


_OF_KNOWLEDGE = ("knowledge_err", "distinguishability_err", "complementarity_err")


def assert_same_analysis(new, old):
    """New columns may follow the released ones."""
    old = _with_wider_knowledge_errors(old, new)
    pd.testing.assert_frame_equal(new.iloc[:, : old.shape[1]], old, rtol=1e-5, atol=1e-9)


def _with_wider_knowledge_errors(old, new):
    """Up to release 0.5.0, those could fall below what counting allows."""
    return old.assign(
        **{k: old[k].mask(new[k] > old[k], new[k]) for k in _OF_KNOWLEDGE if k in old}
    )


def corrected_probabilities(old, new):
    """For each column of probabilities, the rows in which its correction explains a difference.

    Release 0.5.0 chose its estimator by the data. Its value for one run was within its error.
    """
    explained = {}
    for error in (name for name in old if re.fullmatch("p_.*_err", name)):
        value = error.removesuffix("_err")
        is_close = abs(new[value] - old[value]) <= 5 * np.hypot(new[error], old[error])
        explained |= {value: is_close, error: is_close}
    return explained


def assert_same_run(new, old):
    """Of two tables from `simulate`."""
    explained = corrected_probabilities(old, new)
    assert all(rows.all() for rows in explained.values())
    assert list(new) == list(old)
    pd.testing.assert_frame_equal(*(table.drop(columns=explained) for table in (new, old)))


def assert_released_results(new, old, errors_within=1e-5):
    """The same columns and values, but for corrections.

    The releases let a fringe's or a knowledge's error bar fall below what counting allows, so such
    a bar may grow. The phase is given only where the visibility is three bars deep, so it may go
    with that.
    """
    assert list(new)[: old.shape[1]] == list(old)
    old = old.copy()
    if "phase" in old:
        old.loc[new.visibility < 3 * new.visibility_err, old.filter(regex="^phase").columns] = (
            np.nan
        )
    if "status" in old:
        old["status"] = old.status.mask(new.status.eq("ok") & old.status.eq("no error bar"), "ok")
    if "forbidden" in old:
        old["status"] = old.status.mask(
            (old.forbidden > 0) & new.status.str.startswith("forbidden"), new.status
        )
        # The releases gave too few near a dark fringe, where the test uses exact tails.
        assert not (new.events_needed < 0.9 * old.events_needed).any()
        old["events_needed"] = old.events_needed.where(old.events_needed.isna(), new.events_needed)
    errors = [name for name in old if name.endswith("_err")]
    for name in errors:
        has_grown = (new[name] > old[name].fillna(0)) & (name in (*_FROM_RESIDUALS, *_OF_KNOWLEDGE))
        np.testing.assert_allclose(new[name][~has_grown], old[name][~has_grown], rtol=errors_within)
    values = old.columns.drop(errors)
    pd.testing.assert_frame_equal(new[values], old[values], check_dtype=False, rtol=1e-5, atol=1e-9)


def assert_extends_without_the_users_code(path, simulate):
    """Another process adds a row to a copy of the file. `simulate` repeats it with that code."""
    old = pd.read_parquet(shutil.copy(path, "counts.parquet"))
    script = """import pandas as pd, qe_gpu as qe
old = qe.load("counts.parquet")
wider = pd.concat([old, old[:1].assign(seed=9)])
assert qe.simulate(old.experiment[0], wider, out="counts.parquet").attrs["computed"] == 1"""
    subprocess.run([sys.executable, "-c", script], check=True)
    new = qe.load("counts.parquet")
    pd.testing.assert_frame_equal(new[:-1], old, check_exact=True)
    pd.testing.assert_frame_equal(new[-1:].reset_index(drop=True), simulate(new[-1:]))
