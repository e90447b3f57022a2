"""Mixed white space, spellings of a maximum and a minimum, and counted Bell results."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.networks import unshrunk
from tests.support.tools import ROOT

DATA = ROOT / "tests/data/measured"
BELL = {"alice": "x", "bob": "y", "results": ["a", "b"]}


@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_the_stored_examples():
    fringe = qe.visibility(DATA / "tabs-and-spaces.txt", detector="signal")
    assert fringe.visibility.round(3).tolist() == [0.698]
    extremes = qe.visibility(DATA / "max-min.txt").set_index("angle").visibility
    assert (len(extremes), round(extremes[45], 3)) == (5, 0.935)
    bell = qe.chsh(DATA / "bell-by-labels.csv", **BELL, detector="counts")
    assert bell[["chsh", "chsh_err"]].round(3).values.tolist() == [[2.524, 0.035]]
    with pytest.raises(InputError, match='detector="counts"'):
        qe.chsh(DATA / "bell-by-labels.csv", **BELL)


_GAPS = st.sampled_from([" ", "\t", "   ", " \t", "\t ", "\t\t"])


@unshrunk()
@given(
    st.lists(st.tuples(_GAPS, _GAPS, _GAPS), min_size=1, max_size=4),
    st.booleans(),
    st.integers(0, 9),
    st.sampled_from(["phi", "phi (°)", "Phi [deg]"]),
)
@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_any_mixture_of_tabs_and_spaces(patterns, whole, seed, header):
    rng, phi = np.random.default_rng(seed), np.arange(0, 360, 20)
    counts = rng.poisson(60 + 30 * np.cos(np.radians(phi)), (2, len(phi))) * (1 if whole else 0.25)
    table = pd.DataFrame({"phi": phi, "left": counts[0], "right": counts[1], "gate": 2})
    rows = [[header, *list(table)[1:]], *table.astype(str).to_numpy()]
    gaps = ([*patterns[k], ""] for k in rng.integers(len(patterns), size=len(rows)))
    lines = ("".join(map(str.__add__, row, own)) for row, own in zip(rows, gaps, strict=True))
    Path("t.txt").write_text("\n".join(lines), "utf-8")
    for name in ("left", "right"):
        assert qe.visibility("t.txt", name, scan="phi").visibility[0] == pytest.approx(
            qe.visibility(table, name, scan="phi").visibility[0]
        )


@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_spaces_within_the_cells_of_a_tabbed_file_stay():
    counts = (5000 + 2000 * np.cos(np.radians(phi := np.arange(0, 360, 30)))).round().astype(int)
    rows = [f"{x}\t{n // 1000} {n % 1000:03}\trun A" for x, n in zip(phi, counts, strict=True)]
    Path("t.txt").write_text("\n".join(["phi\tall counts\tmy label", *rows]))
    assert qe.visibility("t.txt", "all counts").visibility.round(3).tolist() == [0.4]


_FRINGE = [(x, 50 + 20 * np.cos(np.radians(x))) for x in range(0, 360, 30)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("mirror step\tall singles\tpairs", "{x}\t\t{other}\t{n}"),
        ("mirror step\t\tall singles\tpairs", "{x}\t{other}\t{n}"),
        ("mirror step\tpairs", "\t{x}\t{n}"),
        # As pandas saves an index, and a column that is empty.
        ("\tmirror step\tremark\tpairs", "{k}\t{x}\t\t{n}"),
        ("\tstep\tremark\tpairs", "{k}\t{x}\t\t{n}"),
        ("step\tremark\tpairs", "{x}\t\t{n}"),
    ],
)
@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_tabs_that_align_and_tabs_around_an_empty_cell(header, row):
    rows = [row.format(k=k, x=x, n=n, other=n + 700) for k, (x, n) in enumerate(_FRINGE)]
    Path("t.txt").write_text("\n".join([header, *rows]))
    scan = "mirror step" if "mirror" in header else "step"
    found = qe.visibility("t.txt", "pairs", scan=scan, period=360)
    assert found[["visibility", "mean_count"]].values[0] == pytest.approx([0.4, 50])


@pytest.mark.parametrize("header", ["Pmax (W),Pmin (mW)", "Umax/V,Umin/mV", "max [mV],min [µV]"])
def test_a_maximum_and_a_minimum_in_different_units_are_refused(header):
    Path("t.csv").write_text(f"{header}\n9,4\n8,5\n", "utf-8")
    with pytest.raises(InputError, match="different units"):
        qe.visibility("t.csv")


@pytest.mark.parametrize(
    "name",
    ["C{}", "{}Counts", "Int{} (mV)", "S{}imum", "U_{}", "{}(V)", "R{}.", "{}I", "N({})", "P{}/mW"],
)
@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_spellings_of_a_maximum_and_a_minimum(name):
    Path("t.csv").write_text(f"plate,{name.format('min')},{name.format('max')}\n0,1,3\n5,1,9\n")
    assert qe.visibility("t.csv").visibility.tolist() == [0.5, 0.8]


@pytest.mark.parametrize(("values", "header"), [((1, -1), "N"), ((0, 1), "how often")])
@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_counted_results_are_their_trials(values, header):
    rng = np.random.default_rng(0)
    kinds = pd.DataFrame(product(["Z", "X"], [22.5, 67.5], values, values), columns=[*"xyab"])
    counted = kinds.assign(**{header: rng.integers(5, 90, 16)}).sample(frac=1, random_state=1)
    trials = counted.loc[counted.index.repeat(counted[header]), list(kinds)]
    pd.testing.assert_frame_equal(
        qe.chsh(counted, **BELL, detector=header), qe.chsh(trials, **BELL)
    )
    with pytest.raises(InputError, match=f'detector="{header}"'):
        qe.chsh(counted, **BELL)
    with pytest.raises(InputError, match="not negative"):
        qe.chsh(counted.assign(**{header: -1}), **BELL, detector=header)


def _counted(seed):
    kinds = pd.DataFrame(product([0, 45], [22.5, 67.5], (1, -1), (1, -1)), columns=[*"xyab"])
    return kinds.assign(seen=np.random.default_rng(seed).integers(5, 900, 16))


@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_counted_results_have_settings_and_exposures_as_other_counts_do():
    def chsh(table, **options):
        return qe.chsh(table, **BELL, detector="seen", **options).chsh.tolist()

    first, second = _counted(1), _counted(2)
    both = pd.concat([first.assign(pump="low"), second.assign(pump="high")])
    assert sorted(chsh(both)) == pytest.approx(sorted(chsh(first) + chsh(second)))
    assert chsh(first.assign(kind=["++", "+-", "-+", "--"] * 4)) == chsh(first)
    seconds = np.random.default_rng(3).integers(1, 9, 16)
    longer = first.assign(seen=first.seen * seconds)
    assert chsh(longer.assign(gate=seconds), exposure="gate") == pytest.approx(chsh(first))
    assert chsh(longer.assign(duration=seconds)) == pytest.approx(chsh(first))


@pytest.mark.filterwarnings("ignore::qe_gpu.Notice")
def test_repeated_runs_of_counted_results_are_not_taken_for_trials():
    runs = pd.concat([_counted(k).assign(run=k) for k in range(3)], ignore_index=True)
    with pytest.raises(InputError, match='detector="seen"'):
        qe.chsh(runs, **BELL)
    assert qe.chsh(runs.assign(seen=runs.index), **BELL).chsh.tolist() == [0]
