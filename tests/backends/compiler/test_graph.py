"""Simplifying an expression must not change its value."""

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qe_gpu.backends.compiler.graph import Graph
from qe_gpu.backends.eager import ArrayArithmetic

REAL = np.dtype("float32")
INPUTS = dict(zip("abxy", np.random.default_rng(0).normal(size=(4, 64)).astype(REAL), strict=True))
FUNCTIONS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "neg": operator.neg}

expressions = st.recursive(
    st.sampled_from([*INPUTS, 0.0, 1.0, 0.3]),
    lambda inner: (
        st.tuples(st.sampled_from(["add", "sub", "mul", "where"]), inner, inner)
        | st.tuples(st.just("neg"), inner)
    ),
    max_leaves=12,
)


def _build(expression, ops, leaf):
    if not isinstance(expression, tuple):
        return leaf(expression)
    op, *arguments = expression[0], *(_build(e, ops, leaf) for e in expression[1:])
    return (
        ops.where(leaf("x") < leaf("y"), *arguments) if op == "where" else FUNCTIONS[op](*arguments)
    )


def _array(leaf):
    return INPUTS[leaf] if isinstance(leaf, str) else np.full(64, leaf, REAL)


def _value(node):
    function = (FUNCTIONS | {"where": np.where, "less": operator.lt}).get(node.op)
    return function(*map(_value, node.args)) if node.args else _array(node.value)


@settings(max_examples=500)
@given(expressions)
@pytest.mark.slow
def test_simplification_keeps_every_rounding(expression):
    graph = Graph(REAL)

    def symbol(leaf):
        if isinstance(leaf, str):
            return graph.intern("state" if leaf in "xy" else "constant", "real", (), leaf)
        return graph.node(leaf, "real")

    as_written = _build(expression, ArrayArithmetic(np, REAL, 64), _array)
    np.testing.assert_array_equal(_value(_build(expression, graph, symbol)), as_written)


def test_a_step_cannot_branch_on_a_column():
    with pytest.raises(TypeError, match="where"):
        bool(Graph(REAL).intern("state", "real", (), "x") < 1)
