"""The Mach-Zehnder interferometer. Wave theory gives P(D0) = sin^2(phi / 2)."""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("mach-zehnder")
def mach_zehnder(bench: Bench, phi: float = 0) -> None:
    """two beam splitters with a phase between them"""
    path0, path1 = bench.beam_splitter(bench.source())
    port0, port1 = bench.beam_splitter(path0, bench.phase_shifter(path1, phi))
    bench.detector(port0, "d0")
    bench.detector(port1, "d1")
