"""A program printed as one CUDA kernel: a thread per network, many events per launch.

A thread runs the fast step until that is in doubt, gives a few events to the plain step, and so
on. Its state passes between the two through the tables. The source needs no header.
"""

import math
from collections.abc import Iterable, Sequence

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.backends.compiler.program import (
    NO_SHORTCUTS,
    TABLES,
    TALLIES_ONLY,
    Program,
    ShortcutSet,
    StepOptions,
)
from qe_gpu.backends.compiler.trace import Trace, after_event, trace, trace_fast_step

KERNEL_NAME = "advance"
# A fused multiply-add rounds once where the other backends round twice.
OPTIONS = ("--fmad=false",)
# A fast step is checked every so many events. A warp's threads meet again after a round.
_CHUNK, _ROUND = 32, 1024

# Otherwise the compiler keeps every row's address in a register, all through the loops.
_FORGET = "FORGET(columns);"
_PRELUDE = f"""// Compile with {" ".join(OPTIONS)} and no fast-math.
#ifdef __CUDA_ARCH__
#define FORGET(x) asm volatile("" : "+l"(x))
#else
#define FORGET(x)
#endif"""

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
    "abs": "{0} < 0 ? -{0} : {0}",
    "top_bit": "(int){} < 0",
    "multiply_add": "{} * {} + {}",
}


