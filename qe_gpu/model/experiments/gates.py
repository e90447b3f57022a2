"""A Qiskit circuit taken apart into the few kinds of step that paths and splitters can do.

Instructions are recognised by their type, since a user's own gate may have any name.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Barrier, ControlledGate, Delay, Gate, Measure, Reset
from qiskit.circuit.library import GlobalPhaseGate, PauliEvolutionGate, UGate, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp

from qe_gpu.errors import InputError, first_line, warn
from qe_gpu.model.experiments.qasm import MOST_GATES, OWN, standard_gates, too_many_gates
from qe_gpu.model.experiments.qubit_paths import only_permutes

NO_FEEDBACK = "a photon is measured only where it ends"
_LARGEST_MATRIX = 10  # qubits
_LARGEST_EXACT_EVOLUTION = 4  # qubits; a general gate on more needs too many splitters


class Step(NamedTuple):
    """A measurement, reset or barrier, a gate on one qubit, or a gate that only permutes."""

    gate: Any
    qubits: list[int]
    bits: list[int]


def check_circuit_size(circuit: Any) -> None:
    """Gates that are defined by each other can double the circuit with every line of a file."""
    sizes: dict[Any, int] = {}
    seen = []  # so that no id is used again

    def count(circuit: Any) -> int:
        total = 0
        for gate in (step.operation for step in circuit.data):
            module = type(gate).__module__ or ""
            key = gate.name if module.startswith("qiskit.qasm2") else id(gate)
            if key not in sizes:
                seen.append(gate)
                is_composed = not _is_from_library(gate) and not isinstance(gate, ControlledGate)
                definition = getattr(gate, "definition", None) if is_composed else None
                sizes[key] = 1 if definition is None else max(1, count(definition))
            total += sizes[key]
            if total > MOST_GATES:
                raise too_many_gates()
        return total

    count(circuit)


def take_apart(circuit: Any, qubits: Sequence[int], bits: Sequence[int]) -> Iterator[Step]:
    """`qubits` and `bits` give the numbers, in the whole circuit, of this one's own."""
    for instruction in circuit.data:
        gate = _standard_if_equal(instruction.operation)
        on = [qubits[circuit.find_bit(qubit).index] for qubit in instruction.qubits]
        into = [bits[circuit.find_bit(bit).index] for bit in instruction.clbits]
        if hasattr(gate, "blocks") or getattr(gate, "condition", None):
            raise InputError(f"the circuit has a condition or a loop ({gate.name}): {NO_FEEDBACK}")
        if isinstance(gate, Delay | GlobalPhaseGate):
            continue
        if isinstance(gate, PauliEvolutionGate):
            gate = _exact_evolution(gate)
        if not hasattr(gate, "definition"):  # such as a Clifford
            yield from take_apart(_in_basic_gates(gate, len(on)), on, into)
        elif isinstance(gate, Measure | Reset | Barrier | UGate) or _is_simple(gate):
            yield Step(gate, on, into)
        elif gate.definition is None:
            raise InputError(f"the circuit's gate {_name(gate)} has no definition, and no matrix")
        else:
            yield from take_apart(gate.definition, on, into)


def is_free(gate: Any) -> bool:
    """Qiskit's own `is_parameterized` misses the parameters of a controlled gate."""
    return any(getattr(angle, "parameters", None) for angle in gate.params)


def matrix_of(gate: Any) -> Any:
    try:
        return Operator(gate).data
    except (QiskitError, TypeError) as error:
        raise _no_matrix(gate, error) from error


def _no_matrix(gate: Any, error: Exception) -> InputError:
    return InputError(f"the circuit's gate {_name(gate)} has no matrix ({first_line(error)})")


def _name(gate: Any) -> str:
    return str(gate.name).removeprefix(OWN)


def _in_basic_gates(gate: Any, qubits: int) -> Any:
    alone = QuantumCircuit(qubits)
    alone.append(gate, range(qubits))
    try:
        return transpile(alone, basis_gates=["u", "cx"], optimization_level=0)
    except QiskitError as error:
        raise _no_matrix(gate, error) from error


def _is_from_library(gate: Any) -> bool:
    kind = getattr(gate, "base_class", type(gate))
    return bool((kind.__module__ or "").startswith("qiskit.circuit.library"))


def _is_simple(gate: Any) -> bool:
    """A gate that a user has composed is always taken apart: its matrix could be a whole answer."""
    if not isinstance(gate, Gate) or is_free(gate) or gate.num_qubits > _LARGEST_MATRIX:
        return False
    has_own_matrix = hasattr(gate, "__array__") and (
        _is_from_library(gate) or gate.definition is None
    )
    if not has_own_matrix and not isinstance(gate, ControlledGate):
        return False
    return bool(gate.num_qubits == 1 or only_permutes(matrix_of(gate)))


def _standard_if_equal(gate: Any) -> Any:
    """Exported files often spell out a standard gate. That must not change their wiring."""
    standard = standard_gates().get(_name(gate)) if gate.name.startswith(OWN) else None
    if not standard or (len(gate.params), gate.num_qubits) != (
        standard.num_params,
        standard.num_qubits,
    ):
        return gate
    try:
        candidate = standard.constructor(*gate.params)
    except QiskitError:
        return gate
    return candidate if Operator(matrix_of(gate)).equiv(Operator(candidate)) else gate


def _exact_evolution(gate: Any) -> Any:
    """Its definition is one Trotter step, which is exact only if its terms commute."""
    operators = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    as_paulis = SparsePauliOp.from_sparse_observable
    total = SparsePauliOp.sum(
        [op if isinstance(op, SparsePauliOp) else as_paulis(op) for op in operators]
    )
    if len(total.group_commuting()) == 1:
        return gate
    if is_free(gate) or gate.num_qubits > _LARGEST_EXACT_EVOLUTION:
        warn(
            f"the terms of {gate.name} do not commute, so the circuit and its wave theory follow "
            "Qiskit's product formula, and not the exact evolution. That is used for a fixed time "
            f"and up to {_LARGEST_EXACT_EVOLUTION} qubits"
        )
        return gate
    from scipy.linalg import expm

    return UnitaryGate(expm(-1j * float(gate.time) * total.to_matrix()))
