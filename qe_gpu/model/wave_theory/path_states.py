"""The polarisation states with which the two paths reach a port, and their trace distance.

That distance is the most which-way knowledge that any analyser behind the port can give. With the
Stokes vectors (I, Q, U, V) of the two paths, not normalised, and their difference d, it is

    D = max(|d_I|, sqrt(d_Q^2 + d_U^2 + d_V^2)) / (I_0 + I_1).
"""

import numpy as np

from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.product import Product
from qe_gpu.model.optics.arithmetic import Real
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.message import Message
from qe_gpu.model.wave_theory.propagation import Layout, over_rows, probabilities_of_sums
from qe_gpu.model.wave_theory.rules import Passage, Waves
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameter_roles import Port


def trace_distance(path0: Array, path1: Array) -> Array:
    """Of Stokes vectors as [component, row]."""
    intensity, *polarisation = path0 - path1
    distance = np.maximum(abs(intensity), np.linalg.norm(polarisation, axis=0))
    return ratio(distance, path0[0] + path1[0])


def stokes_at_port(experiment: Experiment, port: Port, rows: Product) -> Array:
    """[component, row], for the photons that the port's detectors could count."""

    def at_port(layout: Layout, _: Values) -> list[Real]:
        stokes: list[Real] = [0.0] * 4

        def look(element: Element, passages: list[Passage], incoming: list[Waves]) -> list[Waves]:
            if port.beam in element.place.inputs:
                for passage, waves in zip(passages, incoming, strict=True):
                    if passage.fall_of(list(port.coins)) == port.fall:
                        own = _stokes(waves[element.place.inputs.index(port.beam)])
                        stokes[:] = (
                            a + passage.weight * b for a, b in zip(stokes, own, strict=True)
                        )
            return incoming

        probabilities_of_sums(layout, [], look)
        return stokes

    return over_rows(experiment, rows, 4, at_port).reshape(4, -1)


def _stokes(wave: Message) -> list[Real]:
    h, v = (part.re + 1j * part.im for part in (wave.h, wave.v))
    mixed = 2 * h * np.conj(v)
    return [abs(h) ** 2 + abs(v) ** 2, abs(h) ** 2 - abs(v) ** 2, mixed.real, mixed.imag]
