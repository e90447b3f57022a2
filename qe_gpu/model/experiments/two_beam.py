"""Two Gaussian beams, each with a standard deviation of `width`, after arXiv:1005.0906."""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("two-beam")
def two_beam(
    bench: Bench, theta: float = 0, width: float = 1, separation: float = 8, distance: float = 150
) -> None:
    """two Gaussian beams that overlap on detectors that learn"""
    light = bench.extended_source(theta, width, separation, distance, gaussian=True)
    bench.learning_detector(light, "d0")
