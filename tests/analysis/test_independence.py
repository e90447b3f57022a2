"""`independence`, on clicks drawn with NumPy and on the model's."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.analysis.reading import click_streams
from qe_gpu.errors import InputError, Notice
from tests.support.statistics import assert_cautious, assert_uniform
from tests.support.tools import allow_status


def _independent(chances, clicks, networks):
    outcome = np.random.default_rng(0).choice(len(chances), clicks * networks, p=chances)
    return pd.DataFrame({"network": np.tile(range(networks), clicks), "outcome": outcome})


@pytest.mark.parametrize("chances", [[0.5, 0.5], [0.1, 0.9], [0.2, 0.3, 0.5]])
@pytest.mark.slow
@allow_status("(neighbours .*|drift)")
def test_independent_clicks_give_uniform_p_values(chances):
    assert_uniform(qe.independence(_independent(chances, 5000, 1000)).p_value)


@pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
@pytest.mark.parametrize(("dim", "clicks"), [(0.5, 100), (0.05, 100), (0.01, 1000), (0.001, 3000)])
@pytest.mark.slow
def test_few_clicks_and_dim_detectors_give_cautious_p_values(dim, clicks):
    assert_cautious(qe.independence(_independent([dim, 1 - dim], clicks, 3000)).p_value.dropna())


def _recorded(events, warmup="auto", **axes):
    qe.simulate(
        "eraser", qe.grid(**axes), events, warmup=warmup, clicks="k.parquet", overwrite=True
    )
    return "k.parquet"


@pytest.mark.slow
def test_1e5_photons_show_the_machines_memory_where_the_paths_are_marked():
    table = qe.independence(_recorded(1e5, hwp1=[0, 22.5], seed=range(30)))
    marked, erased = table[:30], table[30:]
    assert (abs(marked.photons - 5e4) < 5 * np.sqrt(2.5e4)).all()
    assert marked.length.median() in (27, 81)
    # The reference, 5.3 +- 1, is before the allowance for seven lengths, which takes off 0.3.
    assert abs(marked.sigma.mean() - 5.0) < 3.5 * marked.sigma.sem() < 0.8
    assert_cautious(erased.p_value)
    assert (table.status == "ok").all()


@pytest.mark.slow
def test_the_correlation_against_the_lag():
    axes = qe.plot(_recorded(4e6, hwp1=0), kind="lags").axes[0]
    found = np.array(axes.containers[0][0].get_ydata(), float)
    edges, lag = np.array([0, *2 ** np.arange(13)]), np.arange(1, 4097)
    expected = np.add.reduceat(0.01 / 1.99 * (0.99 / 1.01) ** lag, edges[:-1]) / np.diff(edges)
    noise = 1 / np.sqrt(2e6 * np.diff(edges))
    # Clicks with half as much variance again make slow correlations 1.5 times as noisy.
    assert (abs(found - expected) < 3.5 * 1.5 * noise).all()
    band = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert band == pytest.approx(2 * noise[0], rel=0.01)


@pytest.mark.parametrize("detector", [None, "d0", ["d0", "d1", "unused"]])
@pytest.mark.slow
def test_a_table_in_any_stretches_gives_what_its_file_gives(monkeypatch, detector):
    whole = qe.independence(_recorded(3000, hwp1=[0, 10, 20]), detector)
    monkeypatch.setattr(click_streams, "_STRETCH", 700)
    table = qe.independence(pd.read_parquet("k.parquet"), detector).sort_values("network")
    pd.testing.assert_frame_equal(table.reset_index(drop=True), whole[table.columns])


@pytest.mark.parametrize("clicks", [3000, 60_000], ids=["read whole", "streamed"])
@pytest.mark.parametrize(
    ("head", "row", "flags", "encoding"),
    [
        ("# tagger 2\ntime (ps),Channel\n", "{t},{c}\n", "", "utf-8"),
        ("", "{c}  {t}\r\n", "--column 1", "utf-8"),
        ("Run 7\nt\tAPD\n", "{t},5\tAPD{c}\n", "--column apd", "utf-16"),
    ],
)
@pytest.mark.slow
@allow_status("neighbours .*")
def test_a_time_taggers_export(cli, clicks, head, row, flags, encoding):
    rng = np.random.default_rng(0)
    channels = 1 + np.cumsum(rng.random(clicks) < 0.62) % 2  # dead time: they tend to take turns
    text = head + "".join(row.format(t=10**9 + 977 * t, c=c) for t, c in enumerate(channels))
    Path("tags.txt").write_bytes(text.encode(encoding))
    result = cli(f"independence tags.txt {flags}")
    (found,) = pd.read_csv(io.StringIO(result.out)).itertuples()
    assert (found.photons, found.length) == (clicks, 1)
    assert found.sigma == pytest.approx(qe.independence(pd.Series(channels)).sigma[0])
    assert found.sigma > 5
    assert cli(f"plot tags.txt --kind lags {flags} -o lags.png").status == 0


def test_groups_and_a_cold_start_are_named_as_other_causes():
    with pytest.warns(Notice, match="groups of photons"):
        table = qe.independence(_recorded(3000, p_xi=[1, 0.5], group_size=[1, 50]))
    assert table.status.tolist() == ["ok", "ok", "ok", "groups"]
    with pytest.warns(Notice, match="still learning"):
        table = qe.independence(_recorded(3000, warmup=0, hwp0=[45, 3]))
    assert table.status.tolist() == ["ok", "unsettled"]


@pytest.mark.parametrize(
    ("clicks", "said"),
    [
        (pd.DataFrame({"channel": [1, 2] * 20}), "100 clicks or more, and there are 40"),
        (pd.DataFrame({"channel": [1] * 200}), "single outcome"),
        (pd.DataFrame({"t": range(200), "apd": [1, 2] * 100}), 'as in column="apd"'),
        (pd.DataFrame({"t": range(200)}), "holds no detectors"),
        (7, "must be a DataFrame or a path"),
    ],
)
def test_what_cannot_be_tested(clicks, said):
    with pytest.raises(InputError, match=said):
        qe.independence(clicks)


def test_counts_are_no_clicks():
    with pytest.raises(InputError, match="needs single clicks"):
        qe.independence(qe.simulate("eraser", {"phi": 0}, 9))
