"""The quantum eraser of Schwindt, Kwiat and Englert, as simulated in arXiv:0908.1036.

                 path 0: shutter, HWP0           port 0: unused
source --> BS1                            BS2
                 path 1: shutter, phi            port 1: [QWP], HWP1 --> PBS --> D0 (V), D1 (H)
"""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("eraser", p_xi="probability")
def eraser(
    bench: Bench,
    phi: float = 0,
    hwp0: float = 45,
    hwp1: float = 0,
    qwp: float | None = None,
    xi: float = 90,
    delta: float = 0,
    p_xi: float = 1,
    group_size: int = 200,
    gamma: float = 0.99,
    block0: bool = False,
    block1: bool = False,
) -> None:
    """the quantum eraser of the paper"""
    # The orthogonal state is xi - 90, which for V is +H. With xi + 90 it would be -H, and the
    # learning machines, which remember the previous group, would notice the sign.
    light = bench.mixed_source([(p_xi, xi, delta), (1 - p_xi, xi - 90, delta)], group_size)

    path0, path1 = bench.beam_splitter(light)
    path0 = bench.half_wave_plate(bench.shutter(path0, block0), hwp0)
    path1 = bench.phase_shifter(bench.shutter(path1, block1), phi)
    port0, port1 = bench.beam_splitter(path0, path1)
    bench.discard(port0)

    analysed = bench.half_wave_plate(bench.quarter_wave_plate(port1, qwp), hwp1)
    vertical, horizontal = bench.polarising_beam_splitter(in1=analysed)
    bench.detector(vertical, "d0")
    bench.detector(horizontal, "d1")
