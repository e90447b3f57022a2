"""The neutron interferometer with an absorber and a chopper, after arXiv:1208.2367.

With T = 1 - R, theory gives O = R^2 T (1 + a + 2 k cos phi). An absorber that passes the fraction a
has k = sqrt(a); a chopper that is open for the fraction a of the time has k = a.
"""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("neutron", chopper="probability")
def neutron(
    bench: Bench,
    phi: float = 0,
    reflectivity: float = 0.2,
    absorber: float = 1,
    chopper: float = 1,
    hold: int = 100_000,
) -> None:
    """a neutron interferometer with an absorber and a chopper"""
    path0, path1 = bench.beam_splitter(bench.source(), None, reflectivity)
    lost0, path0 = bench.beam_splitter(path0, None, reflectivity)
    path1, lost1 = bench.beam_splitter(None, path1, reflectivity)
    bench.discard(lost0)
    bench.discard(lost1)

    blade = bench.coin(no="open", yes="shut", chance=1 - chopper, hold=hold)
    path1 = bench.shutter(bench.attenuator(path1, absorber), when=blade)
    o_beam, h_beam = bench.beam_splitter(bench.phase_shifter(path1, phi), path0, reflectivity)
    bench.detector(o_beam, "d0")
    bench.detector(h_beam, "d1")
