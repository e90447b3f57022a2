"""Random networks, for Hypothesis."""

from functools import partial

from hypothesis import Phase, settings
from hypothesis import strategies as st

import qe_gpu as qe

# Each example compiles a kernel, so shrinking a failure would take many minutes.
unshrunk = partial(settings, phases=[Phase.explicit, Phase.generate])

angles = st.integers(-180, 180)
picks = st.integers(0, 99)
STEADY = ["bs", "bs", "join", "join", "pbs", "pbs_join", "hwp", "qwp", "phase", "shutter"]
STEADY += ["mirror", "polariser", "attenuator", "plate"]
BY_COIN = ["switched", "chopper"]
# With these the light changes from photon to photon, and the model leaves theory.
CHANGING = [*BY_COIN, "resend"]


def steps_of(kinds, most=9):
    step = st.tuples(st.sampled_from(kinds), picks, picks, angles, st.sampled_from([0.5, 0.2, 1]))
    return st.lists(step, min_size=most // 3, max_size=most)


def wired(states, steps):
    @qe.experiment
    def drawn(bench, phi=0):
        wire(bench, [bench.mixed_source(states, group_size=3)], steps, phi)

    return drawn


def wire(bench, beams, steps, phi):
    coin = bench.coin(hold=2) if any(step[0] in BY_COIN for step in steps) else None
    for kind, i, j, angle, reflectivity in steps:
        beam = beams.pop(i % len(beams))
        other = beams.pop(j % len(beams)) if beams and kind.endswith("join") else None
        inputs = (beam, other) if angle % 2 else (other, beam)
        if kind in ("bs", "join"):
            beams += bench.beam_splitter(*inputs, reflectivity)
        elif kind.startswith("pbs"):
            beams += bench.polarising_beam_splitter(*inputs)
        elif kind == "shutter":
            beams.append(bench.shutter(beam, angle > 120))
        elif kind == "chopper":
            beams.append(bench.shutter(beam, when=coin))
        elif kind == "mirror":
            beams.append(bench.mirror(beam))
        elif kind == "polariser":
            beams.append(bench.polariser(beam, angle))
        elif kind == "attenuator":
            beams.append(bench.attenuator(beam, reflectivity))
        elif kind == "resend":
            beams.append(bench.measure_and_resend(beam, angle))
        elif kind == "plate":
            beams.append(bench.wave_plate(beam, angle, 3 * j))
        elif kind == "phase":
            beams.append(bench.phase_shifter(beam, phi + angle))
        else:
            plate = bench.quarter_wave_plate if kind == "qwp" else bench.half_wave_plate
            beams.append(plate(beam, angle, when=coin if kind == "switched" else None))
    if len(beams) > 2:
        bench.detector([beams.pop(), beams.pop()], "both")
    for k, beam in enumerate(beams):
        bench.detector(beam, f"d{k}", sorted_by=coin if k % 2 else None)
