import copy
import multiprocessing
import pickle

import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError
from tests.support.tools import bits


def _started(**options):
    ensemble = qe.Ensemble("eraser", qe.grid(phi=range(200), p_xi=0.5), threads=2, **options)
    ensemble.advance(5000)
    return ensemble


@pytest.mark.parametrize(
    "twin", [copy.copy, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
def test_a_copy_goes_on_alike_and_apart(twin):
    first = _started(warmup="auto")
    second, before = twin(first), bits(first)
    second.advance(700)
    assert bits(first) == before
    first.advance(700)
    assert bits(first) == bits(second)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_goes_on_after_a_fork():
    ensemble, context = _started(backend="simd"), multiprocessing.get_context("fork")
    results = context.Queue()

    def go_on():
        ensemble.advance(5000)
        results.put(bits(ensemble))

    context.Process(target=go_on, daemon=True).start()
    theirs = results.get(timeout=60)
    ensemble.advance(5000)
    assert theirs == bits(ensemble)


@pytest.mark.parametrize("backend", ["numpy", "simd"])
def test_assigning_to_the_state_sets_it(backend):
    ensemble = qe.Ensemble("eraser", qe.grid(phi=[0, 1]), backend=backend)
    ensemble.state["bs1.x1"] = [0.5, 0.25]
    ensemble.advance(1)
    np.testing.assert_allclose(ensemble.state["bs1.x1"], [0.495, 0.2475], rtol=1e-6)
    with pytest.raises(InputError, match="did you mean"):
        ensemble.state["bs1.x"] = 0
    with pytest.raises(InputError, match="each of the 2 networks"):
        ensemble.state["bs1.x1"] = [1, 2, 3]


def test_watching_a_machine_learn():
    ensemble = qe.Ensemble("mach-zehnder", {"gamma": [0.5, 0.9]})
    before = ensemble.state["bs1.x1"].copy()
    seen = ensemble.watch(["bs1.x1", "bs2.x0"], 5)["bs1.x1"].unstack()
    assert seen.index.tolist() == [1, 2, 3, 4, 5] == [*range(1, ensemble.counts().events[0] + 1)]
    np.testing.assert_allclose(
        seen, before * np.power.outer([0.5, 0.9], seen.index.to_numpy()).T, rtol=1e-6
    )
    with pytest.raises(InputError, match="did you mean"):
        ensemble.watch("bs1.x", 1)


@pytest.mark.parametrize(
    ("shares", "said"),
    [({"bs2.x0": -3}, "from 0 to 1, got -3"), ({"bs2.x0": 1, "bs2.x1": 1}, "add up to 1, got 2")],
)
def test_impossible_shares_are_refused_before_the_next_photon(shares, said):
    ensemble = qe.Ensemble("mach-zehnder", {"phi": 0})
    ensemble.state.update(shares)
    for send in (ensemble.step, lambda: ensemble.advance(5), lambda: ensemble.watch("bs2.x0", 5)):
        with pytest.raises(qe.InputError, match=said):
            send()
    ensemble.state["bs2.x0"], ensemble.state["bs2.x1"] = 0.3, 0.7
    ensemble.step()
    assert ensemble.counts().events[0] == 1


def test_a_share_that_is_set_alone_takes_the_other_along():
    ensemble = qe.Ensemble("mach-zehnder", {"phi": 0})
    ensemble.state["bs2.x0"][:] = 0.25
    ensemble.advance(0)
    assert ensemble.state["bs2.x1"].tolist() == [0.75]


def test_what_was_watched_can_be_plotted():
    table = qe.Ensemble("mach-zehnder", qe.grid(phi=[60, 90])).watch(["bs2.x0", "outcome"], 30)
    values, clicks = qe.plot(table, where={"network": 1}).axes
    assert values.lines[0].get_ydata().tolist() == table.xs(1, level="network")["bs2.x0"].tolist()
    assert sum(len(line.get_xdata()) for line in clicks.lines) == 30
    assert qe.plot(table[["outcome"]]).axes


def test_watching_many_names_needs_no_copies_and_too_large_a_table_is_refused(monkeypatch):
    ensemble, sizes = qe.Ensemble("eraser", qe.grid(phi=range(5)), backend="simd"), []
    start = ensemble._backend.start

    def start_and_note(*job):
        sizes.append((networks := start(*job)).size)
        return networks

    monkeypatch.setattr(ensemble._backend, "start", start_and_note)
    seen = ensemble.watch(list(ensemble.state), 300)
    assert sizes == [5]
    assert all((seen.loc[300, name] == value).all() for name, value in ensemble.state.items())
    with pytest.raises(qe.InputError, match=r"5,000,000,000 values .* limit is 200,000,000"):
        ensemble.watch("outcome", 1e9)
    assert ensemble.counts().events[0] == 300
