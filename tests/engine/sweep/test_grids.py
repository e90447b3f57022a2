import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.errors import InputError


@given(st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=4), min_size=1, max_size=4))
def test_a_grid_is_the_cartesian_product(axes):
    table = qe.grid(**{f"a{k}": values for k, values in enumerate(axes)})
    assert list(table.itertuples(index=False, name=None)) == list(itertools.product(*axes))


@given(start=st.integers(-900, 900), step=st.integers(1, 50), length=st.integers(2, 200))
def test_every_spelling_of_a_decimal_axis_gives_the_same_values(start, step, length):
    typed = [(start + k * step) / 10 for k in range(length)]
    spellings = [
        np.array(typed, np.float32),
        np.linspace(typed[0], typed[-1], length),
        np.arange(typed[0], typed[-1] + step / 20, step / 10),
    ]
    for values in spellings:
        assert qe.grid(x=values).x.tolist() == typed


def test_values_that_were_not_rounded_are_left_alone():
    values = np.random.default_rng(0).uniform(-360, 360, 10_000)
    np.testing.assert_array_equal(qe.grid(x=values).x, values)


def test_any_iterable_serves():
    table = qe.grid(a=(x for x in [1, 2]), b=pd.Series([3]), c="none", d=np.array([[4]]))
    assert table.fillna(0).to_numpy().tolist() == [[1, 3, 0, 4], [2, 3, 0, 4]]


def test_empty_and_huge_grids_are_refused():
    with pytest.raises(InputError, match="hwp0 has no values"):
        qe.grid(phi=0, hwp0=range(5, 0))
    with pytest.raises(InputError, match="100,000,000 networks"):
        qe.grid(phi=range(10**4), seed=range(10**4))
    with pytest.raises(InputError, match="limit"):
        qe.grid(seed=range(10**30))
