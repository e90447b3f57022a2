"""A machine gives the right counts or an error, and the same ones on every backend."""

import functools
import json
import pickle
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qe_gpu as qe
from qe_gpu.backends.compiler.javascript_source import javascript_source
from qe_gpu.backends.compiler.program import TABLES
from qe_gpu.backends.compiler.trace import trace
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.engine.sweep import batches
from qe_gpu.model.configs import check_configs
from qe_gpu.model.optics.own_machine import failures_in
from qe_gpu.model.wiring.machines import check_rule
from tests.release.generated import machines as generated
from tests.release.generated.dice import Dice
from tests.support import awkward_machines as awkward
from tests.support.machines import paper
from tests.support.networks import unshrunk
from tests.support.statistics import assert_visibility
from tests.support.tools import bits, need, simulated


def _experiment(function, place="second"):
    return awkward.mach_zehnder(**{place: awkward.machine(function)})


def _outcome(experiment, configs, events, backend, **settings):
    """The counts and the state, or the error."""
    ensemble = qe.Ensemble(experiment, configs, backend=backend, **settings)
    try:
        ensemble.advance(events)
    except qe.InputError as error:
        return str(error), None
    return ensemble.counts().filter(regex="^(n|path0)_").to_numpy().tolist(), bits(ensemble)


def _in_javascript(experiment, configs, events, **settings):
    """The counts, or None if a machine has failed."""
    need(shutil.which("node"), "Node.js")
    settings = RunSettings(**settings)
    program = program_for(experiment, settings)
    values = initial_values(experiment, check_configs(experiment, configs), settings)
    tables = [
        [[float(values[name][k]) for name in program.rows[table]] for table in TABLES]
        for k in range(len(configs))
    ]
    script = f"""{javascript_source(program, "advance")}
    console.log(JSON.stringify({json.dumps(tables)}.map((tables) => {{
      const tallies = Array({program.tallies}).fill(0);
      advance(...tables, tallies, {events});
      return [tallies, tables[2]];
    }})));"""
    found = json.loads(subprocess.check_output(["node"], input=script, text=True))
    has_failed = any(
        low < state[program.rows["real_state"].index(name)] < high
        for _, state in found
        for name, low, high, _ in failures_in(program.state)
    )
    return None if has_failed else [tallies for tallies, _ in found]


def _assert_same_everywhere(experiment, configs, **settings):
    expected = _outcome(experiment, configs, 150, "numpy", **settings)
    for backend in ("simd", "cupy"):
        assert _outcome(experiment, configs, 150, backend, **settings) == expected, backend
    counts = expected[0] if expected[1] else None
    assert _in_javascript(experiment, configs, 150, **settings) == counts
    return counts


@pytest.mark.parametrize(
    ("function", "place"),
    [
        (awkward.zero_times_infinity, "first"),
        (awkward.through_a_subnormal, "second"),
        (awkward.guarded_division, "second"),
    ],
)
def test_infinities_and_subnormals_give_the_same_counts_everywhere(card, function, place):
    assert _assert_same_everywhere(_experiment(function, place), qe.grid(phi=[0, 77]))


def test_random_machines_give_the_same_counts_or_error_everywhere(card):
    have_counts = []

    @unshrunk(max_examples=14)
    @given(
        st.integers(0, 10**6),
        st.sampled_from([0, 0.6]),
        st.sampled_from(["float32", "float64"]),
        st.sampled_from(["random", "deterministic"]),
    )
    def check(seed, risk, precision, rule):
        defined = {"np": np, "qe": qe}
        exec(generated.machine(Dice(seed, release="0.6.0"), risk=risk), defined)
        own = {"machine": defined["own"]}

        @qe.experiment
        def three_splitters(bench, phi=0, r=0.5):
            a, b = bench.beam_splitter(in1=bench.source(xi=30), reflectivity=r, **own)
            a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi), **own)
            for k, beam in enumerate(bench.polarising_beam_splitter(a, b, **own)):
                bench.detector(beam, f"d{k}")

        configs = qe.grid(phi=[77, 180], r=[0, 0.5], gamma=[0.05, 0.99])  # dark ports too
        settings = {"precision": precision, "output_rule": rule}
        have_counts.append(bool(_assert_same_everywhere(three_splitters, configs, **settings)))

    check()
    assert set(have_counts) == {True, False}


