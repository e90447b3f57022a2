"""Qubits as paths: qubit j is bit j of the number of the path that the photon is on.

A gate that only permutes and rephases relabels beams. Any other gate on one qubit is a splitter,
between phases, for each pair of paths that differ in its bit. Only paths that are reached exist.
"""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.network import MOST_SPLITTERS
from qe_gpu.model.wiring.placing import Output

_ZERO = 1e-12
_ALL_OUTCOMES = 8  # with more measured bits, only those that can occur get a column


def only_permutes(matrix: Array) -> bool:
    return bool(((abs(matrix) > _ZERO).sum(axis=0) == 1).all())


class Paths:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._splitters = bench, 0
        # Each beam with the phase, in radians, that is still to be put on it.
        self._beams: dict[int, tuple[Output, Any]] = {0: (bench.source(), 0.0)}
        self._waiting: dict[int, Array] = {}  # neighbouring gates on one qubit, multiplied
        self.measured: set[int] = set()

    def apply(self, matrix: Array, qubits: list[int]) -> None:
        if len(qubits) == 1:
            self._waiting[qubits[0]] = matrix @ self._waiting.get(qubits[0], np.eye(2))
        else:
            self.settle(qubits)
            self._permute(matrix, qubits)

    def settle(self, qubits: list[int]) -> None:
        """Build the gates that wait on these qubits."""
        for qubit in [qubit for qubit in qubits if qubit in self._waiting]:
            matrix = self._waiting.pop(qubit)
            if only_permutes(matrix):
                self._permute(matrix, [qubit])
            else:
                (a, b), (c, _) = np.angle(matrix).tolist()
                fraction = round(float(abs(matrix[0, 1]) ** 2), 14)  # so that 1/2 is exactly that
                self._split(qubit, fraction, b - a - np.pi / 2, (a, c - np.pi / 2))

    def rotate(self, qubit: int, theta: Any, phi: Any, lam: Any) -> None:
        """Qiskit's u gate, whose angles may be formulas."""
        self.settle([qubit])
        if isinstance(theta, float) and theta == 0:
            for path, (beam, phase) in self._beams.items():
                self._beams[path] = beam, phase + phi + lam if path >> qubit & 1 else phase
            return
        cos, sin = np.cos(theta / 2), np.sin(theta / 2)
        of_cos, of_sin = (np.arctan2(0, x) for x in (cos, sin))  # pi where it is negative
        after = of_cos, phi + of_sin - np.pi / 2
        self._split(qubit, sin * sin, lam + of_sin - of_cos + np.pi / 2, after)

    def _permute(self, matrix: Array, qubits: list[int]) -> None:
        moved, others = {}, ~sum(1 << qubit for qubit in qubits)
        for path, (beam, phase) in self._beams.items():
            column = matrix[:, sum((path >> qubit & 1) << k for k, qubit in enumerate(qubits))]
            row = int(abs(column).argmax())
            to = path & others | sum((row >> k & 1) << qubit for k, qubit in enumerate(qubits))
            moved[to] = beam, _plus(phase, float(np.angle(column[row])))
        self._beams = moved

    def _split(self, qubit: int, reflectivity: Any, on_input1: Any, after: tuple[Any, Any]) -> None:
        pairs = sorted({path & ~(1 << qubit) for path in self._beams})
        self._splitters += len(pairs)
        if self._splitters > MOST_SPLITTERS:
            raise InputError(
                f"the circuit needs more than {MOST_SPLITTERS:,} splitters, which is the limit: a "
                "gate takes one for each pair of paths, so use fewer qubits or fewer gates"
            )
        for low in pairs:
            paths = low, low | 1 << qubit
            (in0, phase0), (in1, phase1) = (self._beams.get(path, (None, 0.0)) for path in paths)
            phase1 = _plus(phase1, on_input1)
            # A phase that both inputs share passes through the splitter.
            common = phase1 if in0 is None else phase0
            if in0 is not None and in1 is not None:
                in1 = self._shifted(in1, phase1 - phase0)
                in0, in1, common = self._rid_of(common, in0, in1)
            outputs = self._bench.beam_splitter(in0, in1, reflectivity)
            for path, beam, more in zip(paths, outputs, after, strict=True):
                self._beams[path] = beam, _plus(common, more)

    def _rid_of(self, common: Any, in0: Output, in1: Output) -> tuple[Output, Output, Any]:
        """A formula is put on the beams at once, or it would grow from one gate to the next."""
        if isinstance(common, float):
            return in0, in1, common
        return self._shifted(in0, common), self._shifted(in1, common), 0.0

    def _shifted(self, beam: Output, radians: Any) -> Output:
        if not isinstance(radians, float):
            return self._bench.phase_shifter(beam, np.degrees(radians))
        # Rounded, so that the experiment's name does not hang on a last bit.
        degrees = round(float(np.degrees(radians)) % 360, 10) % 360
        return self._bench.phase_shifter(beam, degrees) if degrees else beam

    def detect(self, qubits: list[int]) -> None:
        self.settle(sorted(self._waiting))
        beams: dict[str, list[Output]] = defaultdict(list)
        if len(qubits) <= _ALL_OUTCOMES:
            beams.update({"".join(bits): [] for bits in product("01", repeat=len(qubits))})
        for path, (beam, _) in sorted(self._beams.items()):
            beams["".join(str(path >> qubit & 1) for qubit in qubits)].append(beam)
        for bits in sorted(beams):
            self._bench.detector(beams[bits], f"b{bits}")


def _plus(a: Any, b: Any) -> Any:
    return a if isinstance(b, float) and b == 0 else a + b
