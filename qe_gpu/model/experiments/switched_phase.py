"""A Mach-Zehnder whose phase jumps at random, proposed in arXiv:1006.0174 to test the model.

Sorted by the coin, wave theory keeps V = 1. The learning machines do not, because a register
may still hold a message from before the jump.
"""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("switched-phase")
def switched_phase(bench: Bench, phi: float = 0, jump: float = 180, hold: int = 1) -> None:
    """a Mach-Zehnder whose phase jumps at random"""
    switch = bench.coin(no="off", yes="on", hold=hold)
    path0, path1 = bench.beam_splitter(bench.source())
    path1 = bench.phase_shifter(bench.phase_shifter(path1, phi), jump, when=switch)
    port0, port1 = bench.beam_splitter(path0, path1)
    bench.detector(port0, "d0", sorted_by=switch)
    bench.detector(port1, "d1", sorted_by=switch)
