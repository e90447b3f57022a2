"""Results as arrays, a user's own columns, and going on from a result."""

import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import qe_gpu as qe
from tests.support.tools import allow_status, simulated

PHASES = range(0, 360, 60)
pytestmark = allow_status("(few points|few counts)")


@pytest.fixture(scope="module")
def counts():
    return simulated(2000, hwp0=[10, 30], qwp=[None, 45, 0], hwp1=[20, 5], phi=PHASES)


@pytest.fixture(scope="module")
def tables(counts):
    theory = qe.theory("eraser", qe.grid(counts))
    return {"counts": counts, "theory": theory, "results": qe.visibility(counts)}


def test_the_difference_and_sigma_come_last_and_have_a_sign(tables):
    table = tables["results"]
    assert list(table.columns[-4:]) == ["status", "difference", "sigma", "phase_theory"]
    np.testing.assert_array_equal(table.difference, table.visibility - table.visibility_theory)
    np.testing.assert_array_equal(table.sigma, table.difference / table.visibility_err)
    assert table.sigma.min() < 0 < table.sigma.max()


@settings(max_examples=25)
@given(
    kind=st.sampled_from(["counts", "theory", "results"]),
    share=st.floats(0.1, 1),
    seed=st.integers(0, 99),
)
def test_every_cell_holds_its_row_and_the_others_nothing(tables, kind, share, seed):
    table = tables[kind].sample(frac=share, random_state=seed)
    surface = qe.to_xarray(table)
    settings = [name for name in ("phi", "hwp0", "hwp1", "qwp") if name in table]
    assert set(surface.dims) == {k for k in settings if table[k].nunique(dropna=False) > 1}
    assert set(surface.coords) | set(surface.data_vars) == set(table.columns)
    for name in surface.dims:
        np.testing.assert_array_equal(surface[name], np.unique(table[name]))
    places = {k: xarray.DataArray(np.searchsorted(surface[k], table[k])) for k in surface.dims}
    for name, found in surface.isel(places).variables.items():
        np.testing.assert_array_equal(found, table[name].to_numpy(), name)
    values = surface[{"counts": "n_d0", "theory": "p_d0", "results": "visibility"}[kind]]
    assert values.count() == len(table)


@pytest.mark.parametrize("kind", ["counts", "theory", "results"])
def test_a_surface_with_gaps_comes_back_from_netcdf(tables, kind):
    surface = qe.to_xarray(tables[kind].iloc[1:].assign(label="mine"))
    surface.to_netcdf("surface.nc")
    xarray.testing.assert_equal(xarray.load_dataset("surface.nc"), surface)


def test_a_plate_is_not_taken_for_an_absent_one(tables):
    table = tables["results"]
    found = qe.to_xarray(table).visibility.sel(qwp=45, hwp0=10, hwp1=20)
    assert found == table.query("qwp == 45 and hwp0 == 10 and hwp1 == 20").visibility.item()


def test_a_label_is_a_dimension_only_where_it_tells_rows_apart(tables):
    table = tables["results"].eval("residual = 2 * difference")
    both = pd.concat([table.assign(run="a"), table.assign(run="b")])
    assert set(qe.to_xarray(both).dims) == {"hwp0", "hwp1", "qwp", "run"}
    with pytest.raises(qe.InputError, match="several rows have hwp0=10, hwp1=20, qwp=none"):
        qe.to_xarray(both.drop(columns="run"))


def test_own_columns_come_through_visibility_if_a_fringe_has_one_value(counts):
    own = counts.assign(label=np.where(counts.hwp0 == 10, "weak", "strong"), sigma="mine")
    table = qe.visibility(own.eval("share = n_d0 / events"))
    assert table.label.tolist() == ["weak"] * 6 + ["strong"] * 6
    assert list(table.columns[-6:]) == [
        "status",
        "label",
        "sigma_given",
        "difference",
        "sigma",
        "phase_theory",
    ]


@pytest.mark.parametrize("kind", ["counts", "theory", "results"])
def test_a_tables_rows_can_be_simulated_again(tables, counts, kind):
    rows = tables[kind].query("hwp0 == 30 and hwp1 == 5").assign(residual=0.5, label="mine")
    again = qe.simulate("eraser", qe.grid(rows, phi=PHASES), events=2000, warmup="auto")
    assert again.n_d0.tolist() == counts.query("hwp0 == 30 and hwp1 == 5").n_d0.tolist()


def test_grid_refuses_what_is_no_table_and_may_have_an_axis_called_table():
    assert qe.grid(table=[1, 2])["table"].tolist() == [1, 2]
    with pytest.raises(qe.InputError, match="takes a table and then named axes"):
        qe.grid([1, 2])


def test_a_run_takes_from_its_file_the_settings_that_were_not_given():
    first = qe.simulate("eraser", {"phi": 0}, 20_000, probabilities=True, out="a.parquet")
    more = qe.simulate("eraser", qe.grid(phi=[0, 90]), out="a.parquet")
    pd.testing.assert_frame_equal(more[:1], first)
    assert more.attrs["computed"] == 1
    with pytest.raises(qe.InputError, match="events 20000, not 50000"):
        qe.simulate("eraser", {"phi": 0, "events": 50_000}, out="a.parquet")
    assert "p_d0" not in qe.simulate("eraser", {"phi": 0}, 9, out="a.parquet", overwrite=True)


@pytest.mark.parametrize(
    ("printed", "value"), [(0.666667, 2 / 3), (0.033333, 1 / 30), (0.0333333, 1 / 30)]
)
def test_load_finds_a_value_as_it_is_printed(printed, value):
    qe.simulate("eraser", qe.grid(p_xi=[2 / 3, 1 / 30, 0.6667], phi=[0, 9]), 9, out="a.parquet")
    assert qe.load("a.parquet", where={"p_xi": printed}).p_xi.tolist() == [value] * 2
    with pytest.raises(qe.InputError, match=r"no row has p_xi=0\.667"):
        qe.load("a.parquet", where={"p_xi": 0.667})


def test_a_notebook_shows_an_ensembles_contents_and_a_mistakes_message():
    ensemble = qe.Ensemble("eraser", qe.grid(phi=[0, 90]), backend="numpy")
    ensemble.advance(3)
    assert "eraser: 2 networks over phi, 3 events counted, on numpy" in repr(ensemble)
    assert "bs2.x0" in repr(ensemble)
    with pytest.raises(qe.InputError) as raised:
        qe.simulate("eraser", {"hwp2": 0})
    assert raised.value._render_traceback_() == [
        '----> qe.simulate("eraser", {"hwp2": 0})',
        f"InputError: {raised.value}",
    ]
