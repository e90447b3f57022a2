"""`Ensemble.follow`, against the loop that it stands for and against closed forms."""

import copy
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.backends import backend as backend_module
from qe_gpu.backends import simd
from qe_gpu.engine import following
from qe_gpu.errors import InputError
from tests.support.following import assert_as_the_loop
from tests.support.tools import PHASES, bits


def test_single_photons_in_many_launches(monkeypatch):
    monkeypatch.setattr(backend_module, "_MOST_RECORDS_THAT_STAY", 3 * 64)
    steps = pd.DataFrame({"phi": 20, "events": [1] * 12})
    assert_as_the_loop("mach-zehnder", qe.grid(seed=range(64)), steps, "numpy")


@pytest.mark.parametrize("name", ["eraser", "epr-bohm"])
@pytest.mark.parametrize("seed_is_last", [True, False])
def test_single_photons_in_many_pieces_on_several_threads(name, seed_is_last, monkeypatch):
    monkeypatch.setattr(simd, "_WORTH_SHARING", 1)
    monkeypatch.setattr(simd, "_EXAMINED_WORDS", 5 * 128)
    monkeypatch.setattr(simd, "_LEAST_EXAMINED_NETWORKS", 128)
    axes = [("xi", [0, 30, 70]), ("seed", range(201))][:: 1 if seed_is_last else -1]
    steps = pd.DataFrame({"gamma": [0.9] * 12 + [0.5] * 3, "events": 1})
    assert_as_the_loop(name, qe.grid(**dict(axes)), steps, "simd")


def _warm(phi, seeds=40_000, first=0, **more):
    configs = qe.grid(phi=phi, **more, seed=range(first, first + seeds))
    return qe.Ensemble("mach-zehnder", configs, warmup="auto")


@pytest.mark.slow
def test_after_a_jump_each_photon_halves_what_is_left():
    # Only the path that the photon takes tells the second splitter of the new phase.
    table = _warm(180).follow({"phi": 0, "events": [1] * 6})
    # The internal vector fluctuates, which leaves a steady (1 - gamma) / 8 or so.
    assert (abs(table.p_d0 - 0.5 ** (table.step + 1)) < 4 * table.p_d0_err + 0.01 / 8).all()
    assert (table.p_d0_err < 0.003).all()


@pytest.mark.slow
def test_a_phase_that_alternates_leaves_a_third_of_the_visibility():
    table = _warm(0).follow({"phi": [180, 0] * 20, "events": 1})[20:]
    assert (abs(table.p_d0 - np.where(table.phi == 0, 1 / 3, 2 / 3)) < 4 * table.p_d0_err).all()
    phases = np.random.default_rng(0).choice([0, 180], 2000)
    by_chance = _warm(0, 200).follow({"phi": phases, "events": 1}).groupby("phi").p_d0
    contrast, error = by_chance.mean().diff()[180], np.hypot(*by_chance.sem())
    assert abs(contrast - 0.5) < 4 * error < 0.06


def _swept(seeds, first=0):
    ensemble, lap = _warm(0, seeds, first), {"phi": PHASES, "events": 3}
    ensemble.follow(lap)
    return ensemble.follow(pd.concat([pd.DataFrame(lap)] * 4))


@pytest.mark.slow
def test_a_swept_fringe_lags():
    (fit,) = qe.visibility(_swept(20_000)).itertuples()
    (at_once,) = qe.visibility(qe.theory("mach-zehnder", qe.grid(phi=PHASES))).phase
    # The values are known to the digits given.
    assert abs(abs((fit.phase - at_once + 180) % 360 - 180) - 9.5) < 4 * fit.phase_err + 0.05
    assert abs(fit.visibility - 0.957) < 4 * fit.visibility_err + 0.0005
    assert (fit.status, fit.visibility_theory) == ("ok", pytest.approx(1))