@pytest.mark.parametrize(
    ("function", "events", "said"),
    [
        (awkward.compares_nan, 100, "NaN or infinite"),
        (awkward.faint, 100, "only amplitudes below 3e-14"),
        pytest.param(awkward.counter, 1e8, "Use precision float64", marks=pytest.mark.slow),
        (awkward.doubling, 1e12, "NaN or infinite"),
    ],
)
def test_a_machine_that_fails_stops_the_run_and_leaves_no_state(
    monkeypatch, function, events, said
):
    monkeypatch.setattr(batches, "CHECKPOINT_SECONDS", 0)
    with pytest.raises(qe.InputError, match=said):
        qe.simulate(_experiment(function), {"phi": 0}, events, out="c.parquet")
    assert not list(Path().rglob("*.npz"))


@pytest.mark.slow
def test_a_counter_is_right_while_it_can_count():
    experiment = _experiment(awkward.counter)
    assert_visibility(qe.visibility(simulated(1e6, experiment)), 0.8, 0)
    ensemble = qe.Ensemble(experiment, {"phi": 0}, precision="float64")
    ensemble.state["bs2.n0"] = 1e8
    ensemble.advance(100)
    assert ensemble.state["bs2.n0"] + ensemble.state["bs2.n1"] == 1e8 + 100


def _after_some_photons(update, start, events=3000):
    @qe.machine(numbers={"x": start})
    def own(memory, message, by0, gamma):
        memory.x = update(memory.x, message)
        return message, 0

    ensemble = qe.Ensemble(awkward.mach_zehnder(first=own), {"phi": 0}, backend="numpy")
    ensemble.advance(events)
    return ensemble.state["bs1.x"][0]


@pytest.mark.parametrize(
    ("update", "start", "end"),
    [
        (lambda x, m: x, 1e20, 1e20),
        (lambda x, m: x + 0.1 * (m.intensity() - x), 0, 1),
        (lambda x, m: x + 0.1 * (1e9 - x), 0, 1e9),
        (lambda x, m: np.where(x < 9, x + 1, x), 1e20, 1e20),
        (lambda x, m: np.where(np.sqrt(-x) < 0, 5, 7), 1, 7),
        (lambda x, m: np.where((x < 0) & (np.sqrt(-x) >= 0), 5, 7), 1, 7),
        (lambda x, m: np.clip(abs(-x) ** -3, 0, 0.1) + np.maximum(x, 3) - 1.1, 2, 2),
    ],
)
def test_what_is_sound_is_not_refused(update, start, end):
    assert _after_some_photons(update, start, events=300) == pytest.approx(end, rel=1e-5)


@pytest.mark.parametrize(
    ("update", "end"),
    [
        (lambda x, m: np.where((x > 0) & True, 5, 7), 5),
        (lambda x, m: np.where(False | (x < 0), 5, 7), 7),
        (lambda x, m: np.where(~np.where(x > 0, False, x > 9), 5, 7), 5),
        (lambda x, m: np.where(np.where(x > 0, True, False) & (x < 9), 5, 7), 5),
        (lambda x, m: np.where(0, x, 7), 7),
        (lambda x, m: np.where(True, 5, 7) + 0 * x, 5),
        (lambda x, m: (m + np.where(False, 1, 0)).intensity() + True, 2),
    ],
)
def test_a_plain_value_serves_wherever_a_symbol_does(update, end):
    assert _after_some_photons(update, 1, events=3) == end


@pytest.mark.parametrize(
    "update",
    [lambda x, m: 1e-3 + x, lambda x, m: x - 0.001 * m.intensity(), lambda x, m: (x + 1e-3) - 0],
)
def test_any_sum_that_loses_its_addend_is_refused(update):
    with pytest.raises(qe.InputError, match="what is added to it gets lost"):
        _after_some_photons(update, 1e5, events=3)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    "update",
    [
        lambda x, by0: x * 1e-10 * 1e-10,
        lambda x, by0: x * 1e-10 * 1e-10 + np.where(by0, 0, 1),
        lambda x, by0: x * 2.5e-18 - 2e-18,
        lambda x, by0: np.where(by0, 1e-10 * x / 1e10, 1),
    ],
)
def test_a_tiny_result_counts_as_zero(update, precision):
    @qe.machine(numbers={"x": 1})
    def own(memory, message, by0, gamma):
        memory.x = update(memory.x, by0)
        return message, 0

    experiment = awkward.mach_zehnder(first=own)
    ensemble = qe.Ensemble(experiment, {"phi": 0}, backend="numpy", precision=precision)
    ensemble.step()
    assert ensemble.state["bs1.x"][0] == 0


