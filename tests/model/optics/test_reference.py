"""The product against the scalar transcription of the paper, event by event."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from tests.support import reference
from tests.support.tools import host_state


def _configs():
    rng, n = np.random.default_rng(1), 20
    angles = {k: rng.uniform(-180, 180, n) for k in ("phi", "hwp0", "hwp1", "qwp", "xi", "delta")}
    anywhere = pd.DataFrame(angles).assign(
        p_xi=rng.choice([1, 0.5, 0.3], n),
        group_size=rng.choice([1, 7, 200], n),
        gamma=rng.choice([0.5, 0.9, 0.99], n),
        block0=np.arange(n) % 7 == 5,
        block1=np.arange(n) % 7 == 6,
    )
    paper = qe.grid(phi=[40, 270], hwp0=[0, 45], hwp1=22.5, p_xi=[1, 2 / 3], gamma=0.99)
    paper = paper.assign(qwp=np.nan, xi=90, delta=0, group_size=200, block0=False, block1=False)
    return anywhere, paper


def _references(ensemble):
    state = host_state(ensemble)
    return [
        reference.Eraser(row, {name: values[k].item() for name, values in state.items()})
        for k, row in enumerate(ensemble.counts().itertuples())
    ]


@pytest.mark.parametrize(
    ("backend", "rule"), [("numpy", "random"), ("simd", "random"), ("simd", "deterministic")]
)
@pytest.mark.slow
def test_every_event_and_the_final_state_agree(backend, rule):
    anywhere, paper = _configs()
    # At the paper's round angles a running sum lands on 1/2, where rounding decides.
    configs = pd.concat([anywhere, paper]) if rule == "random" else anywhere.query("gamma > 0.9")
    options = {"backend": backend, "precision": "float64", "output_rule": rule}
    ensemble = qe.Ensemble("eraser", configs, **options)
    networks, from_path0 = _references(ensemble), 0
    for event in range(2500):
        outcomes, paths = np.array([network.photon() for network in networks]).T
        assert ensemble.step().tolist() == outcomes.tolist(), event
        from_path0 += (outcomes == "d0") & (paths == "0")
    assert ensemble.counts().path0_d0.tolist() == from_path0.tolist()

    for ours, theirs in zip(_references(ensemble), networks, strict=True):
        assert next(ours.words) == next(theirs.words)
        for a, b in zip(ours.splitters.values(), theirs.splitters.values(), strict=True):
            np.testing.assert_allclose(a.x, b.x, atol=1e-12)
            products = [[reference.four_products(y) for y in s.y] for s in (a, b)]
            np.testing.assert_allclose(*products, atol=1e-7)
