from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector, random_clifford

import qe_gpu as qe

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\n'


def _splitters(experiment):
    return sum(part.kind == "bs" for part in experiment.parts)


def _theory(experiment, configs=None):
    return qe.theory(experiment, configs or {"seed": 0}).filter(regex="^p_b").to_numpy()


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits(seed):
    source = random_circuit(1 + seed % 4, 4, max_operands=3, seed=seed)
    experiment, exact = qe.circuit(source), Statevector(source).probabilities()
    np.testing.assert_allclose(_theory(experiment)[0], exact, atol=1e-9)
    counts = qe.simulate(experiment, {"seed": 0}, 10**5, warmup="auto").filter(regex="^n_")
    assert abs(counts.to_numpy()[0] / 10**5 - exact).sum() / 2 < 0.02


def test_free_parameters_are_swept_in_radians():
    theta, gamma = ParameterVector("θ", 2), Parameter("gamma")
    source = QuantumCircuit(2)
    source.h(0)
    source.ry(2 * theta[0] + 1, 1)
    source.rzz(gamma, 0, 1)
    source.crx(theta[1].sin() * gamma, 0, 1)
    source.u(theta[0], 0.3, -gamma, 0)
    source.append(random_clifford(2, seed=1), [0, 1])
    values = np.random.default_rng(0).uniform(-9, 9, (3, 6))
    found = _theory(
        qe.circuit(source), dict(zip(("gamma_angle", "theta_0", "theta_1"), values, strict=True))
    )
    exact = [Statevector(source.assign_parameters(row)).probabilities() for row in values.T]
    np.testing.assert_allclose(found, exact, atol=1e-9)


def grover(qubits, rounds):
    source, everything = QuantumCircuit(qubits), range(qubits)
    source.h(everything)
    for _ in range(rounds):
        source.mcp(np.pi, list(range(qubits - 1)), qubits - 1)
        source.h(everything)
        source.x(everything)
        source.mcp(np.pi, list(range(qubits - 1)), qubits - 1)
        source.x(everything)
        source.h(everything)
    return source


def shor():
    """Of 15, with a = 7: three qubits count, and four hold the power."""
    source = QuantumCircuit(7, 3)
    source.h(range(3))
    source.x(3)
    source.cx(0, [4, 5])  # times 7, from 1
    for a, b in ((3, 5), (4, 6)):  # times 4
        source.cswap(1, a, b)
    source.swap(0, 2)
    for j in range(3):
        for k in range(j):
            source.cp(-np.pi / 2 ** (j - k), k, j)
        source.h(j)
    source.measure(range(3), range(3))
    return source


def twice():
    source = QuantumCircuit(1)
    source.h(0)
    source.barrier()  # or the two would be merged, into no splitter at all
    source.h(0)
    return source


def _shortfall(source, gamma):
    experiment, seeds = qe.circuit(source), 16
    right = _theory(experiment)[0] > 0.1
    counts = qe.simulate(experiment, qe.grid(gamma=gamma, seed=range(seeds)), 4e5, warmup="auto")
    shares = counts.filter(regex="^n_").loc[:, right].sum(axis=1) / 4e5
    return _theory(experiment)[0][right].sum() - shares.mean(), shares.sem()


@pytest.mark.parametrize(
    ("source", "expected"),
    [(twice(), 0.0012), (grover(2, 1), 0.0034), (grover(3, 2), 0.0061), (shor(), 0.0013)],
    ids=["H twice", "Grover on 2", "Grover on 3", "Shor"],
)
def test_the_right_answers_fall_short_in_proportion_to_1_minus_gamma(source, expected):
    for gamma, factor in ((0.99, 1), (0.995, 0.5)):
        shortfall, error = _shortfall(source, gamma)
        assert abs(shortfall - factor * expected) < 4 * error + 0.0001  # given to four decimals


def test_a_file_with_final_measurements(cli):
    gates = "h q[0]; t q[0]; h q[0]; x q[2]; cx q[0], q[1];"
    Path("my circuit.qasm").write_text(f"{HEAD}{gates} measure q[2] -> c[0]; measure q[1] -> c[2];")
    assert _splitters(qe.circuit("my circuit.qasm")) == 1
    assert cli("run 'my circuit.qasm' --warmup auto --events 1e4 -o c.parquet").status == 0
    counts = qe.load("c.parquet").filter(regex="^n_").iloc[0]
    assert list(counts.index) == ["n_b00", "n_b01", "n_b10", "n_b11"]
    np.testing.assert_allclose(counts / 1e4, [0, 0.8536, 0, 0.1464], atol=4 * 0.0036)


def test_a_composed_gate_is_taken_apart():
    Path("c.qasm").write_text(f"{HEAD}gate flip a, b {{ h b; cz a, b; h b; }} flip q[0], q[1];")
    assert _splitters(qe.circuit("c.qasm")) == 2


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("measure q[0] -> c[0]; h q[0];", "measures qubit 0 in mid-circuit"),
        ("h q[1]; reset q[1];", "resets qubit 1"),
        ("measure q[0] -> c[0]; if (c == 1) x q[1];", "has a condition"),
        ("qreg r[30]; h r;", "more than 1,000 splitters"),
        ("opaque secret a; secret q[0];", "secret has no definition"),
        ("hh q[0];", "line 5"),
    ],
)
def test_what_is_refused(cli, body, cause):
    Path("c.qasm").write_text(HEAD + body)
    result = cli("run c.qasm -o c.parquet")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