def test_the_operations_on_messages():
    @qe.machine({"overlap": 0}, ["h", "v"])
    def own(memory, message, by0, gamma):
        memory.h, memory.v = message.h, message.v.times_i()
        memory.overlap = message.overlap(message.h + memory.v)
        return message, 0

    ensemble = qe.Ensemble(qe.vary("eraser", bs1={"machine": own}), {"xi": 30}, backend="numpy")
    ensemble.step()
    names = ["h.h_re", "h.v_re", "v.h_re", "v.v_re", "v.v_im", "overlap"]
    found = [ensemble.state[f"bs1.{name}"][0] for name in names]
    assert found == pytest.approx([0.75**0.5, 0, 0, 0, 0.5, 0.75], abs=1e-6)


def test_the_compiled_step_grows_as_the_machine_does():
    def operations(levels):
        def quantiser(memory, message, by0, gamma):
            awkward.learn(memory, message, by0, gamma)
            level = 0
            for k in range(levels):
                level = np.where(memory.x > (k + 0.5) / levels, level + 1, level)
            return awkward.amplitudes(memory, level / levels)

        return len(trace(program_for(_experiment(quantiser), RunSettings())).loop)

    assert operations(64) - operations(32) == 2 * (operations(32) - operations(16))


def test_unused_steps_do_not_count_and_a_partial_serves():
    def wasteful(memory, message, by0, gamma, unused):
        [gamma * k * message for k in range(unused)]
        message += message
        return message, 0

    assert qe.machine()(functools.partial(wasteful, unused=1000)).rule["name"] == "wasteful"


def test_out_is_refused():
    with pytest.raises(qe.InputError, match="cannot use out="):
        awkward.machine(awkward.in_place)


_GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "function",
    [
        awkward.frozen_dice,
        lambda memory, message, by0, gamma: (random.random() * message, 0),
        lambda memory, message, by0, gamma: (_GENERATOR.random() * message, 0),
        lambda memory, message, by0, gamma: (np.random.default_rng().random() * message, 0),
    ],
)
def test_a_draw_from_another_generator_gets_a_warning(function):
    with pytest.warns(qe.Notice, match="random="):
        awkward.machine(function)


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        (b'"sqrt"', b'"less"'),
        (b"given.gamma", b"given.gamme"),
        (b'"amplitudes"', b'"amplitudez"'),
        (b'"number",1.0', b'"number","1"'),
        (b'"multiply"', b'"negative"'),
    ],
)
def test_a_damaged_machine_is_refused(sound, damaged):
    stored = pickle.dumps(awkward.mach_zehnder(second=paper))
    with pytest.raises(qe.InputError, match="damaged"):
        pickle.loads(stored.replace(sound, damaged).replace(b"uneven", b"forged"))


def test_a_stored_machine_that_divides_plain_numbers_is_refused():
    steps = paper.rule["steps"]
    zero = len(steps)
    with pytest.raises(qe.InputError, match="damaged"):
        check_rule(paper.rule | {"steps": [*steps, ["number", 0.0], ["divide", zero, zero]]})
    check_rule(paper.rule | {"steps": [*steps, ["number", 0.0], ["divide", 0, zero]]})


@pytest.mark.slow
def test_a_machine_that_the_photon_misses_keeps_its_memory():
    @qe.experiment
    def lossy(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        a, b = bench.beam_splitter(bench.attenuator(a, 0.25), bench.phase_shifter(b, phi))
        bench.detector(a, "d0")
        bench.detector(b, "d1")

    experiments = lossy, qe.vary(lossy, bs2={"machine": paper})
    built_in, own = (qe.visibility(simulated(1e6, each)) for each in experiments)
    assert_visibility(own, built_in.visibility[0], built_in.visibility_err[0])
