"""Quantum circuits, read through Qiskit and built from splitters, after quant-ph/0501140."""

import os
import re
import unicodedata
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qe_gpu.errors import InputError, first_line
from qe_gpu.experiments.qubit_paths import Paths, only_permutes
from qe_gpu.wiring.bench import Bench
from qe_gpu.wiring.experiment import Experiment, Parameter, generated, is_reserved

RADIANS = "radians"
_LARGEST_MATRIX = 10  # qubits
_NO_FEEDBACK = "a photon is measured only where it ends"


def circuit(source: "str | os.PathLike[str] | Any") -> Experiment:
    """The experiment that runs an OpenQASM 2 file, or a Qiskit `QuantumCircuit`.

    One photon travels on one of 2^n paths. The outcomes are `b` and the measured bits in Qiskit's
    order; with no measurement, all qubits. Free parameters can be swept, in radians as in Qiskit.

    >>> from qiskit import QuantumCircuit
    >>> flip = QuantumCircuit(2)
    >>> _ = flip.x(0)
    >>> qe.simulate(qe.circuit(flip), {"seed": 0}, 100).n_b01.tolist()
    [100]
    """
    try:
        from qiskit import QuantumCircuit, qasm2
    except ImportError as error:
        raise InputError(
            "circuits need Qiskit: install this package with its extra circuits"
        ) from error
    name = "circuit"
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.is_file():
            raise InputError(f"{path}: no such file")
        name = re.sub(r"\W", "_", path.stem)
        try:
            source = qasm2.loads(
                path.read_text("utf-8-sig"),
                include_path=[path.parent],
                custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
            )
        except (qasm2.QASM2Error, UnicodeError, OSError) as error:
            cause = first_line(error).strip("\"'").replace("<input>:", "line ")
            raise InputError(f"{path} is not readable as OpenQASM 2 ({cause})") from error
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
    return generated(name, partial(_wire, source, names), parameters)


def _column_name(name: str) -> str:
    """θ[0] is theta_0. A name that is ours, such as gamma, gets `_angle`."""
    spelt = (c if c.isascii() else unicodedata.name(c, "_").split()[-1] for c in name)
    column = re.sub(r"[^a-z0-9]+", "_", "".join(spelt).lower()).strip("_")
    column = column if column[:1].isalpha() else f"angle_{column}"
    return f"{column}_angle" if column in ("gamma", "seed") or is_reserved(column) else column


def _wire(source: Any, names: dict[str, str], bench: Bench, /, **columns: Any) -> None:
    variables = {name: columns[column] for name, column in names.items()}
    paths, measured = Paths(bench), {}
    for gate, qubits, bits in _steps(source, range(source.num_qubits), range(source.num_clbits)):
        if gate.name == "barrier":
            paths.settle(qubits)
        elif gate.name == "measure":
            measured[bits[0]] = qubits[0]
            paths.measured.add(qubits[0])
        elif used := paths.measured.intersection(qubits):
            raise InputError(
                f"the circuit measures qubit {min(used)} in mid-circuit, before its {gate.name}: "
                f"{_NO_FEEDBACK}. Move the measurement to the end"
            )
        elif _is_free(gate):
            paths.rotate(qubits[0], *(_formula(angle, variables) for angle in gate.params))
        else:
            paths.apply(_matrix(gate), qubits)
    order = [measured[bit] for bit in sorted(measured)] or list(range(source.num_qubits))
    paths.detect(order[::-1])


def _steps(source: Any, qubits: Any, bits: Any) -> Iterator[tuple[Any, list[int], list[int]]]:
    """Measurements, barriers, gates on one qubit, gates that only permute, and free u gates."""
    for step in source.data:
        gate = step.operation
        on = [qubits[source.find_bit(qubit).index] for qubit in step.qubits]
        into = [bits[source.find_bit(bit).index] for bit in step.clbits]
        if hasattr(gate, "blocks") or getattr(gate, "condition", None):
            raise InputError(f"the circuit has a condition or a loop ({gate.name}): {_NO_FEEDBACK}")
        if gate.name == "reset":
            raise InputError(
                f"the circuit resets qubit {on[0]}, which is a measurement: {_NO_FEEDBACK}"
            )
        if gate.name in ("delay", "global_phase"):
            continue
        if not hasattr(gate, "definition"):  # such as a Clifford
            from qiskit import QuantumCircuit, transpile

            alone = QuantumCircuit(len(on))
            alone.append(gate, range(len(on)))
            yield from _steps(
                transpile(alone, basis_gates=["u", "cx"], optimization_level=0), on, into
            )
        elif gate.name in ("measure", "barrier", "u") or _is_simple(gate):
            yield gate, on, into
        elif gate.definition is None:
            raise InputError(f"the circuit's gate {gate.name} has no definition")
        else:
            yield from _steps(gate.definition, on, into)


def _is_simple(gate: Any) -> bool:
    """A gate that a user has composed is always taken apart: its matrix could be a whole answer."""
    from qiskit.circuit import ControlledGate, Gate

    if not isinstance(gate, Gate) or _is_free(gate) or gate.num_qubits > _LARGEST_MATRIX:
        return False
    from_library = (gate.base_class.__module__ or "").startswith("qiskit.circuit.library")
    if not (from_library and hasattr(gate, "__array__")) and not isinstance(gate, ControlledGate):
        return False
    return bool(gate.num_qubits == 1 or only_permutes(_matrix(gate)))


def _is_free(gate: Any) -> bool:
    """Qiskit's own `is_parameterized` misses the parameters of a controlled gate."""
    return any(getattr(angle, "parameters", None) for angle in gate.params)


def _matrix(gate: Any) -> Any:
    from qiskit.quantum_info import Operator

    return Operator(gate).data


def _formula(angle: Any, variables: dict[str, Any]) -> Any:
    if not getattr(angle, "parameters", None):
        return float(angle)
    import sympy

    expression = sympy.sympify(angle.sympify())
    symbols = sorted(expression.free_symbols, key=str)
    return sympy.lambdify(symbols, expression, "numpy")(*(variables[str(s)] for s in symbols))
