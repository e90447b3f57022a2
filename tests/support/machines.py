"""Machines of a user's own, and a Mach-Zehnder whose splitters can be varied."""

import numpy as np

import qe_gpu as qe


@qe.machine(numbers={"x0": 0.5}, messages=["y0", "y1"])
def paper(memory, message, by0, gamma):
    memory.y0 = np.where(by0, message, memory.y0)
    memory.y1 = np.where(by0, memory.y1, message)
    memory.x0 = gamma * memory.x0 + np.where(by0, 1 - gamma, 0)
    return np.sqrt(memory.x0) * memory.y0, np.sqrt(1 - memory.x0) * memory.y1


@qe.machine(messages=["y0", "y1"])
def averaging(memory, message, by0, gamma):
    memory.y0 = gamma * memory.y0 + np.where(by0, 1 - gamma, 0) * message
    memory.y1 = gamma * memory.y1 + np.where(by0, 0, 1 - gamma) * message
    return memory.y0, memory.y1


@qe.machine(numbers={"x0": 0.5}, messages=["y0", "y1"], parameters={"flip": 0.25}, random=["r"])
def noisy(memory, message, by0, gamma, flip, r):
    memory.y0 = np.where(by0, np.where(r < flip, -1, 1) * message, memory.y0)
    memory.y1 = np.where(by0, memory.y1, message)
    memory.x0 = gamma * memory.x0 + np.where(by0, 1 - gamma, 0)
    return np.sqrt(memory.x0) * memory.y0, np.sqrt(1 - memory.x0) * memory.y1


@qe.machine(numbers={"n0": 1, "n": 2}, messages=["y0", "y1"])
def plain_mean(memory, message, by0, gamma):
    memory.y0 = np.where(by0, message, memory.y0)
    memory.y1 = np.where(by0, memory.y1, message)
    memory.n0, memory.n = memory.n0 + by0, memory.n + 1
    x = memory.n0 / memory.n
    return np.sqrt(x) * memory.y0, np.sqrt(1 - x) * memory.y1


def mach_zehnder(first=None, second=None):
    """`first` and `second` are the keywords of the two splitters."""

    @qe.experiment
    def varied(bench, phi=0, r=0.5):
        a, b = bench.beam_splitter(bench.source(), reflectivity=r, **first or {})
        a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi), **second or {})
        bench.detector(a, "d0")
        bench.detector(b, "d1")

    return varied


def lossy_eraser(first_rule):
    @qe.experiment
    def lossy(bench, phi=0, hwp1=0, t=1):
        a, b = bench.beam_splitter(bench.source(), output_rule=first_rule)
        a = bench.half_wave_plate(bench.attenuator(a, t), 45)
        unused, port = bench.beam_splitter(a, bench.phase_shifter(bench.attenuator(b, t), phi))
        bench.discard(unused)
        v, h = bench.polarising_beam_splitter(in1=bench.half_wave_plate(port, hwp1))
        bench.detector(v, "d0")
        bench.detector(h, "d1")

    return lossy


@qe.experiment
def glitch(bench, phi=0, chance=0.01, hold=1000):
    """A Mach-Zehnder whose phase is now and then off by 180 degrees."""
    a, b = bench.beam_splitter(bench.source())
    b = bench.phase_shifter(b, 180, when=bench.coin(chance=chance, hold=hold))
    a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
    bench.detector(a, "d0")
    bench.detector(b, "d1")
