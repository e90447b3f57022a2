"""V^2 + D^2 in one call."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.analysis.duality_table import Duality
from qe_gpu.errors import InputError
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.eraser import eraser
from tests.support.tools import PHASES, SHUTTERS, allow_status


def _family(size, seed=0):
    """Pure and mixed, linear and elliptical, with some round and nearly circular cases."""
    rng = np.random.default_rng(seed)

    def drawn(low, high, *special):
        return np.where(
            rng.random(size) < 0.4, rng.choice(special, size), rng.uniform(low, high, size)
        )

    return pd.DataFrame(
        {
            "hwp0": drawn(-90, 90, 22.5, 45, 0.01),
            "xi": drawn(0, 180, 45, 90, 44.9),
            "delta": drawn(-180, 180, 0, 0, 90, 89.9),
            "p_xi": drawn(0, 1, 1, 1, 1, 0.5),
        }
    ).drop_duplicates(ignore_index=True)


def _trace_distance(row):
    xi, turn = np.radians([row.xi, 2 * row.hwp0])
    states = [
        [np.cos(x), np.sin(x) * np.exp(1j * np.radians(row.delta))] for x in (xi, xi - np.pi / 2)
    ]
    rho = sum(
        p * np.outer(s, np.conj(s)) for p, s in zip([row.p_xi, 1 - row.p_xi], states, strict=True)
    )
    plate = np.array([[np.cos(turn), np.sin(turn)], [np.sin(turn), -np.cos(turn)]])
    return abs(np.linalg.eigvalsh(plate @ rho @ plate - rho)).sum() / 2


def _best_analyser(configs):
    duality = Duality(eraser)
    rows = check_configs(eraser, configs).drop(columns=duality.own_columns)
    return duality, duality.at_best_analyser(rows)


@pytest.mark.slow
def test_the_best_analyser_reaches_the_trace_distance():
    configs = _family(1500)
    duality, rows = _best_analyser(configs)
    expected = configs.apply(_trace_distance, axis=1)
    assert abs(duality.limit(rows) - expected).max() < 1e-12
    assert abs(duality.ideal_knowledge(rows) - expected).max() < 1e-6
    assert rows.qwp[configs.delta == 0].isna().all()  # no plate that is not needed
    # The angles are hashed into the seeds, so they must not depend on the other rows.
    _, fewer = _best_analyser(configs[::7])
    np.testing.assert_array_equal(fewer[["hwp1", "qwp"]], rows[["hwp1", "qwp"]][::7])


@pytest.mark.slow
@allow_status("few groups")
def test_the_error_bars_cover_the_models_own_values():
    configs = _family(120, seed=1)
    short = qe.duality("eraser", configs, 4e4)
    long = qe.duality("eraser", configs.assign(seed=1), 4e5)
    assert set(short.status[configs.p_xi.between(0.1, 0.9) | (configs.p_xi == 1)]) == {"ok"}
    np.testing.assert_allclose(
        short.distinguishability_theory, configs.apply(_trace_distance, axis=1), atol=1e-6
    )
    for name in ("visibility", "distinguishability", "complementarity"):
        sigmas = (short[name] - long[name]) / np.hypot(short[f"{name}_err"], long[f"{name}_err"])
        assert abs(sigmas).max() < 4, name
        assert (abs(sigmas) < 1).mean() > 0.68 - 3 * np.sqrt(0.68 * 0.32 / len(sigmas)), name
        assert abs(sigmas.mean()) < 4 / np.sqrt(len(sigmas)), name


@pytest.mark.slow
def test_known_values():
    configs = {
        "hwp0": [10, 22.5, 30],
        "xi": [90, 45, 90],
        "delta": [0, 60, 0],
        "p_xi": [1, 1, 2 / 3],
    }
    table = qe.duality("eraser", qe.grid(pd.DataFrame(configs), seed=[0, 1]))
    assert list(table.loc[:, "visibility":]) == [
        *(
            k + end
            for k in ("visibility", "distinguishability", "complementarity")
            for end in ("", "_err", "_theory")
        ),
        *("status", "difference", "sigma"),
    ]
    np.testing.assert_allclose(table.visibility_theory, [0.93969, 0.35355, 0.16667], atol=1e-5)
    last_digit = 5e-5
    for name, known in {
        "visibility": [0.93732, 0.35266, 0.1624],
        "distinguishability": [0.34202, 0.9354, 0.28868],
    }.items():
        assert (abs(table[name] - known) < 4 * table[f"{name}_err"] + last_digit).all()


@qe.experiment
def imperfect(bench, phi=0, hwp1=0, block0=False, block1=False, passing=0.8, delta=0, second=0.6):
    path0, path1 = bench.beam_splitter(bench.source(60, delta), reflectivity=0.45)
    path0 = bench.half_wave_plate(bench.shutter(path0, block0), 10)
    path1 = bench.phase_shifter(bench.attenuator(bench.shutter(path1, block1), passing), phi)
    unused, light = bench.beam_splitter(path0, path1, reflectivity=0.55)
    bench.discard(unused)
    for k, beam in enumerate(
        bench.polarising_beam_splitter(in1=bench.half_wave_plate(light, hwp1))
    ):
        bench.detector(bench.attenuator(beam, second if k else 0.6), f"d{k}")


@pytest.mark.slow
def test_an_analyser_that_falls_short_gives_what_it_can_reach():
    configs = qe.grid(delta=[0, 70], passing=[0.8, 0.05])
    with pytest.warns(qe.Notice, match="D too low"):
        table = qe.duality(imperfect, configs)
    assert table.status.tolist() == ["ok", "ok", "D too low", "D too low"]
    np.testing.assert_allclose(table.complementarity_theory[:2], 1, atol=1e-6)  # the light is pure
    fine = qe.theory(
        imperfect,
        qe.grid(configs, hwp1=np.arange(0, 45, 0.01), block0=[False, True]).eval(
            "block1 = ~block0"
        ),
    )
    chances = fine[["p_d0", "p_d1"]].to_numpy().reshape(4, -1, 2, 2)
    best = (2 * chances.max(axis=2).sum(axis=2) / chances.sum(axis=(2, 3)) - 1).max(axis=1)
    np.testing.assert_allclose(table.distinguishability_theory, best, atol=1e-6)
    assert (abs(table.distinguishability - best) < 4 * table.distinguishability_err).all()


@pytest.mark.slow
def test_detectors_that_favour_a_polarisation_are_flagged():
    with pytest.warns(qe.Notice, match="post-selected"):
        table = qe.duality(imperfect, qe.grid(second=[0.6, 0.2, 0]), 3e4)
    assert table.status.str.contains("post-selected").tolist() == [False, True, True]


@pytest.mark.slow
def test_a_varied_eraser_and_another_experiment_agree_with_which_way():
    for experiment, configs, analyser in [
        (qe.vary("eraser", bs1={"output_rule": "deterministic"}), {"hwp0": 22.5}, {"hwp1": 33.75}),
        ("delayed-choice", {"reflectivity": 0.2}, {}),
    ]:
        ours = qe.duality(experiment, qe.grid(**configs))
        runs = qe.grid(**configs, **analyser, **SHUTTERS, phi=PHASES)
        theirs = qe.which_way(qe.simulate(experiment, runs, 2e5, warmup="auto"))
        for name in ("visibility", "distinguishability", "complementarity"):
            error = np.hypot(ours[f"{name}_err"], theirs[f"{name}_err"])
            assert (abs(ours[name] - theirs[name]) < 4 * error).all()


@pytest.mark.slow
def test_a_second_call_computes_nothing_and_the_verbs_take_the_table():
    configs = qe.grid(hwp0=[5, 20, 40], xi=[0, 30, 60], delta=30)
    table = qe.duality("eraser", configs, 2e4, out="d.parquet")
    again = qe.duality("eraser", qe.grid(table), out="d.parquet")
    assert (table.attrs["computed"], again.attrs["computed"]) == (14 * 9, 0)
    pd.testing.assert_frame_equal(again, table)
    assert qe.to_xarray(table).complementarity.dims == ("hwp0", "xi")

    table.to_parquet("table.parquet")
    maps = [axes for axes in qe.plot("table.parquet").axes if axes.get_title()]
    assert len(maps) == 9
    shown = maps[0].collections[0].get_array()
    assert sorted(shown.ravel()) == sorted(table.complementarity)
    (axes,) = qe.plot(table, where={"xi": 30}).axes
    drawn = [list(line.get_ydata()) for line in axes.lines]
    for name in ("visibility", "distinguishability", "complementarity"):
        assert list(table[name][table.xi == 30]) in drawn
    assert sum(len(line) > 100 for line in drawn) == 3  # theory
    (axes,) = qe.plot(table, where={"xi": 30}, column="difference").axes
    assert list(table.difference[table.xi == 30]) in [list(line.get_ydata()) for line in axes.lines]


@pytest.mark.parametrize(
    ("experiment", "configs", "options", "message"),
    [
        ("epr-bohm", {}, {}, "a shutter in each of two paths.* has 0"),
        *(("eraser", {k: [0]}, {}, f"sets {k} itself") for k in ("phi", "hwp1", "qwp", "block0")),
        ("eraser", {"hwp": [0]}, {}, "did you mean"),
        ("eraser", {"hwp0": [3, 5, 3]}, {}, "rows 0 and 2 are identical"),
        ("eraser", {"hwp0": [3]}, {"probabilities": False}, "takes no probabilities"),
        ("eraser", {"hwp0": [3]}, {"events": 100}, "need at least 12800 events"),
    ],
)
def test_refusals(experiment, configs, options, message):
    with pytest.raises(InputError, match=message):
        qe.duality(experiment, configs, **options)


@pytest.mark.slow
def test_no_error_of_a_knowledge_is_below_that_of_counting():
    configs = qe.grid(hwp0=30, hwp1=[0, 37.5], **SHUTTERS, phi=range(0, 360, 90))
    errors = []
    for seed in range(20):
        counts = qe.simulate("eraser", configs.assign(seed=seed), 1e5, warmup="auto")
        errors.append(qe.which_way(counts).knowledge_err[0])
    # A guess is right with the probability L, and 2e5 photons arrive.
    assert min(errors) > 0.97 * np.sqrt((1 - 0.75**2) / 2e5)
    assert np.median(errors) < 0.002


@pytest.mark.slow
def test_the_phase_has_its_theory_and_a_cyclic_scale():
    configs = qe.grid(
        hwp0=[0, 20, 45], hwp1=[0, 10, 30], xi=40, delta=50, p_xi=[0.5, 1], phi=PHASES
    )
    counts = qe.simulate("eraser", configs, 4e4, probabilities=True)
    table = qe.visibility(counts)
    assert list(table.columns[-3:]) == ["difference", "sigma", "phase_theory"]
    ideal = qe.visibility(qe.theory("eraser", configs))
    turns = np.exp(1j * np.radians([table.phase_theory, ideal.phase]))
    np.testing.assert_allclose(*turns, atol=1e-9)
    assert (table.phase_theory.isna() == (table.visibility_theory < 1e-9)).all()
    radians = qe.visibility(counts.assign(phi=np.radians(counts.phi)), period=2 * np.pi)
    np.testing.assert_allclose(np.exp(1j * radians.phase_theory), turns[0], atol=1e-6)
    own = qe.visibility(counts.assign(phase_theory=7))
    assert (set(own.phase_theory), own.columns[-1]) == ({7}, "phase_theory_fit")

    pure = table[table.p_xi == 1].assign(phase=[0.01, 359.99, *[90] * 5, np.nan, np.nan])
    pure.loc[pure.index[-1], "visibility"] = np.nan
    figure = qe.plot(pure.assign(phase_theory=359.9), column="phase", kind="map")
    mesh = figure.axes[0].collections[0]
    first, second, far = mesh.to_rgba(np.array([0.01, 359.99, 180]))
    assert abs(first - second).max() < 0.02 < abs(first - far).max()
    assert abs(figure.axes[2].collections[0].get_array()).max() < 91
    keys = " ".join(text.get_text() for text in figure.legends[0].get_texts())
    assert "no fringe" in keys
    assert "a dark detector" in keys


@pytest.mark.parametrize(("options", "expected"), [({}, 20_000), ({"events": 1e5}, 100_000)])
def test_events_that_are_given_override_a_column_and_the_default_does_not(options, expected):
    qe.duality("eraser", {"hwp0": 10, "events": 20_000}, out="runs.parquet", **options)
    assert set(qe.load("runs.parquet").events) == {expected}


def test_a_file_keeps_its_events_when_rows_are_added():
    qe.duality("eraser", {"hwp0": 10}, 30_000, out="runs.parquet")
    table = qe.duality("eraser", qe.grid(hwp0=[10, 20]), out="runs.parquet")
    assert (table.attrs["computed"], set(table.events)) == (14, {30_000})


@pytest.mark.slow
def test_a_curve_of_phases_stays_beside_theory():
    table = qe.visibility(qe.theory("mach-zehnder", qe.grid(gamma=[0.9, 0.95, 0.99], phi=PHASES)))
    figure = qe.plot(table.assign(phase=[0.2, 359.9, 1], phase_theory=0.0), column="phase")
    drawn = figure.axes[0].containers[0][0].get_ydata()
    assert sorted(drawn) == pytest.approx([-0.1, 0.2, 1])
