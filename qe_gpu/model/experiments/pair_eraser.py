"""The two-photon eraser, where the fringe returns when the data are sorted afterwards.

                       H: HWP at 45, phi
    pairs -> signal: PBS                   BS -> p, m
          |            V
          -> idler: HWP -> delay -> PBS -> p, m

The signal's path is its polarisation, so the idler knows it. Measuring the idler at 0 reads that
mark, and at 45 erases it. The set-up is our own, made from the paper's parts.
"""

from qe_gpu.model.experiments.epr_bohm import station
from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("pair-eraser")
def pair_eraser(
    bench: Bench,
    phi: float = 0,
    idler: float = 45,
    window: float = 0.001,
    exponent: float = 4,
    group_size: int = 200,
) -> None:
    """two photons: sorting the data brings the fringe back"""
    signal, partner = bench.pair_source(group_size=group_size)

    horizontal, vertical = bench.polarising_beam_splitter(signal)
    horizontal = bench.phase_shifter(bench.half_wave_plate(horizontal, 45), phi)
    at_signal = bench.beam_splitter(horizontal, vertical)

    at_idler = station(bench, partner, idler, exponent)
    bench.coincidences(at_signal, at_idler, window)
