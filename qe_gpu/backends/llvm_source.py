"""A trace printed as LLVM IR on explicit vectors.

The function works through tiles of `copies` vectors of `lanes` columns. An event is one long
chain of dependent operations; the copies are interleaved so that the core has several to overlap.
No instruction carries a fast-math flag, so LLVM neither fuses nor reorders arithmetic.
"""

import struct

from qe_gpu.backends.graph import Node
from qe_gpu.backends.program import TABLES
from qe_gpu.backends.trace import Trace

_REAL = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "less": "fcmp olt"}
_WORD = {"shr": "lshr", "less": "icmp ult"}


class _Printer:
    def __init__(self, trace: Trace, lanes: int, copies: int) -> None:
        self.trace, self.lanes, self.copies = trace, lanes, range(copies)
        bits = 8 * trace.program.real.itemsize
        self.scalars = {"real": "float" if bits == 32 else "double", "word": "i32", "mask": "i1"}
        self.sqrt = f"@llvm.sqrt.v{lanes}f{bits}"
        self.lines: list[str] = []
        self.add = self.lines.append

    def vector(self, scalar: str) -> str:
        return f"<{self.lanes} x {scalar}>"

    def splat(self, scalar: str, text: str) -> str:
        return "<" + ", ".join([f"{scalar} {text}"] * self.lanes) + ">"

    def type(self, node: Node) -> str:
        return self.vector(self.scalars[node.kind])

    def name(self, node: Node, copy: int) -> str:
        if node.op != "literal":
            return f"%v{node.number}.{copy}"
        real = node.kind == "real"
        text = "0x" + struct.pack(">d", node.value).hex() if real else str(int(node.value))
        return self.splat(self.scalars[node.kind], text)

    def typed(self, node: Node, copy: int) -> str:
        return f"{self.type(node)} {self.name(node, copy)}"

    def operation(self, node: Node, copy: int) -> str:
        a, *others = (self.typed(arg, copy) for arg in node.args)
        match node.op:
            case "where":
                return f"select {a}, {others[0]}, {others[1]}"
            case "sqrt":
                return f"call {self.type(node)} {self.sqrt}({a})"
            case "neg":
                return f"fneg {a}"
            case "not":
                return f"xor {a}, {self.splat('i1', '1')}"
            case "to_real":
                return f"sitofp {a} to {self.type(node)}"
        opcode = (_REAL if node.args[0].kind == "real" else _WORD).get(node.op, node.op)
        return f"{opcode} {a}, {self.name(node.args[1], copy)}"

    def compute(self, nodes: list[Node]) -> None:
        for node in nodes:
            for copy in self.copies:
                self.add(f"{self.name(node, copy)} = {self.operation(node, copy)}")

    def address(self, table: str, scalar: str, row: int | str, copy: int) -> str:
        """Typed pointers, because LLVM 14 needs them and later versions still read them."""
        p, vector = f"%p{len(self.lines)}", self.vector(scalar)
        self.add(f"{p}.row = mul i64 %stride, {row}")
        self.add(f"{p}.tile = add i64 {p}.row, %column")
        self.add(f"{p}.index = add i64 {p}.tile, {copy * self.lanes}")
        self.add(f"{p}.first = getelementptr {scalar}, {scalar}* %{table}, i64 {p}.index")
        self.add(f"{p} = bitcast {scalar}* {p}.first to {vector}*")
        return f"{vector}* {p}, align 4"

    def load(self) -> None:
        updated = {old for _, _, old, _ in self.trace.updates}
        for node, (table, row) in self.trace.inputs.items():
            for copy in self.copies:
                address = self.address(table, self.scalars[node.kind], row, copy)
                target = self.name(node, copy) + (".start" if node in updated else "")
                self.add(f"{target} = load {self.type(node)}, {address}")

    def event(self) -> None:
        words = self.vector("i32")
        for copy in self.copies:
            for _, _, old, new in self.trace.updates:
                name = self.name(old, copy)
                origins = f"[{name}.start, %tile], [{self.name(new, copy)}, %event]"
                self.add(f"{name} = phi {self.type(old)} {origins}")
            for k in range(len(self.trace.tallies)):
                n = f"%n{k}.{copy}"
                self.add(f"{n} = phi {words} [zeroinitializer, %tile], [{n}.next, %event]")
        self.compute(self.trace.loop)
        for copy in self.copies:
            for k, mask in enumerate(self.trace.tallies):
                n = f"%n{k}.{copy}"
                self.add(f"{n}.hit = sext {self.typed(mask, copy)} to {words}")
                self.add(f"{n}.next = sub {words} {n}, {n}.hit")
            if self.trace.record is not None:
                address = self.address("records", "i32", "%done", copy)
                self.add(f"store {self.typed(self.trace.record, copy)}, {address}")

    def store(self) -> None:
        longs = self.vector("i64")
        for copy in self.copies:
            for table, row, _, new in self.trace.updates:
                address = self.address(table, self.scalars[new.kind], row, copy)
                self.add(f"store {self.typed(new, copy)}, {address}")
            for k in range(len(self.trace.tallies)):
                n, address = f"%n{k}.{copy}", self.address("tallies", "i64", k, copy)
                self.add(f"{n}.wide = zext {self.vector('i32')} {n}.next to {longs}")
                self.add(f"{n}.before = load {longs}, {address}")
                self.add(f"{n}.after = add {longs} {n}.before, {n}.wide")
                self.add(f"store {longs} {n}.after, {address}")


def llvm_source(trace: Trace, lanes: int, copies: int) -> str:
    """The IR of `advance(*tables, tallies, records, stride, first, last, events)`."""
    out = _Printer(trace, lanes, copies)
    reals = out.vector(out.scalars["real"])
    tables = ", ".join(f"{out.scalars[table[:4]]}* noalias %{table}" for table in TABLES)
    out.add(f"declare {reals} {out.sqrt}({reals})")
    out.add(f"define void @advance({tables}, i64* noalias %tallies, i32* noalias %records,")
    out.add("    i64 %stride, i64 %first, i64 %last, i64 %events) nounwind {")
    out.add("entry:\nbr label %tile")
    out.add("tile:\n%column = phi i64 [%first, %entry], [%column.next, %finish]")
    out.load()
    out.compute(trace.setup)
    out.add("br label %event")
    out.add("event:\n%done = phi i64 [0, %tile], [%done.next, %event]")
    out.event()
    out.add("%done.next = add i64 %done, 1\n%more = icmp ult i64 %done.next, %events")
    out.add("br i1 %more, label %event, label %finish")
    out.add("finish:")
    out.store()
    out.add(f"%column.next = add i64 %column, {lanes * copies}")
    out.add("%more.tiles = icmp ult i64 %column.next, %last")
    out.add("br i1 %more.tiles, label %tile, label %exit")
    out.add("exit:\nret void\n}")
    return "\n".join(out.lines)
