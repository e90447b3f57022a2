"""Every name, argument, flag and column of release 0.1.0, used once as a released program would."""

import io
from pathlib import Path

import pandas as pd
import pytest

import qe_gpu as qe

VISIBILITY = "visibility visibility_err visibility_minmax phase mean_count visibility_theory"
WHICH_WAY = (
    "knowledge knowledge_err knowledge_tracked knowledge_tracked_err knowledge_theory "
    "distinguishability distinguishability_err visibility visibility_err complementarity "
    "complementarity_err"
)
RUN = {"warmup": 4000, "precision": "float64", "output_rule": "random"}
HARDWARE = {"backend": "simd", "threads": 1, "device": None}


def test_the_functions():
    shutters = {"block0": [False, True], "block1": [False, True]}
    configs = qe.grid(hwp0=30, hwp1=[5, 37.5], phi=range(0, 360, 30), **shutters)
    files = {"out": "counts.parquet", "clicks": "clicks.parquet", "overwrite": True}
    counts = qe.simulate(
        experiment="eraser", configs=configs, events=2e3, progress=False, **RUN, **HARDWARE, **files
    )
    assert counts.attrs == {"backend": "simd", "computed": 96}
    assert qe.load(path="counts.parquet").equals(counts)
    assert list(pd.read_parquet("clicks.parquet")) == ["network", "event", "outcome", "path"]
    both_open = counts.query("not block0 and not block1")
    fringes = qe.visibility(counts=both_open, detector=["d0", "d1"])
    assert [name for name in fringes if name in VISIBILITY.split()] == VISIBILITY.split()
    assert set(WHICH_WAY.split()) < set(qe.which_way(counts=counts, detector="d0,d1"))
    assert qe.plot(counts=both_open, detector="d0", where={"hwp1": 5}).axes
    theory = qe.theory(experiment="eraser", configs={"phi": 0})
    assert list(theory.filter(regex="^p_[dub]")) == ["p_d0", "p_d1", "p_unused", "p_blocked"]
    more = qe.simulate("eraser", both_open, target_error=1, max_seeds=2, client=None)
    assert len(more) == len(both_open)
    assert isinstance(qe.__version__, str)
    with pytest.raises(ValueError, match="gamma"):
        qe.simulate("eraser", {"gamma": 2})


def test_the_ensemble():
    ensemble = qe.Ensemble(experiment="eraser", configs={"phi": [0, 90]}, **RUN, **HARDWARE)
    assert ensemble.step().shape == ensemble.state["bs2.y1.v_im"].shape == (2,)
    ensemble.advance(events=9)
    assert (ensemble.backend, ensemble.counts().events.tolist()) == ("simd", [10, 10])
    assert isinstance(ensemble.state, dict)


def test_the_bench():
    def wire(bench: qe.Bench, mixed=False):
        coin = bench.coin(no="a", yes="b", chance=0.3, hold=2)
        a, b = bench.beam_splitter(in0=bench.source(xi=10, delta=5), in1=None, reflectivity=0.4)
        a = bench.half_wave_plate(beam=a, angle=1, when=coin)
        a = bench.quarter_wave_plate(beam=a, angle=2, when=coin)
        b = bench.shutter(beam=bench.phase_shifter(beam=b, angle=3, when=coin), closed=mixed)
        a, b = bench.polarising_beam_splitter(in0=a, in1=b)
        bench.detector(beam=a, name="d0", sorted_by=coin)
        bench.discard(beam=b)

    def mixture(bench):
        bench.detector(bench.mixed_source(states=[(1, 0, 0), (1, 90, 0)], group_size=2), "d0")

    counts = qe.simulate(qe.experiment(wire=wire), {"mixed": True}, 10)
    assert list(counts.filter(regex="^n_")) == ["n_d0_a", "n_d0_b", "n_unused", "n_blocked"]
    assert qe.simulate(qe.experiment(mixture), {"seed": 0}, 10).n_d0[0] == 10


def test_parameters_may_have_the_names_of_later_columns_and_flags(cli):
    Path("mine.py").write_text(
        "import qe_gpu as qe\n@qe.experiment\n"
        "def mine(bench, phi=0, period=1, phase_err=2, kept=3, scan=4, by=5, kind=6):\n"
        "    a, b = bench.beam_splitter(bench.source())\n"
        "    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))\n"
        "    bench.detector(a, 'apart')\n    bench.detector(b, 'missed')\n"
    )
    flags = "--period 7 --phase-err 8 --kept 9 --scan 10 --by 11 --kind 12 --warmup 4000"
    assert cli(f"run mine.py:mine {flags} --events 1e3 -o mine.parquet").status == 0
    row = qe.visibility("mine.parquet", "apart").iloc[0]
    assert row[["period", "phase_err", "kept", "scan", "by", "kind"]].tolist() == [*range(7, 13)]


@pytest.mark.slow
def test_the_command_line(cli):
    Path("table.csv").write_text("hwp0\n30\n")
    parameters = (
        "--phi 0:330:30 --hwp1 5,37.5 --qwp none --xi 90 --delta 0 --p-xi 1 --group-size 200 "
        "--gamma 0.99 --block0 false,true --block1 false,true --seed 0"
    )
    settings = "--events 1e3 --warmup 4000 --precision float32 --output-rule random"
    hardware = "--backend simd --threads 1"
    for line in (
        f"run eraser --table table.csv {parameters} {settings} {hardware} --overwrite "
        "--output c.parquet --clicks k.parquet",
        "run delayed-choice --reflectivity 0.3 --events 1e3 -o d.parquet",
        "run switched-phase --jump 90 --hold 2 --events 1e3 -o s.parquet",
        "run mach-zehnder --events 1e3 --warmup 4000 --target-error 1 --max-seeds 2 -o m.parquet",
        "visibility c.parquet --detector d0,d1 --output v.csv",
        "which-way c.parquet --detector d0,d1 --output w.parquet",
        "plot c.parquet --detector d0 --where block0=false --where block1=false --output p.png",
        "kernel eraser --precision float64 --output-rule deterministic",
        f"paper --output figures --events 100 {hardware} --overwrite",
        "--version",
    ):
        assert cli(line).status == 0, line
    assert set(VISIBILITY.split()) < set(pd.read_csv(io.StringIO(cli("visibility k.parquet").out)))
    # These need hardware or a cluster, and are used in earnest in the tests of those.
    for verb, flags in {
        "run": "device scheduler",
        "paper": "device",
        "check": "threads device",
    }.items():
        assert all(f"--{flag} " in cli(f"{verb} -h").out for flag in flags.split())
