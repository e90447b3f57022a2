from itertools import combinations, islice

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.model.optics.stream import Stream
from tests.support.reference import xoshiro128plus


def _stream(words, bits=24):
    return Stream(np.array(words, np.uint32).reshape(4, -1), lambda w: w.astype(float), bits)


@given(st.lists(st.integers(0, 2**32 - 1), min_size=4, max_size=4))
def test_the_generator_is_xoshiro128_plus(words):
    stream = _stream(words)
    assert [stream.next_word()[0] for _ in range(9)] == list(islice(xoshiro128plus(words), 9))


@pytest.mark.parametrize("bits", [24, 31])
def test_a_uniform_number_is_never_0_or_1(bits):
    lowest, highest = (_stream([word, 0, 0, 0], bits).uniform()[0] for word in (0, 2**32 - 1))
    assert (lowest, highest) == (2.0**-bits, 1 - 2.0**-bits)


def test_rows_that_differ_in_one_value_have_unrelated_streams():
    base = {"seed": 1, "phi": 10.0, "hwp0": 20.0, "hwp1": 30.0}
    changes = [{}, {"seed": 2}, {"seed": 0}, {"phi": 10.001}, {"hwp0": 30.0, "hwp1": 20.0}]
    state = qe.Ensemble("eraser", pd.DataFrame([base | change for change in changes])).state
    stream, n = _stream([state[f"stream.s{k}"] for k in range(4)]), 20_000
    words = np.array([stream.next_word() for _ in range(n)], np.uint64).T
    for a, b in combinations(words, 2):
        assert abs(np.corrcoef(a, b)[0, 1]) < 4 / np.sqrt(n)
        # Nor is one the other, shifted: no two words in a row are shared.
        assert not set(a[1:] << np.uint64(32) | a[:-1]) & set(b[1:] << np.uint64(32) | b[:-1])


def test_a_default_that_is_spelt_out_changes_nothing():
    plain = qe.simulate("eraser", {"phi": 30}, 1000)
    spelt = qe.simulate("eraser", {"gamma": 0.99, "qwp": "none", "phi": 30.0, "delta": -0.0}, 1000)
    pd.testing.assert_frame_equal(plain, spelt)