def _indent(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _block(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{", *_indent(lines), "}"]


def _cell(table: str, row: int | str) -> str:
    return f"{table}[{row} * columns]"


class _Printer:
    def __init__(self, code: Trace) -> None:
        self.code = code
        real, self._suffix = ("float", "f") if code.program.real.itemsize == 4 else ("double", "")
        self.types = {"real": real, "word": "unsigned", "mask": "bool"}
        self._forms = _FORMS | {
            "sqrt": f"sqrt{self._suffix}({{}})",
            "to_real": f"({real})(int){{}}",
            "low_bits": "__float_as_uint({})" if real == "float" else "__double_as_longlong({})",
            "high_bits": "__double_as_longlong({}) >> 32",
        }
        self.tallies = [f"n{k}" for k in range(len(code.tallies))]

    def name(self, node: Node) -> str:
        if node.op != "literal":
            return f"v{node.number}"
        if node.kind == "mask":
            return "true" if node.value else "false"
        if node.kind == "word":
            return f"{int(node.value)}u"
        value, suffix = float(node.value), self._suffix
        if not math.isfinite(value):  # without a header there is no name for it
            sign = 0.0 if math.isnan(value) else math.copysign(1, value)
            return f"({sign}{suffix} / 0.0{suffix})"
        return f"({value!r}{suffix})"

    def define(self, nodes: Iterable[Node]) -> list[str]:
        return [
            f"const {self.types[n.kind]} {self.name(n)} = "
            f"{self._forms[n.op].format(*map(self.name, n.args))};"
            for n in nodes
        ]

    def fixed(self) -> list[str]:
        loads = [
            f"const {self.types[node.kind]} {self.name(node)} = {_cell(*cell)};  // {node.value}"
            for node, cell in self.code.inputs.items()
        ]
        return loads + self.define(self.code.setup)

    def start(self) -> list[str]:
        carried = [
            f"{self.types[old.kind]} {self.name(old)} = {self.name(initial)};"
            for initial, old, _ in self.code.carried
        ]
        return [_FORGET, *self.fixed(), *carried, *(f"unsigned {n} = 0u;" for n in self.tallies)]

    def events(self, count: str) -> list[str]:
        code, name = self.code, self.name
        event = self.define(code.loop)
        event += [
            f"{n} += {name(mask)};" for n, mask in zip(self.tallies, code.tallies, strict=True)
        ]
        for n, word in enumerate(code.records):
            row = f"((done + event) * {len(code.records)} + {n})"
            event.append(f"{_cell('records', row)} = {name(word)};")
        # In two steps, because one state's new value may be another's old one.
        pairs = [(name(old), self.types[old.kind], name(new)) for _, old, new in code.carried]
        event += [f"const {kind} {old}_next = {new};" for old, kind, new in pairs]
        event += [f"{old} = {old}_next;" for old, _, _ in pairs]
        loop = _block(f"for (unsigned event = 0u; event < {count}; ++event)", event)
        return ["#pragma unroll 1", *loop, f"done += {count};"]

    def finish(self) -> list[str]:
        addends = zip(self.tallies, self.code.tallies, strict=True)
        sums = [f"(int){n}" if addend.kind == "word" else n for n, addend in addends]
        return [
            _FORGET,
            *self.define(after_event(self.code.stores.values())),
            *(f"{_cell(*cell)} = {self.name(node)};" for cell, node in self.code.stores.items()),
            *(f"{_cell('tallies', k)} += {n};" for k, n in enumerate(sums)),
        ]

    def plain(self, count: str) -> list[str]:
        return [*self.start(), *self.events(count), *self.finish()]

    def fast_step(self) -> list[str]:
        code = self.code
        assert code.doubt is not None
        doubt = [*self.define(after_event([code.doubt])), f"doubt = {self.name(code.doubt)};"]
        kept = {self.name(old): self.types[old.kind] for _, old, _ in code.carried}
        kept |= dict.fromkeys(self.tallies, "unsigned")
        chunk = [
            f"const unsigned length = end - done < {_CHUNK}u ? end - done : {_CHUNK}u;",
            *(f"const {kind} {name}_before = {name};" for name, kind in kept.items()),
            *self.events("length"),
            *doubt,
            *_block("if (doubt)", ["done -= length;", *(f"{n} = {n}_before;" for n in kept)]),
        ]
        return [
            *self.start(),
            *_block("", doubt),
            "#pragma unroll 1",
            *_block("while (!doubt && done < end)", chunk),
            *_block("if (done > begin)", self.finish()),
        ]


def _shortcut_condition(program: Program, shortcut_set: ShortcutSet) -> str:
    assert program.fast_step is not None
    cells = program.cells
    assumed = program.fast_step.assumed_values(shortcut_set)
    tests = [f"{_cell(*cells[name])} == {x:g}" for name, x in assumed.items()]
    return " && ".join(tests) or "true"


def cuda_source(
    program: Program,
    options: StepOptions = TALLIES_ONLY,
    shortcut_sets: Sequence[ShortcutSet] = (NO_SHORTCUTS,),
) -> str:
    """Each of the `shortcut_sets` gets a fast step. A network uses the largest set that it has."""
    plain = _Printer(trace(program, record=options.record))
    body = [
        "const long long thread = (long long)blockIdx.x * blockDim.x + threadIdx.x;",
        "if (thread >= threads) return;",
        "const long long column = column_of_thread[thread];",
        "if (column < 0) return;",
        *(f"{table} += column;" for table in (*TABLES, "tallies", "records")),
        "unsigned done = 0u;",
    ]
    if program.fast_step is None:
        body += plain.plain("events")
    else:
        each_round = [
            "const unsigned begin = done;",
            f"const unsigned end = events - done < {_ROUND}u ? events : done + {_ROUND}u;",
            "bool doubt = true;",
        ]
        for k, shortcut_set in enumerate(sorted(shortcut_sets, key=len, reverse=True)):
            fast_step = _Printer(trace_fast_step(program, shortcut_set, options)).fast_step()
            keyword = "else if" if k else "if"
            condition = _shortcut_condition(program, shortcut_set)
            each_round += _block(f"{keyword} ({condition})", fast_step)
        redo = [
            f"pause = done > begin ? {_CHUNK}u : pause < {_ROUND}u ? 2u * pause : pause;",
            "const unsigned length = events - done < pause ? events - done : pause;",
            *plain.plain("length"),
        ]
        each_round += _block("if (doubt)", redo)
        body += [f"unsigned pause = {_CHUNK // 2}u;", "#pragma unroll 1"]
        body += _block("while (done < events)", each_round)
    arguments = [f"{plain.types[table[:4]]}* {table}" for table in TABLES]
    arguments += ["long long* tallies", "unsigned* records", "int* column_of_thread"]
    arguments += ["long long threads", "long long columns", "unsigned events"]
    head = f'extern "C" __global__ void {KERNEL_NAME}(\n    ' + ",\n    ".join(arguments) + ")"
    return "\n".join([_PRELUDE, *_block(head, body), ""])