@pytest.mark.long
def test_the_error_bars_are_the_scatter_between_ensembles():
    runs = 150
    tables = [_swept(100, 100 * k) for k in range(runs)]
    steps = pd.concat(tables).groupby("step")
    ratios = steps.p_d0.var() / steps.p_d0_err.apply(lambda bars: (bars**2).mean())
    assert (abs(ratios - 1) < 4.5 * np.sqrt(2 / runs)).all()
    fits = pd.concat(map(qe.visibility, tables))
    for name in ("visibility", "phase"):
        assert abs(fits[name].std() / fits[f"{name}_err"].mean() - 1) < 4 / np.sqrt(2 * runs)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"phi": [0, 1]}, "needs a column events"),
        ({"events": []}, "no rows"),
        ({"events": [1, -1]}, "events must be a whole number"),
        ({"events": [1, 1.5]}, "events must be a whole number"),
        ({"events": [2**61] * 2}, r"2\^62"),
        ({"events": 1, "phii": [0]}, "did you mean"),
        ({"events": 1, "warmup": [0]}, "warmup"),
        ({"events": 1, "seed": [1]}, "the seed only decides"),
        ({"events": 1, "gamma": [0.5, 1.5]}, "gamma must be"),
        ({"events": 1, "gamma": [0.5, 0.99999, 0.5]}, "needs precision float64"),
        ({"events": 1, "hwp0": [0, "much"]}, "hwp0 must be"),
        ({"events": 1, "phi": [0]}, "are identical"),
        ({"events": [1] * 51}, "102 rows .* the limit is 100"),
    ],
)
def test_bad_steps_are_refused_before_the_first_photon(steps, message, monkeypatch):
    monkeypatch.setattr(following, "MOST_ROWS", 100)
    ensemble = qe.Ensemble("eraser", qe.grid(phi=[0, 90]))
    monkeypatch.setattr(ensemble._on_backend, "launch", pytest.fail)
    with pytest.raises(InputError, match=message):
        ensemble.follow(steps)


def test_a_parameter_with_the_name_of_a_new_column_is_refused():
    @qe.experiment
    def stepped(bench, step=0):
        bench.detector(bench.half_wave_plate(bench.source(), step), "d0")

    with pytest.raises(InputError, match="a second column step"):
        qe.Ensemble(stepped, {"step": 1}).follow({"events": [1]})


