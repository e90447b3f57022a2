"""The EPR-Bohm experiment with time tags, after arXiv:0712.2565.

    Alice's PBS <-- delay <-- HWP <-- [Eve] <-- pairs --> [Eve] --> HWP --> delay --> Bob's PBS

Quantum theory's singlet has E = -cos 2(alice - bob). The model comes close to it only among the
pairs that a narrow window keeps. Counting every pair, it never passes S = 2.
"""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in
from qe_gpu.model.wiring.placing import Output


def station(bench: Bench, photon: Output, angle: float, exponent: float) -> tuple[Output, Output]:
    """It is given its own photon and its own angle, and nothing of the other station's."""
    turned = bench.half_wave_plate(photon, angle / 2)
    return bench.polarising_beam_splitter(bench.delay(turned, exponent))


@built_in("epr-bohm")
def epr_bohm(
    bench: Bench,
    alice: float = 0,
    bob: float = 22.5,
    window: float = 0.001,
    exponent: float = 4,
    xi: float | None = None,
    eve: float | None = None,
) -> None:
    """photon pairs with time tags: Bell's test, and Ekert's key"""
    left, right = (bench.measure_and_resend(photon, eve) for photon in bench.pair_source(xi))
    at_alice = station(bench, left, alice, exponent)
    at_bob = station(bench, right, bob, exponent)
    bench.coincidences(at_alice, at_bob, window)
