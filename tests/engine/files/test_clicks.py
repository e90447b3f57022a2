from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import qe_gpu as qe
from qe_gpu.engine.files import clicks
from qe_gpu.engine.sweep import batches
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.reference import Eraser
from tests.support.tools import PHASES, host_state, swept

FILE = Path("clicks.parquet")


@pytest.mark.parametrize("experiment", BUILT_IN)
@pytest.mark.slow
def test_counting_the_clicks_gives_the_counts(experiment, monkeypatch):
    monkeypatch.setattr(batches, "CLICKS_BATCH", 5)
    monkeypatch.setattr(clicks, "_ROW_GROUP", 1000)
    configs = swept(experiment, PHASES)
    counts = qe.simulate(experiment, configs, 700, warmup=10, clicks=FILE)
    assert_frame_equal(counts, qe.simulate(experiment, configs, 700, warmup=10))
    assert_frame_equal(qe.load(FILE), counts)
    assert pq.ParquetFile(FILE).num_row_groups > 3

    table = pd.read_parquet(FILE)
    assert list(table) == ["network", "event", "outcome", "path"]
    assert table.groupby("network").event.agg(list).tolist() == [list(range(700))] * 12
    for column in counts.filter(regex="^(n|path0)_"):
        kind, _, outcome = column.partition("_")
        hit = (table.outcome == outcome) & ((table.path == 0) | (kind == "n"))
        assert hit.groupby(table.network).sum().tolist() == counts[column].tolist()


def test_each_click_has_the_outcome_and_path_of_the_scalar_reference():
    config = {"hwp0": 20, "hwp1": 10, "phi": 50, "p_xi": 0.5, "group_size": 9}
    (row,) = qe.simulate("eraser", config, 500, precision="float64", clicks=FILE).itertuples()
    state = host_state(qe.Ensemble("eraser", config, precision="float64"))
    network = Eraser(row, {name: value.item() for name, value in state.items()})
    table = pd.read_parquet(FILE)
    assert list(zip(table.outcome, table.path, strict=True)) == [
        network.photon() for _ in range(500)
    ]


def test_a_clicks_file_alone_serves_the_analysis(cli):
    assert cli(f"run eraser --hwp1 20 --events 1000 -o counts.parquet --clicks {FILE}").status == 0
    expected = cli("visibility counts.parquet").out
    Path("counts.parquet").unlink()
    assert cli(f"visibility {FILE}").out == expected


def test_clicks_are_recorded_for_rows_that_were_counted_before():
    counts = qe.simulate("eraser", qe.grid(phi=PHASES), 100, out="counts.parquet")
    qe.simulate("eraser", counts, out="counts.parquet", clicks=FILE)
    assert_frame_equal(qe.load(FILE), counts)
    assert_frame_equal(qe.load("counts.parquet"), counts)


def test_an_existing_file_is_reused_or_refused():
    counts = qe.simulate("eraser", qe.grid(phi=PHASES), 100, clicks=FILE)
    before = FILE.read_bytes()
    assert qe.simulate("eraser", counts, clicks=FILE).attrs["computed"] == 0
    with pytest.raises(InputError, match="overwrite=True"):
        qe.simulate("eraser", counts, 200, clicks=FILE)
    with pytest.raises(InputError, match="also the counts file"):
        qe.simulate("eraser", counts, clicks=FILE, out=FILE, overwrite=True)
    assert FILE.read_bytes() == before


def test_the_size_is_stated_first_and_must_fit(monkeypatch, capsys):
    monkeypatch.setattr(clicks, "_LARGE", 1000)
    qe.simulate("eraser", qe.grid(phi=PHASES), 100, clicks=FILE)
    assert "1,200 clicks will take about" in capsys.readouterr().err
    with pytest.raises(InputError, match="MB are free"):
        qe.simulate("eraser", qe.grid(phi=PHASES), 1e17, clicks="huge.parquet")


def test_a_file_with_clicks_missing_is_not_counted():
    qe.simulate("eraser", qe.grid(phi=PHASES), 100, clicks=FILE)
    pq.write_table(pq.read_table(FILE)[:-1], FILE)
    with pytest.raises(InputError, match="one click for each event"):
        qe.load(FILE)
