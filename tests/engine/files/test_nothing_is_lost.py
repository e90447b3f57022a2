"""No output replaces what it should not, and no advice costs more than it names."""

import json
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError

RUN = "run eraser --hwp1 20 --events 1000 --warmup auto"


@pytest.mark.parametrize(
    "line",
    [
        "visibility a.parquet -o lab.csv",
        "visibility a.parquet -o lab.parquet",
        "plot a.parquet -o photo.png",
        "plot a.parquet -o thesis.pdf",
        "plot a.parquet -o sketch.svg",
    ],
)
@pytest.mark.slow
def test_only_an_empty_file_or_an_earlier_result_is_replaced(cli, line):
    cli(f"{RUN} -o a.parquet")
    target, lab = Path(line.split()[-1]), pd.DataFrame({"phi": [0], "n_d0": [5]})
    lab.to_parquet(target) if target.suffix == ".parquet" else lab.to_csv(target)
    before, refused = target.read_bytes(), cli(line)
    assert (refused.status, target.read_bytes()) == (2, before)
    assert "--overwrite" in refused.err
    assert [cli(f"{line} --overwrite").status, cli(line).status] == [0, 0]
    target.write_bytes(b"")
    assert cli(line).status == 0
    assert target.stat().st_size


def test_a_result_of_another_kind_or_with_notes_added_is_kept(cli):
    cli(f"{RUN} --block0 false,true --block1 false,true -o a.parquet")
    cli("visibility a.parquet -o v.csv")
    assert cli("which-way a.parquet -o v.csv").status == 2
    pd.read_csv("v.csv").assign(remarks="mine").to_csv("v.csv", index=False)
    assert cli("visibility a.parquet -o v.csv").status == 2


def test_overwriting_is_not_advised_where_it_would_hit_a_second_file(cli):
    cli(f"{RUN} --seed 0:9 -o a.parquet --clicks k.parquet")
    for change, named in (("--seed 0", "k.parquet"), ("--events 5", "a.parquet")):
        refused = cli(f"{RUN} {change} -o a.parquet --clicks k.parquet")
        assert f"delete {named}" in refused.err
        assert "overwrite" not in refused.err
    assert len(qe.load("a.parquet")) == 240


@pytest.mark.parametrize("outputs", ["-o s.parquet", "-o a.parquet --clicks s.parquet"])
def test_an_input_is_never_an_output(cli, outputs):
    pd.DataFrame({"hwp0": [1]}).to_parquet("s.parquet")
    refused = cli(f"{RUN} --table ./s.parquet {outputs} --overwrite")
    assert "also the input" in refused.err
    assert list(pd.read_parquet("s.parquet")) == ["hwp0"]


@pytest.mark.parametrize(
    "damage",
    [
        {"networks": "x"},
        {"networks": None},
        {"outcomes": ["d0"]},
        {"outcomes": 3},
        {"outcomes": "d"},
    ],
)
def test_a_damaged_clicks_header_is_named(damage):
    qe.simulate("eraser", {"phi": [0, 1]}, 100, clicks="k.parquet")
    table = pq.read_table("k.parquet")
    header = json.loads(table.schema.metadata[b"qe_gpu"]) | damage
    pq.write_table(table.replace_schema_metadata({"qe_gpu": json.dumps(header)}), "k.parquet")
    for read in (qe.load, qe.plot):
        with pytest.raises(InputError, match=r"header of the clicks file k\.parquet is damaged"):
            read("k.parquet")
