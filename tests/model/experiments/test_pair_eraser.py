import numpy as np
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice

PHASES = range(0, 360, 30)
REFERENCE_ERROR = 0.003


def _counts(events, seeds=1, **settings):
    configs = qe.grid(**settings, seed=range(seeds), phi=PHASES)
    return qe.simulate("pair-eraser", configs, events, warmup="auto")


@pytest.mark.parametrize(
    ("group_size", "window", "kept", "visibility"),
    [
        (1, 1, 1, 0.318),
        (1, 0.001, 0.153, 0.490),
        (200, 1, 1, 0.541),
        (200, 0.01, 0.281, 0.876),
        (200, 0.001, 0.153, 0.921),
        (2000, 0.001, 0.153, 0.960),
    ],
)
@pytest.mark.slow
def test_the_reference_values(group_size, window, kept, visibility):
    events = 1000 * max(group_size, 200)
    counts = _counts(events, 16, group_size=group_size, window=window)
    (row,) = qe.visibility(counts).itertuples()
    assert (row.detector, row.status, row.visibility_theory) == ("pp", "ok", pytest.approx(1))
    assert row.visibility_err < 0.01
    assert abs(row.visibility - visibility) < 3.5 * np.hypot(row.visibility_err, REFERENCE_ERROR)
    shares = 1 - counts.n_apart / events
    assert abs(shares.mean() - kept) < 4 * shares.sem() + 0.0005  # the reference is rounded


def test_theory_has_opposite_fringes_and_a_flat_sum():
    table = qe.theory("pair-eraser", qe.grid(idler=[0, 10, 45, 70], phi=PHASES))
    fringes = qe.visibility(table, "pp")
    np.testing.assert_allclose(
        fringes.visibility, abs(np.sin(np.radians(2 * fringes.idler))), atol=1e-9
    )
    np.testing.assert_allclose(table.p_pp + table.p_pm, 0.5)


@pytest.mark.parametrize(("idler", "detector"), [(45, ["pp", "pm"]), (0, "pp")])
def test_there_is_no_fringe_in_the_sum_or_with_the_path_read(idler, detector):
    (row,) = qe.visibility(_counts(2e5, 16, idler=idler), detector).itertuples()
    assert row.visibility < 3.5 * row.visibility_err < 0.08


def test_the_idlers_angle_changes_none_of_the_signals_outcomes():
    ensemble = qe.Ensemble(
        "pair-eraser", qe.grid(idler=[0, 20, 45], phi=70, window=1, group_size=5)
    )
    for name, values in ensemble.state.items():
        ensemble.state[name] = values[0]
    outcomes = np.array([ensemble.step() for _ in range(1000)])
    signal, idler = (np.vectorize(lambda name, k=k: name[k])(outcomes) for k in (0, 1))
    assert set(signal.ravel()) == {"p", "m"}
    assert (signal == signal[:, :1]).all()
    assert (idler != idler[:, :1]).any()


@pytest.mark.slow
def test_error_bars_match_the_scatter_that_groups_cause():
    """The spread of 100 results is known to 7%, so these limits are about four of its errors."""
    counts = _counts(5e4, 100)
    each = qe.visibility(counts, by="seed")
    assert 0.72 < each.visibility.std() / np.sqrt((each.visibility_err**2).mean()) < 1.28
    assert (each.status == "ok").mean() > 0.97
    at_one_phase = counts[counts.phi == 90]
    pooled = qe.correlation(at_one_phase)
    singly = [qe.correlation(at_one_phase[k : k + 1]).iloc[0] for k in range(100)]
    spread = np.std([row.correlation for row in singly])
    assert 0.72 < spread / 10 / pooled.correlation_err[0] < 1.28
    assert min(row.correlation_err for row in singly) > 0.72 * spread


@pytest.mark.parametrize("analyse", [qe.visibility, qe.correlation])
def test_few_groups_are_flagged(analyse):
    with pytest.warns(Notice):
        table = analyse(_counts(1e4, group_size=2000))
    assert table.status.str.contains("few groups").all()


def test_a_coin_sorts_the_coincidences():
    @qe.experiment
    def chosen(bench, phi=0):
        first, second = bench.pair_source(xi=0)
        coin, other = bench.coin("as_is", "turned", chance=0.3), bench.coin()
        second = bench.half_wave_plate(second, 45, when=coin)
        stations = map(bench.polarising_beam_splitter, (first, second))
        bench.coincidences(*stations, window=1, sorted_by=[coin, other])

    counts = qe.simulate(chosen, {"phi": 0}, 1e5, warmup="auto")
    theory = qe.theory(chosen, {"phi": 0})
    assert (theory.p_pm_as_is_on[0], theory.p_pp_turned_off[0]) == pytest.approx((0.35, 0.15))
    for name in chosen.outcomes:
        assert abs(counts[f"n_{name}"][0] / 1e5 - theory[f"p_{name}"][0]) < 4 * 0.5 / 1e5**0.5
    with pytest.raises(InputError, match="sorted by coins"):
        qe.correlation(counts)


def test_the_default_picture_has_both_fringes_and_their_sum():
    figure = qe.plot(_counts(1e5))
    labels = figure.axes[0].get_legend_handles_labels()[1]
    assert {"pp", "pm", "pp + pm", "quantum theory"} <= set(labels)
