from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, Parameter, ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import SparsePauliOp, Statevector, random_clifford
from scipy.linalg import expm

import qe_gpu as qe
from qe_gpu.errors import InputError, Notice
from tests.support.tools import ROOT

LABORATORY = ROOT / "tests/data/laboratory"
HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3];\ncreg c[3];\n'


def _splitters(experiment):
    return sum(part.kind == "bs" for part in experiment.parts)


def _theory(experiment, configs=None):
    return qe.theory(experiment, configs or {"seed": 0}).filter(regex="^p_b").to_numpy()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_random_circuits(seed):
    source = random_circuit(1 + seed % 4, 4, max_operands=3, seed=seed)
    experiment, exact = qe.circuit(source), Statevector(source).probabilities()
    np.testing.assert_allclose(_theory(experiment)[0], exact, atol=1e-9)
    counts = qe.simulate(experiment, {"seed": 0}, 10**5, warmup="auto").filter(regex="^n_")
    assert abs(counts.to_numpy()[0] / 10**5 - exact).sum() / 2 < 0.02


@pytest.mark.slow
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
@pytest.mark.long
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


def _chances(source):
    return _theory(qe.circuit(source))[0]


def _file(text, name="c.qasm"):
    Path(name).write_text(text)
    return name


def test_a_files_own_gate_wins_and_a_reset_may_come_first():
    np.testing.assert_allclose(_chances(LABORATORY / "own-gate.qasm"), [0.75, 0.25])
    np.testing.assert_allclose(
        _chances(LABORATORY / "reset-first.qasm"), [0.75, 0, 0, 0.25], atol=1e-12
    )
    _file("gate h a { h a; z a; h a; } // a flip", "mine.inc")
    own = 'OPENQASM 2.0; include "qelib1.inc"; include "mine.inc"; qreg x[1]; creg p[1];'
    np.testing.assert_allclose(
        _chances(_file(f"{own} h x; x x; h x[0]; measure x -> p;")), [0, 1], atol=1e-12
    )


def test_a_definition_that_equals_the_standard_gate_keeps_the_wiring():
    gates = "h q[0]; sx q[1]; cp(0.3) q[0], q[1]; h q[1];"
    spelt_out = "gate cp(t) a, b { u1(t/2) a; cx a, b; u1(-t/2) b; cx a, b; u1(t/2) b; }"
    spelt_out += "gate sx a { sdg a; h a; sdg a; }"
    assert qe.circuit(_file(HEAD + spelt_out + gates)).name == qe.circuit(_file(HEAD + gates)).name


@pytest.mark.parametrize("name", ["measure", "barrier", "reset", "delay", "u", "global_phase"])
def test_an_instruction_is_not_known_by_its_name(name):
    inner, source = QuantumCircuit(1, name=name), QuantumCircuit(1)
    inner.ry(np.pi / 3, 0)
    source.append(inner.to_gate(), [0])
    np.testing.assert_allclose(_chances(source), [0.75, 0.25])


def test_initialize_on_fresh_qubits():
    source, state = QuantumCircuit(2), np.array([0.1, 0.7j, -0.5, 0.5])
    source.initialize(state)
    np.testing.assert_allclose(_chances(source), abs(state) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [["X", "Z"], ["XY", "ZY"]])
def test_a_pauli_evolution_is_exact_or_says_that_it_is_not(terms):
    hamiltonian, qubits = SparsePauliOp(terms, [1, 0.7]), len(terms[0])
    source, free = QuantumCircuit(qubits), QuantumCircuit(qubits)
    source.append(PauliEvolutionGate(hamiltonian, 0.9), range(qubits))
    np.testing.assert_allclose(
        _chances(source), abs(expm(-0.9j * hamiltonian.to_matrix())[:, 0]) ** 2, atol=1e-9
    )
    free.append(PauliEvolutionGate(hamiltonian, Parameter("t")), range(qubits))
    with pytest.warns(Notice, match="product formula"):
        qe.circuit(free)


def test_a_layout_that_permutes_unmeasured_qubits_is_named():
    source = QuantumCircuit(2)
    source.x(0)
    with pytest.warns(Notice, match=r"to the places \[1, 0\]"):
        qe.circuit(transpile(source, coupling_map=[[0, 1]], initial_layout=[1, 0]))
    source.measure_all()
    moved = transpile(source, coupling_map=[[0, 1]], initial_layout=[1, 0])
    np.testing.assert_allclose(_chances(moved), [0, 1, 0, 0])


def test_openqasm_3():
    head = 'OPENQASM 3.0; include "stdgates.inc"; input float turn; qubit[2] q; bit[2] c;'
    experiment = qe.circuit(_file(f"{head} ry(turn) q[0]; ctrl @ x q[0], q[1]; c = measure q;"))
    assert qe.theory(experiment, {"turn": np.pi / 3}).p_b11[0] == pytest.approx(0.25)
    with pytest.raises(InputError, match="not readable as OpenQASM 3"):
        qe.circuit(_file(f"{head} ry(t q[0];"))


def test_a_gate_without_a_matrix():
    source = QuantumCircuit(2)
    source.append(AnnotatedOperation(Gate("secret", 1, []), ControlModifier(1)), [0, 1])
    with pytest.raises(InputError, match="has no matrix"):
        qe.circuit(source)


@pytest.mark.parametrize("version", [2, 3])
def test_gates_that_double_with_every_line_are_refused(version):
    text = (LABORATORY / "nested-gates.qasm").read_text()
    if version == 3:
        text = text.replace("2.0", "3.0").replace("qelib1", "stdgates")
    with pytest.raises(InputError, match="more than 100,000 gates"):
        qe.circuit(_file(text))


def test_an_annotation_holds_no_comment(tmp_path):
    start = 'OPENQASM 3;\ninclude "stdgates.inc";\nqubit[1] q;\n'
    (tmp_path / "a.qasm").write_text(f"{start}@note a/*b\nx q[0];\n/* h q[0]; */\n")
    (tmp_path / "b.qasm").write_text(f"{start}x q[0];\n")
    assert qe.circuit(tmp_path / "a.qasm") == qe.circuit(tmp_path / "b.qasm")
