"""The counts table, and input that is refused before anything runs."""

import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

import qe_gpu as qe
from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.errors import InputError


def test_the_counts_table():
    configs = pd.DataFrame({"phi": [30, 10, 20]}, index=[7, 7, 2])
    counts = qe.simulate("eraser", configs, events=1e2)
    assert " ".join(counts) == (
        "experiment phi hwp0 hwp1 qwp xi delta p_xi group_size gamma block0 block1 seed events "
        "warmup precision output_rule n_d0 n_d1 n_unused n_blocked path0_d0 path0_d1"
    )
    assert counts.phi.tolist() == [30, 10, 20]
    first = counts.fillna({"qwp": -1}).iloc[0].tolist()
    assert first[:13] == ["eraser", 30, 45, 0, -1, 90, 0, 1, 200, 0.99, False, False, 0]
    assert first[13:17] == [100, 0, "float32", "random"]
    assert list(configs) == ["phi"]


def test_a_row_is_repeated_from_its_own_columns():
    options = {"warmup": 3, "precision": "float64", "output_rule": "deterministic"}
    counts = qe.simulate("eraser", qe.grid(phi=[1, 2], qwp=[None, 4]), 50, **options)
    pd.testing.assert_frame_equal(qe.simulate("eraser", counts), counts)


def test_arrow_and_polars_tables_and_single_rows_serve():
    counts = qe.simulate("eraser", qe.grid(hwp1=20, phi=range(0, 360, 60)), 1000, warmup="auto")
    arrow = pa.Table.from_pandas(counts)
    for table in (arrow, polars.from_arrow(arrow), polars.from_arrow(arrow).lazy()):
        pd.testing.assert_frame_equal(qe.simulate("eraser", table), counts)
        pd.testing.assert_frame_equal(qe.visibility(table, None), qe.visibility(counts))
    pd.testing.assert_frame_equal(qe.simulate("eraser", counts.iloc[0]), counts[:1])


def test_float64_takes_a_gamma_that_float32_cannot():
    assert len(qe.simulate("eraser", {"gamma": 0.999999}, 10, precision="float64")) == 1


@pytest.mark.parametrize(
    ("configs", "options", "message"),
    [
        ({"hpw0": 1}, {}, "unknown parameter 'hpw0'; did you mean 'hwp0'"),
        ({"gamma": 0}, {}, "gamma must be strictly between 0 and 1, got 0"),
        ({"gamma": 1}, {}, "gamma must be strictly between 0 and 1, got 1"),
        ({"gamma": 0.99999}, {}, "needs precision float64"),
        ({"p_xi": 1.01}, {}, "p_xi must be between 0 and 1"),
        ({"p_xi": -0.01}, {}, "p_xi must be between 0 and 1"),
        ({"hwp0": np.nan}, {}, "hwp0 must be a finite number, got NaN"),
        ({"phi": np.inf}, {}, "phi must be a finite number, got inf"),
        ({"qwp": -np.inf}, {}, "qwp must be a finite number, or none"),
        ({"phi": "wide"}, {}, "got 'wide'"),
        ({"group_size": 0}, {}, "group_size must be a whole number"),
        ({"seed": 0.5}, {}, "seed must be a whole number"),
        ({"block0": 2}, {}, "block0 must be true or false"),
        ({"phi": [5, 6, 5]}, {}, "rows 0 and 2 are identical"),
        ({"phi": [0.3, 0.1 + 0.2]}, {}, "identical"),
        ({"phi": []}, {}, "is empty"),
        (3, {}, "must be a DataFrame"),
        ({"phi": 0}, {"events": 0}, "events must be a whole number from 1"),
        ({"phi": 0}, {"events": 1.5}, "events must be a whole number"),
        ({"phi": 0}, {"warmup": -1}, "warmup must be"),
        ({"phi": 0}, {"threads": 0}, "threads must be"),
        ({"phi": 0}, {"backend": "smid"}, "did you mean 'simd'"),
        ({"phi": 0}, {"precision": "float16"}, "unknown precision"),
        ({"phi": 0}, {"target_error": 0}, "must be a positive number"),
        ({"phi": 0}, {"out": "no/such/folder.parquet"}, "there is no folder no/such"),
        ({"phi": 0}, {"clicks": True}, "clicks must be the path of a file, got True"),
        ({"phi": 0}, {"out": "."}, "it is a folder"),
        ({"phi": 0}, {"out": "counts.csv"}, "must end in .parquet"),
    ],
)
def test_bad_input_is_refused_before_any_event(monkeypatch, configs, options, message):
    monkeypatch.delattr(BackendNetworks, "advance")
    with pytest.raises(InputError, match=message):
        qe.simulate("eraser", configs, **options)
