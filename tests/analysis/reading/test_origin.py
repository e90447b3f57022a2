"""A table's origin decides its noise, and no column that a laboratory might add changes it."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.request import Request
from tests.release.cases_0_3 import BELL_TESTS, FRINGES, LABORATORY
from tests.support.tools import PHASES, simulated

pytestmark = pytest.mark.filterwarnings("ignore::qe_gpu.errors.Notice")
ADDED = pytest.mark.parametrize(
    "added", [{"events": 10**6}, {"seed": 0}, {"events": 1e5, "seed": 7}]
)


def _origin(table):
    (data,) = read_counts(table, Request())
    return data.origin


def test_the_four_origins():
    counts = simulated(100)
    own = counts[["experiment", "hwp1", "phi", "seed", "events", "n_d0"]]
    assert _origin(counts) is _origin(counts.drop(columns="experiment")) is Origin.SIMULATED
    assert _origin(qe.theory("eraser", counts)) is Origin.THEORY
    assert _origin(own) is Origin.COUNTS
    assert _origin(own.assign(n_d0=own.n_d0 + 0.25)) is Origin.READINGS


def _scattered_fringes(**columns):
    """Each phase is measured twice, with 30% more scatter than counting explains."""
    rng, table = np.random.default_rng(0), qe.grid(run=range(40), phi=range(0, 360, 15))
    table = pd.concat([table, table], ignore_index=True)
    mean = 1000 * (1 + 0.5 * np.cos(np.radians(table.phi))) * rng.normal(1, 0.3, len(table))
    return table.assign(n_d0=rng.poisson(mean.clip(0)), **columns)


@ADDED
@pytest.mark.parametrize("options", [{}, {"scan": "phi", "by": "run"}])
@pytest.mark.parametrize("named", [{}, {"experiment": "eraser", "hwp1": 10}])
@pytest.mark.long
def test_too_much_scatter_is_flagged_with_or_without_events_and_seeds(added, options, named):
    plain = qe.visibility(_scattered_fringes(**named), **options).status
    assert plain.str.contains("misfit").all()
    assert qe.visibility(_scattered_fringes(**named | added), **options).status.equals(plain)


@ADDED
@pytest.mark.parametrize(
    "name", ["gates.csv", "max-min.csv", "near-period.csv", "double-slit.csv", "bell.csv"]
)
def test_a_laboratorys_file_keeps_its_status(added, name):
    analyse = qe.chsh if name in BELL_TESTS else qe.visibility
    table, options = pd.read_csv(LABORATORY / name), (FRINGES | BELL_TESTS)[name]
    assert analyse(table.assign(**added), **options).status.equals(analyse(table, **options).status)


@qe.experiment
def leaky(bench, phi=0, p_pass=0.5):
    a, b = bench.beam_splitter(bench.source())
    a, b = bench.beam_splitter(bench.attenuator(a, p_pass), bench.phase_shifter(b, phi))
    bench.detector(a, "d0")
    bench.detector(b, "d1")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("analyse", "experiment", "axes"),
    [
        (qe.visibility, "eraser", {"hwp1": 10, "p_xi": [0.5, 1], "phi": PHASES}),
        (qe.visibility, leaky, {"p_pass": [0.2, 1], "phi": PHASES}),
        (qe.chsh, "epr-bohm", {"alice": [0, 45], "bob": [22.5, 67.5]}),
    ],
)
def test_a_table_of_theory_is_known_in_any_order_of_its_columns(analyse, experiment, axes, seed):
    table = qe.theory(experiment, qe.grid(**axes))
    shuffled = table.sample(frac=1, axis=1, random_state=seed)
    pd.testing.assert_frame_equal(analyse(shuffled), analyse(table), check_like=True)
