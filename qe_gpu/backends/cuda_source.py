"""A trace printed as one CUDA kernel: a thread per column, many events per launch.

The source needs no header, barrier or intrinsic, so it also builds as plain C++ for testing.
"""

from qe_gpu.backends.graph import Node
from qe_gpu.backends.program import TABLES
from qe_gpu.backends.trace import Trace

KERNEL_NAME = "advance"
# A fused multiply-add rounds once where the other backends round twice.
OPTIONS = ("--fmad=false",)

_FORMS = {
    "add": "{} + {}",
    "sub": "{} - {}",
    "mul": "{} * {}",
    "div": "{} / {}",
    "neg": "-{}",
    "less": "{} < {}",
    "and": "{} & {}",
    "or": "{} | {}",
    "xor": "{} ^ {}",
    "not": "!{}",
    "shl": "{} << {}",
    "shr": "{} >> {}",
    "where": "{} ? {} : {}",
}


def cuda_source(trace: Trace) -> str:
    single = trace.program.real.itemsize == 4
    real, suffix = ("float", "f") if single else ("double", "")
    types = {"real": real, "word": "unsigned", "mask": "bool"}
    forms = _FORMS | {"sqrt": f"sqrt{suffix}({{}})", "to_real": f"({real})(int){{}}"}

    def name(node: Node) -> str:
        if node.op != "literal":
            return f"v{node.number}"
        if node.kind == "mask":
            return "true" if node.value else "false"
        return f"{int(node.value)}u" if node.kind == "word" else f"{float(node.value)!r}{suffix}"

    def define(node: Node) -> str:
        value = forms[node.op].format(*map(name, node.args))
        return f"const {types[node.kind]} {name(node)} = {value};"

    def cell(table: str, row: int | str) -> str:
        return f"{table}[{row} * columns + column]"

    tallies = range(len(trace.tallies))
    event = [define(node) for node in trace.loop]
    event += [f"n{k} += {name(trace.tallies[k])};" for k in tallies]
    if trace.record is not None:
        event.append(f"{cell('records', 'event')} = {name(trace.record)};")
    # In two steps, because one state's new value may be another's old one.
    pairs = [(name(old), types[old.kind], name(new)) for _, _, old, new in trace.updates]
    event += [f"const {kind} {old}_next = {new};" for old, kind, new in pairs]
    event += [f"{old} = {old}_next;" for old, _, _ in pairs]

    body = [
        "const long long column = (long long)blockIdx.x * blockDim.x + threadIdx.x;",
        "if (column >= columns) return;",
        *(
            f"{types[node.kind]} {name(node)} = {cell(*place)};  // {node.value}"
            for node, place in trace.inputs.items()
        ),
        *map(define, trace.setup),
        *(f"unsigned n{k} = 0u;" for k in tallies),
        "#pragma unroll 1",
        "for (unsigned event = 0u; event < events; ++event) {",
        *(f"    {line}" for line in event),
        "}",
        *(f"{cell(table, row)} = {name(old)};" for table, row, old, _ in trace.updates),
        *(f"{cell('tallies', k)} += n{k};" for k in tallies),
    ]
    arguments = [f"{types[table[:4]]}* {table}" for table in TABLES]
    arguments += ["long long* tallies", "unsigned* records", "long long columns", "unsigned events"]
    return (
        f"// Compile with {' '.join(OPTIONS)} and no fast-math.\n"
        f'extern "C" __global__ void {KERNEL_NAME}(\n    ' + ",\n    ".join(arguments) + ")\n{\n"
    ) + ("".join(f"    {line}\n" for line in body) + "}\n")
