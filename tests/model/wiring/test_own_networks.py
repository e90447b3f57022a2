import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.experiment import restore
from tests.support.tools import run_command

SCRIPT = """
import qe_gpu as qe

@qe.experiment
def uneven(bench, phi=0, share=0.3, tilt=None, shut=False):
    a, b = bench.beam_splitter(bench.source(xi=30), reflectivity=share)
    a = bench.half_wave_plate(bench.shutter(a, shut), tilt)
    a, b = bench.beam_splitter(a, bench.phase_shifter(b, 2 * phi - phi))
    bench.detector(a, "d0")
    bench.discard(b)
"""


@pytest.fixture
def script():
    Path("mine.py").write_text(SCRIPT)


@pytest.mark.slow
def test_a_file_gets_flags_theory_and_resuming(script, cli):
    line = "run mine.py:uneven --tilt none,20 --events 1e5 -o mine.parquet --share"
    assert cli(f"{line} 0.1").status == 0
    assert "48 of them saved earlier" in cli(f"{line} 0.1,0.5").out
    Path("mine.py").unlink()  # the wiring travels in the file
    assert run_command("visibility", "mine.parquet", "-o", "v.csv").returncode == 0
    table = pd.read_csv("v.csv")
    assert table.visibility_theory[0] == pytest.approx(2 * np.sqrt(0.1 * 0.9))
    assert (abs(table.visibility - table.visibility_theory) < 0.01 + 4 * table.visibility_err).all()


def test_a_changed_network_does_not_resume_into_its_old_file(script, cli):
    line = "run mine.py:uneven --events 10 -o mine.parquet"
    cli(line)
    Path("mine.py").write_text("# only a comment\n" + SCRIPT)
    assert "24 of them saved" in cli(line).out
    Path("mine.py").write_text(SCRIPT.replace("xi=30", "xi=31"))
    result = cli(line)
    assert result.status == 2
    assert "another wiring" in result.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("mine.py", "name the experiment in the file"),
        ("mine.py:unevn", "did you mean 'uneven'"),
        ("gone.py:x", "no such file"),
        ("mine.py:uneven --share 2", "share must be between 0 and 1"),
        ("broken.py:x", "broken.py, line 2: NameError"),
    ],
)
def test_mistakes_on_the_command_line(script, cli, words, message):
    Path("broken.py").write_text("\nnonsense\n")
    result = cli(f"run {words} -o mine.parquet")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert message in result.err


def _twice(bench):
    beam = bench.source()
    bench.detector(beam, "d0")
    bench.detector(beam, "d1")


def _same_name(bench):
    for beam in bench.beam_splitter(bench.source()):
        bench.detector(beam, "d0")


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (_twice, "output 0 of source1 is used twice"),
        (_same_name, "'d0' is taken"),
        (lambda b: b.detector(b.beam_splitter(b.source())[0], "d0"), "dangling: output 1 of bs1"),
        (lambda b: b.detector(b.beam_splitter(b.source()), "d0"), "one beam on each input"),
        (lambda b: None, "no source"),
        (lambda b: (b.source(), b.source()), "one source"),
        (lambda b: b.beam_splitter(), "at least one input"),
        (lambda b: b.mixed_source([(1, 90)]), r"\(weight, xi, delta\)"),
        (lambda b, xi=0: b.source(1 if xi > 3 else 2), "cannot branch"),
        (lambda b, xi=0: b.source(math.sqrt(xi)), "NumPy ufuncs"),
        (lambda b, xi: b.source(xi), "xi needs a default"),
        (lambda b, events=1: None, "cannot be called events"),
        (lambda b: b.half_wave_plate(b.source(), 1, when=True), "coin"),
    ],
)
def test_mistakes_in_a_wiring(wire, message):
    with pytest.raises(InputError, match=message):
        qe.experiment(wire)


def test_a_setting_out_of_range_names_the_parameters_behind_it():
    @qe.experiment
    def doubled(bench, r=0.1):
        for k, beam in enumerate(bench.beam_splitter(bench.source(), reflectivity=2 * r)):
            bench.detector(beam, f"d{k}")

    with pytest.raises(
        InputError, match=r"reflectivity must be between 0 and 1, got 1.2 from r=0.6"
    ):
        qe.simulate(doubled, qe.grid(r=[0.2, 0.6]))


def test_a_mixture_of_three_states_is_sent_by_weight():
    @qe.experiment
    def three(bench):
        light = bench.mixed_source([(1, 0, 0), (2, 90, 0), (5, 60, 0)], group_size=1)
        for k, beam in enumerate(bench.polarising_beam_splitter(light)):
            bench.detector(beam, f"d{k}")

    p, n = (1 + 5 / 4) / 8, 10**6
    assert qe.theory(three, {"seed": 0}).p_d0[0] == pytest.approx(p)
    counted = qe.simulate(three, {"seed": 0}, n, warmup=3000).n_d0[0]
    assert abs(counted - n * p) < 3.5 * np.sqrt(n * p * (1 - p))  # one input: this is binomial


def test_a_stored_wiring_can_call_nothing_but_ufuncs():
    wiring = qe.experiment(lambda b, x=1: b.detector(b.source(np.sqrt(x)), "d0")).wiring
    with pytest.raises(InputError, match="not an element-wise ufunc"):
        qe.theory(restore("edited", wiring.replace("sqrt", "load")), {"x": 1})