@pytest.mark.parametrize("launches", [0, 1, 3])
def test_an_interrupt_leaves_the_ensemble_as_it_was(launches, monkeypatch):
    ensemble = qe.Ensemble("eraser", qe.grid(seed=range(4)), warmup=30)
    ensemble.advance(20)
    twin, calls = copy.copy(ensemble), iter(range(launches))

    def tick(*_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    monkeypatch.setattr("qe_gpu.engine.sweep.progress.Progress.add", tick)
    with pytest.raises(KeyboardInterrupt):
        ensemble.follow({"phi": [9, 9, 20, 30, 40], "block0": True, "events": [1, 1, 5, 5, 5]})
    for each in (ensemble, twin):
        each.advance(50)
    assert bits(ensemble) == bits(twin)
    pd.testing.assert_frame_equal(ensemble.counts(), twin.counts())


@pytest.mark.parametrize("changes", [False, True])
def test_memory_does_not_grow_with_networks_times_steps(changes, monkeypatch):
    monkeypatch.setattr(backend_module, "_MOST_RECORDS_THAT_STAY", 2**16)
    ensemble = qe.Ensemble("mach-zehnder", qe.grid(seed=range(4000)), backend="numpy")

    def peak(steps):
        tracemalloc.start()
        ensemble.follow({"phi": changes * np.arange(steps), "events": 1})
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(3)
    assert peak(240) - peak(40) < 200 * 4000 / 4  # a quarter of a byte for each


def test_counts_after_a_change_claim_no_warm_up():
    ensemble = qe.Ensemble("eraser", qe.grid(hwp0=45, hwp1=0, phi=PHASES), warmup="auto")
    ensemble.set(hwp1=0)
    assert set(ensemble.counts().warmup) == {"auto"}
    ensemble.set(hwp0=0, gamma=0.9999)
    ensemble.advance(3000)
    with pytest.warns(match="unsettled"):
        assert qe.visibility(ensemble.counts()).status.item() == "unsettled"
    ensemble.set()
    assert set(pickle.loads(pickle.dumps(ensemble)).counts().warmup) == {3000}


def _response():
    ensemble = qe.Ensemble("eraser", qe.grid(hwp0=0, phi=PHASES, seed=range(300)), warmup="auto")
    return ensemble.follow({"block0": True, "events": [1, 1, 1, 50, 500]})


@pytest.mark.slow
def test_the_verbs_take_its_table_also_from_a_file():
    table = _response()
    table.to_parquet("steps.parquet")
    fits = qe.visibility(table)
    pd.testing.assert_frame_equal(qe.visibility("steps.parquet"), fits)
    assert fits.start.tolist() == [0, 1, 2, 3, 53]
    assert set(fits.status) == {"ok"}
    assert set(fits.visibility_theory.round(9)) == {0}
    # The fringe outlives the shutter, as the second splitter's share of that path fades.
    share = 0.5 * ((1 + 0.99) / 2) ** np.arange(554)
    expected = np.add.reduceat(2 * np.sqrt(share * (1 - share)), [*fits.start, 553])[:-1]
    expected /= np.diff([*fits.start, 553])
    # The spread of the share, which that leaves out, changes it by less than 1 - gamma.
    assert (abs(fits.visibility - expected) < 4 * fits.visibility_err + 0.01).all()

    for given_table in (table, pd.read_parquet("steps.parquet")):
        array = qe.to_xarray(given_table)
        assert dict(array.p_d0.sizes) == {"step": 5, "phi": 12}
        assert array.p_d0.sel(step=3, phi=60) == table.query("step == 3 and phi == 60").p_d0.item()
    assert qe.to_xarray(fits).visibility.dims == ("step",)

    for drawn, values in [
        (qe.plot("steps.parquet", where={"phi": 60}), table.query("phi == 60").p_d0),
        (qe.plot(fits), fits.visibility),
    ]:
        axes = drawn.axes[0]
        assert "photons sent before" in axes.get_xlabel()
        lines = [line for line in axes.lines if np.array_equal(line.get_xdata(), fits.start)]
        assert any(np.allclose(line.get_ydata(), values, 1e-12, 0) for line in lines)
        assert any(
            "theory" in text.get_text() for text in drawn.findobj(lambda x: hasattr(x, "get_text"))
        )


def test_a_fringe_that_is_still_coming_back_is_unsettled():
    configs = qe.grid(block0=True, hwp1=22.5, phi=PHASES, seed=range(200))
    ensemble = qe.Ensemble("eraser", configs, warmup="auto")
    ensemble.set(block0=False)
    ensemble.advance(200)
    with pytest.warns(match="unsettled"):
        assert qe.visibility(ensemble.counts()).status.item() == "unsettled"


def test_steps_that_a_group_outlasts_are_flagged_if_they_form_the_fringe():
    configs = qe.grid(chopper=[1, 0.5], hold=[1, 5000], seed=range(50))
    table = qe.Ensemble("neutron", configs, warmup=2000).follow({"phi": PHASES, "events": 200})
    with pytest.warns(qe.Notice, match="correlated steps"):
        fits = qe.visibility(table)
    assert fits.status.str.contains("correlated steps").tolist() == [False, False, False, True]


@pytest.mark.parametrize("by_a_step", [False, True])
def test_a_group_that_outlasts_its_new_size_gets_a_note(by_a_step):
    def started(p_xi):
        return qe.Ensemble("eraser", {"p_xi": p_xi, "group_size": 900}, warmup=10, backend="numpy")

    def change(ensemble, **values):
        return ensemble.follow(values | {"events": 1}) if by_a_step else ensemble.set(**values)

    with pytest.warns(qe.Notice, match="source1 keeps its present draw for up to 890 more"):
        change(started(0.5), group_size=3)
    change(started(0.5), group_size=890)  # a note would be an error here
    change(started(1), group_size=3)


def test_steps_and_counts_without_a_photon():
    ensemble = qe.Ensemble("eraser", qe.grid(phi=PHASES, seed=[0, 1]), backend="numpy")
    assert qe.visibility(ensemble.counts()).status.tolist() == ["dark"]
    table = ensemble.follow({"events": [0, 5]})
    for verb in (qe.visibility, qe.plot):
        with pytest.raises(InputError, match="no photon was sent"):
            verb(table, where={"step": 0})


@pytest.mark.slow
def test_pictures_of_steps_say_what_was_pooled_and_keep_to_one_scale():
    ensemble = qe.Ensemble("eraser", qe.grid(hwp0=0, seed=range(300)), warmup="auto")
    swept = ensemble.follow({"phi": [*PHASES] * 2, "events": 3})
    title = qe.plot(swept, kind="fringe").texts[0].get_text().replace("\n", " ")
    assert "900 events per step, in all networks" in title
    assert "seed" not in title
    pairs = qe.Ensemble("epr-bohm", qe.grid(window=0.1, seed=range(20)))
    axes = qe.plot(pairs.follow({"alice": [0, 45], "events": 2000})).axes[0]
    np.testing.assert_allclose(sum(each[0].get_ydata() for each in axes.containers), 1)
