"""Wheeler's delayed choice: whether the paths are recombined is decided after the photon entered.

With the modulator on ("closed"), wave theory gives V = 2 sqrt(R (1 - R)); with it off, V = 0.
"""

import numpy as np

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("delayed-choice", reflectivity="probability")
def delayed_choice(
    bench: Bench,
    phi: float = 0,
    reflectivity: float = 0.5,
    block0: bool = False,
    block1: bool = False,
) -> None:
    """Wheeler's delayed choice, made by a coin"""
    path0, path1 = bench.polarising_beam_splitter(bench.source(xi=45))
    path0 = bench.shutter(path0, block0)
    path1 = bench.phase_shifter(bench.shutter(path1, block1), phi)
    joined, spare = bench.polarising_beam_splitter(path0, path1)
    bench.discard(spare)

    choice = bench.coin(no="open", yes="closed")
    angle = np.degrees(np.arcsin(np.sqrt(reflectivity))) / 2
    modulated = bench.half_wave_plate(joined, angle, when=choice)

    horizontal, vertical = bench.polarising_beam_splitter(modulated)
    bench.detector(horizontal, "d0", sorted_by=choice)
    bench.detector(vertical, "d1", sorted_by=choice)
