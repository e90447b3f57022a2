"""A program printed as one JavaScript function, which advances one network.

JavaScript computes in float64. Rounding each sum, product, quotient and root to float32 gives
exactly the float32 result, because float64 has more than twice as many digits.
"""

import json
from collections.abc import Iterable

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.backends.compiler.program import TABLES, Program
from qe_gpu.backends.compiler.trace import after_event, trace

_FORMS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "abs": "Math.abs({})",
    "sqrt": "Math.sqrt({})",
    "to_real": "{} | 0",
    "less": "{} < {}",
    "and": "{} & {}",
    "or": "{} | {}",
    "xor": "{} ^ {}",
    "not": "{} ^ 1",
    "shl": "{} << {}",
    "shr": "{} >>> {}",
    "where": "{} ? {} : {}",
}


def _name(node: Node) -> str:
    if node.op != "literal":
        return f"v{node.number}"
    # JSON spells infinity and NaN as JavaScript does.
    return f"({json.dumps(float(node.value))})" if node.kind == "real" else str(int(node.value))


def javascript_source(program: Program, name: str) -> str:
    """`name(*tables, tallies, events)`, for one network's tables as typed arrays."""
    code = trace(program)
    rounded = "Math.fround({})" if program.real.itemsize == 4 else "{}"
    of_its_kind = {"real": rounded, "word": "({}) >>> 0", "mask": "({}) | 0"}

    def define(nodes: Iterable[Node]) -> list[str]:
        values = ((node, _FORMS[node.op].format(*map(_name, node.args))) for node in nodes)
        return [f"const {_name(n)} = {of_its_kind[n.kind].format(value)};" for n, value in values]

    event = [
        *define(code.loop),
        *(f"tallies[{k}] += {_name(mask)};" for k, mask in enumerate(code.tallies)),
        # In two steps, because one value's successor may be another value as it was.
        *(f"const next_{_name(old)} = {_name(new)};" for _, old, new in code.carried),
        *(f"{_name(old)} = next_{_name(old)};" for _, old, _ in code.carried),
    ]
    body = [
        *(f"const {_name(node)} = {table}[{row}];" for node, (table, row) in code.inputs.items()),
        *define(code.setup),
        *(f"let {_name(old)} = {_name(initial)};" for initial, old, _ in code.carried),
        "for (let event = 0; event < events; event++) {",
        *(f"  {line}" for line in event),
        "}",
        *define(after_event(code.stores.values())),
        *(f"{table}[{row}] = {_name(node)};" for (table, row), node in code.stores.items()),
    ]
    head = f"function {name}({', '.join(TABLES)}, tallies, events) {{"
    return "\n".join([head, *(f"  {line}" for line in body), "}"])
