"""The BB84 protocol for a quantum key, after arXiv:0708.1734.

Of the sifted photons, sin^2 m are wrong for a misalignment m, and 1/2 - (cos 2m) / 4 with Eve.
A half-wave plate at a turns the polarisation xi into 2a - xi.
"""

from functools import partial

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


def _sifted(found: str, sent: str, alice: str, bob: str) -> str:
    return "unsifted" if alice != bob else "right" if found == sent else "wrong"


@built_in("bb84")
def bb84(bench: Bench, eve: bool = False, misalignment: float = 0) -> None:
    """a quantum key, with or without an eavesdropper"""
    bit = bench.coin(no="zero", yes="one")
    alices, eves, bobs = (bench.coin(no="straight", yes="diagonal") for _ in range(3))

    photon = bench.half_wave_plate(bench.source(xi=0), 45, when=bit)
    photon = bench.half_wave_plate(photon, 22.5, when=alices)

    # The second plate undoes the first, so Eve measures and sends in her own basis.
    photon = bench.half_wave_plate(photon, 22.5, when=eves)
    photon = bench.measure_and_resend(photon, 0, present=eve)
    photon = bench.half_wave_plate(photon, 22.5, when=eves)

    photon = bench.half_wave_plate(photon, misalignment / 2)
    photon = bench.half_wave_plate(photon, -22.5, when=bobs)
    for found, beam in zip(("zero", "one"), bench.polarising_beam_splitter(photon), strict=True):
        bench.detector(beam, partial(_sifted, found), sorted_by=[bit, alices, bobs])
