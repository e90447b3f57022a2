"""A fringe's result does not depend on the table that it stands in."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr, stdtrit

import qe_gpu as qe
from qe_gpu.analysis.fit.error_bars import student_factor
from qe_gpu.analysis.reading import tidy
from tests.release.cases_0_3 import quietly

KEYS = ["hwp0", "hwp1", "p_xi", "gamma"]


@st.composite
def grids(draw):
    axes = {
        "hwp0": draw(st.sampled_from([[0, 45], [22.5]])),
        "hwp1": np.linspace(0, 90, draw(st.sampled_from([3, 15]))),  # 15 are interpolated
        "p_xi": draw(st.sampled_from([[1], [0.6]])),
        "gamma": draw(st.sampled_from([[0.99], [0.5, 0.999]])),
        "phi": draw(st.sampled_from([range(0, 360, 30), [0, 50, 130, 200, 410], [0, 10, 20, 30]])),
        "seed": range(draw(st.integers(1, 2))),
    }
    grid = qe.grid(**{name: axes[name] for name in draw(st.permutations(list(axes)))})
    events, warmup = draw(st.sampled_from([(100, 0), (3000, 0), (3000, 200), (3000, "auto")]))
    counts = qe.simulate("eraser", grid, events, warmup=warmup)
    if draw(st.booleans()):  # a laboratory's, and with gaps
        counts = counts[[*KEYS, "phi", "n_d0"]][np.arange(len(counts)) % 17 > 0]
    return counts


def _fitted(counts):
    try:
        return quietly(qe.visibility, counts).sort_values(KEYS, ignore_index=True)
    except qe.InputError:  # alone, a fringe with too few phases is refused
        return None


@pytest.mark.long
@settings(max_examples=15)
@given(grids())
def test_a_grid_its_rows_shuffled_and_each_fringe_alone_give_the_same(counts):
    whole = _fitted(counts)
    alone = pd.concat([_fitted(rows) for _, rows in counts.groupby(KEYS)], ignore_index=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tidy, "PIECE_ROWS", 100)
        in_small_blocks = _fitted(counts)
    for other in (_fitted(counts.sample(frac=1, random_state=0)), in_small_blocks):
        pd.testing.assert_frame_equal(other, whole, rtol=1e-7, atol=1e-9)
    has_phases = ~whole.status.str.contains("few phases")
    pd.testing.assert_frame_equal(
        alone, whole[has_phases].reset_index(drop=True), rtol=1e-7, atol=1e-9
    )


def test_results_come_in_the_order_of_the_fringes_first_rows():
    counts = qe.simulate(
        "eraser", qe.grid(hwp1=[30, 10, 20], phi=range(0, 360, 30)), 1e4, warmup="auto"
    )
    assert qe.visibility(counts.drop(index=[13, 14, 30])).hwp1.tolist() == [30, 10, 20]


def test_students_factor_is_scipys():
    freedom = np.geomspace(1, 1e7, 500)
    np.testing.assert_allclose(student_factor(freedom), stdtrit(freedom, ndtr(1)), rtol=1e-10)
