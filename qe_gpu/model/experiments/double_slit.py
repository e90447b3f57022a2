"""The double slit, after arXiv:1005.0906. Marking the slits and erasing the mark is our extension.

There is no splitter: the detectors learn. They do not talk to each other, so each is a network of
its own, at the angle theta on a half circle. Lengths are in wavelengths.
"""

from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import built_in


@built_in("double-slit")
def double_slit(
    bench: Bench,
    theta: float = 0,
    width: float = 1,
    separation: float = 5,
    distance: float = 75,
    marked: bool = False,
    polariser: float | None = None,
    block0: bool = False,
    block1: bool = False,
) -> None:
    """two slits, marked or erased, and detectors that learn"""
    light = bench.extended_source(
        theta, width, separation, distance, marked=marked, blocked=(block0, block1)
    )
    bench.learning_detector(bench.polariser(light, polariser), "d0")
