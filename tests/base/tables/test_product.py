"""Any table is a product of axes, and a grid's are found."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.base.tables.rows import count_groups, groups_by_size, product_of, row_ids

values = st.lists(st.sampled_from([0.0, -0.0, 1, 2.5, 7, np.nan]), min_size=1, max_size=9)


@st.composite
def tables(draw):
    """A grid, or what is left of one after a user has edited it."""
    axes = {name: draw(values) for name in "abc"} | {"d": range(draw(st.integers(1, 12)))}
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    table = table.assign(tied=table.a + table.d, text=table.b.astype(str))
    row = draw(st.integers(0, len(table) - 1))
    match draw(st.sampled_from(["whole", "whole", "changed", "dropped", "shuffled"])):
        case "changed":
            table.loc[row, draw(st.sampled_from("abc"))] = 99
        case "dropped" if len(table) > 1:
            table = table.drop(index=row)
        case "shuffled":
            table = table.sample(frac=1, random_state=row)
    return table


@given(tables(), st.sets(st.sampled_from([*"abcd", "tied", "text"]), min_size=1).map(sorted))
def test_a_product_holds_the_tables_values_and_numbers_its_rows_as_pandas_does(table, columns):
    product = product_of(table, [*"abcd", "tied"])
    for name, compact in product.columns.items():
        np.testing.assert_array_equal(product.spread(compact), table[name])
    expected = table.groupby(columns, sort=False, dropna=False).ngroup()
    np.testing.assert_array_equal(row_ids(table, columns), pd.factorize(expected)[0])
    assert count_groups(table, columns) == expected.nunique()


def test_a_grids_axes_are_found():
    grid = qe.grid(hwp0=range(7), gamma=0.9, qwp=[None, 0, 45], phi=range(0, 360, 15))
    shape, columns = product_of(grid, list(grid))
    assert shape == (7, 3, 24)
    assert [values.shape for values in columns.values()] == [
        (7, 1, 1),
        (1, 1, 1),
        (1, 3, 1),
        (1, 1, 24),
    ]


@given(st.lists(st.integers(0, 6), min_size=1, max_size=40).map(np.array))
def test_groups_by_size_gives_each_position_once_under_its_id(ids):
    groups = list(groups_by_size(ids))
    assert sorted(np.concatenate([rows.ravel() for _, rows in groups])) == list(range(len(ids)))
    assert all((ids[rows] == own).all() for own, rows in groups)
