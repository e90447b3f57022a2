"""Quantum circuits, read through Qiskit and built from splitters, after quant-ph/0501140."""

import os
import re
import unicodedata
from functools import partial
from pathlib import Path
from typing import Any

from qe_gpu.errors import InputError, warn
from qe_gpu.model.experiments.qasm import read_qasm
from qe_gpu.model.experiments.qubit_paths import Paths
from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.experiment import Experiment, Parameter, generated, is_reserved

RADIANS = "radians"


def circuit(source: "str | os.PathLike[str] | Any") -> Experiment:
    """The experiment that runs an OpenQASM 2 or 3 file, or a Qiskit `QuantumCircuit`.

    One photon travels on one of 2^n paths. The outcomes are `b` and the measured bits in Qiskit's
    order; with no measurement, all qubits. Free parameters can be swept, in radians as in Qiskit.

    >>> from qiskit import QuantumCircuit
    >>> flip = QuantumCircuit(2)
    >>> _ = flip.x(0)
    >>> qe.simulate(qe.circuit(flip), {"seed": 0}, 100).filter(regex="^n_")
       n_b00  n_b01  n_b10  n_b11
    0      0    100      0      0
    """
    try:
        from qiskit import QuantumCircuit
    except ImportError as error:
        raise InputError(
            "circuits need Qiskit: install this package with its extra circuits"
        ) from error
    name = "circuit"
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name, source = re.sub(r"\W", "_", path.stem), read_qasm(path)
    if not isinstance(source, QuantumCircuit):
        raise InputError(
            f"a circuit must be a path or a QuantumCircuit, got {type(source).__name__}"
        )
    if not source.num_qubits:
        raise InputError("the circuit has no qubits")
    names = {parameter.name: _column_name(parameter.name) for parameter in source.parameters}
    if len(set(names.values())) < len(names):
        raise InputError(
            f"the circuit's parameters need names that differ more: {', '.join(names)}"
        )
    parameters = {column: Parameter(0.0, RADIANS) for column in names.values()}
    try:
        return generated(name, partial(_wire, source, names), parameters)
    except RecursionError:
        raise InputError(
            "the circuit's gates are defined by each other too many levels deep"
        ) from None


def _column_name(name: str) -> str:
    """θ[0] is theta_0. If qe_gpu uses the name itself, `_angle` is added: gamma_angle."""
    spelt = (c if c.isascii() else unicodedata.name(c, "_").split()[-1] for c in name)
    column = re.sub(r"[^a-z0-9]+", "_", "".join(spelt).lower()).strip("_")
    column = column if column[:1].isalpha() else f"angle_{column}"
    return f"{column}_angle" if column in ("gamma", "seed") or is_reserved(column) else column


def _wire(source: Any, names: dict[str, str], bench: Bench, /, **columns: Any) -> None:
    from qiskit.circuit import Barrier, Measure, Reset

    from qe_gpu.model.experiments import gates

    gates.check_circuit_size(source)
    variables = {name: columns[column] for name, column in names.items()}
    paths, measured, touched = Paths(bench), {}, set[int]()
    for gate, qubits, bits in gates.take_apart(
        source, range(source.num_qubits), range(source.num_clbits)
    ):
        if isinstance(gate, Barrier):
            paths.settle(qubits)
            continue
        if isinstance(gate, Reset):
            if qubits[0] in touched:
                raise InputError(
                    f"the circuit resets qubit {qubits[0]} after using it, which is a measurement: "
                    f"{gates.NO_FEEDBACK}"
                )
            continue
        touched.update(qubits)
        if isinstance(gate, Measure):
            measured[bits[0]] = qubits[0]
            paths.measured.add(qubits[0])
        elif used := paths.measured.intersection(qubits):
            raise InputError(
                f"the circuit measures qubit {min(used)} in mid-circuit, before its {gate.name}: "
                f"{gates.NO_FEEDBACK}. Move the measurement to the end"
            )
        elif gates.is_free(gate):
            paths.rotate(qubits[0], *(_formula(angle, variables) for angle in gate.params))
        else:
            paths.apply(gates.matrix_of(gate), qubits)
    if not measured:
        _warn_of_layout(source)
    order = [measured[bit] for bit in sorted(measured)] or list(range(source.num_qubits))
    paths.detect(order[::-1])


def _warn_of_layout(source: Any) -> None:
    """Measurements follow their qubits through transpiling.

    Without any, the bits are the chip's.
    """
    ends = source.layout.final_index_layout() if source.layout else []
    if ends != list(range(len(ends))):
        warn(
            f"transpiling has moved the circuit's qubits to the places {ends}, and its outcomes "
            "are in that permuted layout. Add measurements before transpiling to keep their order"
        )


def _formula(angle: Any, variables: dict[str, Any]) -> Any:
    if not getattr(angle, "parameters", None):
        return float(angle)
    import sympy

    expression = sympy.sympify(angle.sympify())
    symbols = sorted(expression.free_symbols, key=str)
    return sympy.lambdify(symbols, expression, "numpy")(*(variables[str(s)] for s in symbols))
