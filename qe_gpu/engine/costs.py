"""How long a job would take on the CPU and on a GPU, which is how `auto` chooses.

Every constant is for the eraser, which has three splitters, and says where it comes from. Those
marked "a guess" have not been measured on a GPU.
"""

from typing import NamedTuple

from qe_gpu.engine.assembly import count_splitters, program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.model.wiring.experiment import Experiment

# Events a second on one core with AVX-512, in float32, from `make bench`: by whether the network
# has a fast step. Float64 has half as many lanes.
_CORE_RATE = {True: 1.4e9, False: 5e8}
_LANES = 16
# Instructions for an event, counted in the kernel's machine code: all, and those in float64.
_INSTRUCTIONS = {True: 127, False: 380}
_DOUBLE_INSTRUCTIONS = {True: 35, False: 244}
# A multiprocessor starts 128 instructions in a cycle, by its data sheet. That the kernel reaches
# that with 256 networks, and 64 lanes' worth in float64 before the GPU's ratio, is a guess.
_INSTRUCTIONS_PER_CYCLE, _FLOAT_LANES, NETWORKS_TO_FILL = 128, 64, 256
# Importing CuPy and the trial run, measured on a simulated GPU; and a guess for a real context.
_START_SECONDS = 1.5 + 0.5
# NVRTC 12.9 took 0.8, 3.2 and 16 seconds for 21, 55 and 105 splitters.
_COMPILE_SECONDS, _COMPILE_SECONDS_PER_SPLITTER_SQUARED = 0.3, 0.0014
# From 55 splitters on, the machine code moves over a thousand spilled values in every event.
MOST_SPLITTERS_FOR_AUTO = 50
# For an `Ensemble`, which may run for any time, so that only the rates count. It may also be
# stepped or watched, so slices are not counted on.
OPEN_ENDED = 10**12


class CardSpeed(NamedTuple):
    multiprocessors: int
    hertz: float
    double_ratio: float  # how much slower float64 is than float32


# No GPU is faster than the first. The second is a T4, and stands for one that tells no more.
BEST_CARD, USUAL_CARD = CardSpeed(192, 2.6e9, 1), CardSpeed(40, 1.5e9, 32)


class Work(NamedTuple):
    experiment: Experiment
    settings: RunSettings
    networks: int
    events: int  # for each network
    slices: int = 1  # of time, into which each network's run can be cut

    @property
    def has_fast_step(self) -> bool:
        return program_for(self.experiment, self.settings).fast_step is not None

    @property
    def splitters(self) -> int:
        return count_splitters(self.experiment)

    def seconds(self, rate: float, lanes: float) -> float:
        """On hardware that reaches this rate for the eraser once so many lanes are busy."""
        busy = min(1, self.networks * self.slices / lanes)
        return self.networks * self.events * max(self.splitters, 1) / 3 / (rate * busy)


def cpu_seconds(work: Work, cores: int) -> float:
    speed = cores / 2 if work.settings.precision == "float64" else cores
    return work.seconds(speed * _CORE_RATE[work.has_fast_step], speed * _LANES)


def card_seconds(work: Work, card: CardSpeed, *, is_started: bool, is_compiled: bool) -> float:
    cycles = _INSTRUCTIONS[work.has_fast_step] / _INSTRUCTIONS_PER_CYCLE
    if work.settings.precision == "float64":
        cycles += card.double_ratio * _DOUBLE_INSTRUCTIONS[work.has_fast_step] / _FLOAT_LANES
    rate = card.multiprocessors * card.hertz / cycles
    running = work.seconds(rate, card.multiprocessors * NETWORKS_TO_FILL)
    compiling = _COMPILE_SECONDS + _COMPILE_SECONDS_PER_SPLITTER_SQUARED * work.splitters**2
    return running + (0 if is_started else _START_SECONDS) + (0 if is_compiled else compiling)
