import pickle

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError


def _malus(change, times):
    def wire(bench, angle=0.3):
        x = angle
        for _ in range(times):
            x = change(x, angle)
        for k, beam in enumerate(bench.polarising_beam_splitter(bench.source(x))):
            bench.detector(beam, f"d{k}")

    return qe.experiment(wire)


@pytest.mark.parametrize(
    ("change", "fits", "too_many"), [(lambda x, a: x + np.sin(x), 14, 25), (np.add, 499, 600)]
)
def test_a_large_formula_works_or_is_refused_at_once(change, fits, too_many):
    x, large = 0.3, _malus(change, fits)
    for _ in range(fits):
        x = change(x, 0.3)
    qe.simulate(pickle.loads(pickle.dumps(large)), {"seed": 0}, 10, out="c.parquet")
    assert qe.theory(large, qe.load("c.parquet")).p_d0[0] == pytest.approx(
        np.cos(np.radians(x)) ** 2
    )
    with pytest.raises(InputError, match="limits are 500 operations in a row, and 1,000,000 terms"):
        _malus(change, too_many)
