"""Random steps in time, and the loop that `Ensemble.follow` must agree with."""

import copy

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import qe_gpu as qe
from tests.support.networks import wire
from tests.support.tools import bits

VALUES = {
    "phi": [0, 50, 180],
    "closed": [False, True],
    "plate": [np.nan, 0, 20],
    "share": [0, 0.3, 1],
    "gamma": [0.3, 0.99],
}


def changeable(wiring):
    @qe.experiment
    def drawn(bench, phi=0, closed=False, plate=None, share=1):
        a, b = bench.beam_splitter(
            bench.mixed_source([(share, 0, 0), (1 - share, 70, 30)], group_size=3)
        )
        a = bench.quarter_wave_plate(bench.shutter(a, closed), plate)
        wire(bench, [a, bench.phase_shifter(b, phi)], wiring, phi)

    return drawn


@st.composite
def step_tables(draw):
    """Some steps are repeated, because single photons that change nothing take another route."""
    names = draw(st.lists(st.sampled_from([*VALUES]), unique=True))
    step = {name: st.sampled_from(VALUES[name]) for name in names}
    step["events"] = st.sampled_from([1, 1, 0, 2, 40])
    runs = st.lists(
        st.tuples(st.fixed_dictionaries(step), st.integers(1, 4)), min_size=2, max_size=4
    )
    return pd.DataFrame([row for row, times in draw(runs) for _ in range(times)])


def _by_a_loop(ensemble, steps):
    """The ensemble afterwards, and every network's counts in every step."""
    tables = []
    for k, step in enumerate(steps.to_dict("records")):
        events = step.pop("events")
        ensemble.set(**step)
        ensemble = copy.copy(ensemble)  # built afresh from its rows, with none of follow's means
        ensemble.advance(events)
        tables.append(ensemble.counts().assign(step=k))
    return ensemble, pd.concat(tables)


def assert_as_the_loop(experiment, configs, steps, backend, **options):
    ensemble = qe.Ensemble(experiment, configs, backend=backend, **options)
    table = ensemble.follow(steps)
    looped, each = _by_a_loop(qe.Ensemble(experiment, configs, backend="numpy", **options), steps)
    assert bits(ensemble) == bits(looped)
    pd.testing.assert_frame_equal(ensemble.counts(), looped.counts())

    parameters = list(table.loc[:, "experiment":"step"].columns)
    pooled = each.groupby(parameters, sort=False, dropna=False)
    expected = pooled.sum(numeric_only=True).reset_index()
    counts = list(table.filter(regex="^n_"))
    pd.testing.assert_frame_equal(
        table[[*parameters, "events", *counts]], expected[[*parameters, "events", *counts]]
    )
    assert table.networks.tolist() == pooled.size().tolist()
    assert table.start.tolist() == (steps.events.cumsum() - steps.events)[table.step].tolist()
    sent = (table.events / table.networks).where(table.events > 0)
    for name in counts:
        chance = "p" + name[1:]
        np.testing.assert_allclose(table[chance], pooled[name].mean().to_numpy() / sent)
        np.testing.assert_allclose(table[f"{chance}_err"], pooled[name].sem().to_numpy() / sent)
