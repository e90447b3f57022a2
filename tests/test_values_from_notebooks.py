"""Values as other libraries hand them over, and tables as a notebook shows them."""

import os
import shutil
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy import units
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import PHASES, ROOT, need

PINT = pint.UnitRegistry()
ANGLES = np.array([7.5, 60])
_IN_RADIANS = np.radians(ANGLES)


class OnlyAnArray:
    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self._values, dtype)


SPELLINGS = {
    "astropy": _IN_RADIANS * units.rad,
    "astropy minutes": 60 * ANGLES * units.arcmin,
    "astropy, one by one": [ANGLES[0] * units.deg, 1000 * _IN_RADIANS[1] * units.mrad],
    "pint": _IN_RADIANS * PINT.rad,
    "pint turns": ANGLES / 360 * PINT.turn,
    "xarray": xr.DataArray(ANGLES),
    "xarray with a unit": xr.DataArray(_IN_RADIANS, attrs={"units": "rad"}),
    "xarray in mrad": xr.DataArray(1000 * _IN_RADIANS, attrs={"units": "mrad"}),
    "nothing masked": np.ma.array(ANGLES),
    "xarray of pint": xr.DataArray(_IN_RADIANS * PINT.rad),
    "xarray, one by one": [*xr.DataArray(ANGLES)],
    "decimals": [Decimal("7.5"), Decimal(60)],
    "a column of decimals": pd.Series([Decimal("7.50"), Decimal("60.00")]),
    "any array": OnlyAnArray(ANGLES),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_function_takes_every_spelling(spelling):
    values, expected = SPELLINGS[spelling], ANGLES.tolist()
    assert qe.grid(hwp0=values).hwp0.tolist() == expected
    assert qe.theory("eraser", {"hwp0": values}).hwp0.tolist() == expected
    table = qe.theory("eraser", qe.grid(hwp0=[1, *expected], phi=[0, 90, 180]))
    assert qe.visibility(table, where={"hwp0": values}).hwp0.tolist() == expected
    ensemble = qe.Ensemble("eraser", qe.grid(seed=[0, 1]), backend="numpy")
    assert ensemble.follow({"hwp0": values, "events": 1}).hwp0.tolist() == expected
    ensemble.set(xi=values)
    assert ensemble.counts().xi.tolist() == expected
    if spelling != "any array":
        one = values[1]
        assert qe.grid(hwp0=one).hwp0.tolist() == [60]
        assert qe.theory("eraser", {"hwp0": one}).hwp0.tolist() == [60]
        assert (
            qe.theory(
                "eraser", pd.DataFrame({"hwp0": pd.Series([0, 0]).map(lambda _: one)})[:1]
            ).hwp0[0]
            == 60
        )
        assert qe.visibility(table, where={"hwp0": slice(one, None)}).hwp0.tolist() == [60]
        ensemble.set(delta=one)
        assert ensemble.counts().delta.tolist() == [60, 60]


@pytest.mark.parametrize(
    "value",
    [3 * units.mm, [3 * PINT.second], 5 * PINT.percent, xr.DataArray(3, attrs={"units": "V"})],
)
def test_a_unit_that_is_no_angle_is_refused(value):
    with pytest.raises(InputError, match="qwp has the unit"):
        qe.grid(qwp=value)
    with pytest.raises(InputError, match="qwp has the unit"):
        qe.simulate("eraser", {"qwp": value})


def test_times_and_labels_stay_as_they_are():
    day, gate = pd.Timestamp("2020-01-02"), pd.Timedelta("1s")
    table = qe.grid(day=[day], gate=gate, label=("1.10", "a"))
    assert table.values.tolist() == [[day, gate, "1.10"], [day, gate, "a"]]


def test_an_angle_is_refused_where_degrees_would_be_wrong():
    with pytest.raises(InputError, match="gamma is no angle"):
        qe.simulate("eraser", qe.grid(qe.grid(gamma=0.5 * units.deg), phi=0))
    with pytest.raises(InputError, match="width is in wavelengths"):
        qe.theory("double-slit", {"width": 2 * PINT.degree})
    with pytest.raises(InputError, match="p_xi is no angle"):
        qe.Ensemble("eraser", {"phi": 0}).set(p_xi=0.5 * units.deg)


@given(st.lists(st.integers(1, 1440), min_size=1, max_size=5))
def test_radians_get_a_note_and_the_same_run(half_degrees):
    radians = np.radians(np.array(half_degrees) / 2)
    with pytest.warns(qe.Notice, match="xi is in degrees"):
        np.testing.assert_allclose(qe.theory("eraser", qe.grid(xi=radians)).xi, radians)


def test_degrees_get_no_note():
    rng = np.random.default_rng(0)
    for xi in [
        *rng.uniform(0, 7, (40, 1)),
        np.arange(0, 3.2, 0.1),
        [0],
        [np.pi, 1],
        np.degrees([1, 2]),
    ]:
        assert len(qe.theory("eraser", qe.grid(xi=xi))) == len(xi)


@pytest.mark.parametrize("function", [qe.simulate, qe.Ensemble, qe.theory, qe.duality])
def test_a_parameter_given_as_an_argument_is_pointed_to_the_grid(function):
    with pytest.raises(TypeError, match=r"qe\.grid\(p_xi=\.\.\.\)"):
        function("eraser", {"hwp0": 3}, p_xi=0.5)


def test_a_masked_entry_is_no_number():
    angles = np.ma.array([15, 40], mask=[False, True])
    ensemble = qe.Ensemble("eraser", qe.grid(seed=[0, 1]), backend="numpy")
    followed = ensemble.follow({"qwp": angles, "events": 1})
    ensemble.set(qwp=angles)
    for table in (qe.grid(qwp=angles), followed, ensemble.counts()):
        np.testing.assert_array_equal(table.qwp, [15, np.nan])
    with pytest.raises(InputError, match="hwp0 must be a finite number"):
        ensemble.set(hwp0=angles)


def test_a_datasets_coordinates_are_columns():
    phi = xr.DataArray(_IN_RADIANS, dims="phi", attrs={"units": "rad"})
    given = xr.Dataset({"hwp0": ("xi", [5, 6])}, coords={"xi": [1, 2], "phi": phi, "hwp1": 9})
    table = qe.theory("eraser", given)[["xi", "hwp0", "phi", "hwp1"]]
    expected = [[xi, xi + 4, angle, 9] for xi in (1, 2) for angle in ANGLES]
    assert sorted(table.values.tolist()) == expected


def test_where_minds_the_columns_unit():
    table = qe.theory("eraser", qe.grid(hwp0=[0, 22.5], phi=[0, 90, 180]))
    table.insert(0, "experiment", "eraser")
    with pytest.warns(qe.Notice, match="hwp0 is in degrees"):
        qe.visibility(table, where={"hwp0": slice(0, np.pi / 8)})
    measured = qe.grid(**{"tilt (rad)": [0, 0.5, 1]}, phi=PHASES, n_d0=5)
    for wanted in (0.5 * units.rad, slice(None, 0.6 * units.rad)):
        with pytest.raises(InputError, match="is in rad: give it as a plain number"):
            qe.visibility(measured, where={"tilt": wanted})


def test_tables_of_other_shapes_are_converted_or_refused():
    watched = qe.Ensemble("mach-zehnder", qe.grid(phi=[0, 90]), backend="numpy").watch("bs2.x0", 3)
    assert qe.to_xarray(watched)["bs2.x0"].sizes == {"event": 3, "network": 2}
    table = qe.theory("mach-zehnder", qe.grid(phi=[0, 90]))
    for function in (qe.brief, qe.to_xarray):
        with pytest.raises(InputError, match="phi is doubled"):
            function(pd.concat([table, table], axis=1))
        with pytest.raises(InputError, match="several levels"):
            function(table.groupby("phi")[["p_d0"]].agg(["min", "max"]))


def _surface(**more):
    configs = qe.grid(hwp0=range(0, 46, 5), hwp1=np.arange(0, 46, 7.5), phi=PHASES, **more)
    return qe.simulate("eraser", configs, 300, backend="simd")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not ok")
def test_what_xarray_gives_can_be_passed_back_and_text_matches_its_number():
    counts = _surface(warmup=[50, "auto"])
    table = qe.visibility(counts, where={"warmup": 50})
    assert set(table.warmup) == {"50"}
    surface = qe.to_xarray(table)
    assert qe.grid(hwp0=surface.hwp0).hwp0.tolist() == [*range(0, 46, 5)]
    best = surface.visibility.sel(hwp0=45).idxmax()
    assert set(qe.visibility(counts, where={"hwp1": best}).hwp1) == {best.item()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not ok")
def test_brief_shows_the_result_in_a_notebook_and_in_a_narrow_terminal(monkeypatch):
    counts = _surface(warmup="auto")
    table = qe.visibility(counts)
    shown = qe.brief(table)
    assert set(shown) == {"hwp0", "hwp1", *table.loc[:, "visibility":]}
    assert list(qe.brief(counts)) == ["phi", "hwp0", "hwp1", *counts.loc[:, "n_d0":]]
    assert "gamma" in qe.brief(pd.DataFrame({"hwp0": [1], "gamma": 0.9, "gamma_low": 0.8}))
    monkeypatch.setenv("COLUMNS", "80")
    with pd.option_context("display.max_columns", 0, "mode.sim_interactive", True):
        in_terminal = repr(shown).splitlines()[0]
    with pd.option_context("display.max_columns", 20):
        in_notebook = shown._repr_html_().replace("<th>", " ").replace("</th>", " ")
    assert len(in_terminal) <= 80
    for text in (in_terminal, in_notebook):
        assert {"hwp0", "hwp1", "visibility", "status"} <= set(text.split())


@pytest.mark.slow
def test_a_table_that_would_be_shown_wrongly_is_refused():
    table = qe.visibility(qe.theory("eraser", qe.grid(xi=range(7), qwp=range(7), phi=PHASES)))
    assert qe.plot(pd.concat([table, table])).axes
    with pytest.raises(InputError, match=r"several rows have xi=3, qwp=0|qwp=0, xi=3"):
        qe.plot(pd.concat([table, table[21:22].assign(visibility=0.5)]))
    scattered = np.random.default_rng(0).uniform(0, 90, (4, 90))
    configs = dict(zip(["xi", "qwp", "delta", "phi"], scattered, strict=True))
    with pytest.raises(InputError, match=r"65,610,000 cells .* and 2\.1 GB"):
        qe.to_xarray(qe.theory("eraser", configs))


def test_a_parameter_that_looks_like_a_probability_stays_in_the_grid():
    settings = {"experiment": "lost@12345678", "p_loss": [0.1, 0.2], "gamma": 0.99}
    for rest in ({"output_rule": "random"}, {"visibility_minmax": 0.5, "mean_count": 9}):
        assert qe.grid(pd.DataFrame(settings | rest | {"visibility": 0.5})).p_loss.tolist() == [
            0.1,
            0.2,
        ]


_RIGHT = """import qe_gpu as qe
configs = qe.grid(phi=[0, 90])
counts = qe.simulate("eraser", configs, 1e5, backend="simd", warmup="auto", precision="float64")
qe.brief(qe.visibility(counts)).head()
qe.Ensemble("eraser", configs, warmup=1e3, output_rule="deterministic").follow({"events": [1]})
qe.Ensemble("eraser", configs).advance(1e3)
qe.duality("eraser", configs, out="d.parquet", backend="cupy-eager")
"""
_WRONG = """qe.visibilty(counts)
qe.simulate("eraser", configs, backend="cuda")
qe.simulate("eraser", configs, precision="double")
qe.simulate("eraser", configs, output_rule="fixed")
qe.simulate("eraser", configs, warmup="yes")
qe.simulate("eraser", configs, gamma=0.9)
qe.Ensemble("eraser", configs, backend="cpu")
qe.duality("eraser", configs, warmup="long")
"""


@pytest.mark.slow
@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_a_type_checker_finds_each_mistake_and_nothing_else(checker, tmp_path):
    program = shutil.which(
        os.environ.get(checker.upper(), checker), path=os.path.dirname(sys.executable)
    )
    need(program := program or shutil.which(checker), checker)
    (script := tmp_path / "script.py").write_text(_RIGHT + _WRONG)
    options = ["--strict"] if checker == "mypy" else ["--pythonpath", sys.executable]
    found = subprocess.run(
        [program, *options, script], cwd=ROOT, capture_output=True, text=True, check=False
    )
    errors = [
        line for line in found.stdout.splitlines() if "script.py:" in line and "error" in line
    ]
    lines = {int(line.split("script.py:")[1].split(":")[0]) for line in errors}
    first = _RIGHT.count("\n") + 1
    assert lines == set(range(first, first + _WRONG.count("\n"))), found.stdout + found.stderr
