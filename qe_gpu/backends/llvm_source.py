"""A trace printed as LLVM IR on explicit vectors.

    for each vector of columns:  load the state
        for each chunk of events:
            for each stage:  for each event of the chunk:  that stage's operations
        store the state

No instruction carries a fast-math flag, so LLVM neither fuses nor reorders arithmetic.
"""

import struct

from qe_gpu.backends.graph import Node
from qe_gpu.backends.program import TABLES
from qe_gpu.backends.stages import Stage, stages
from qe_gpu.backends.trace import Trace

# What the stages hand on for this many events stays in the first-level cache.
CHUNK = 16

_REAL = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "less": "fcmp olt"}
_WORD = {"shr": "lshr", "less": "icmp ult"}


class _Printer:
    def __init__(self, trace: Trace, lanes: int, mask_registers: bool) -> None:
        self.trace, self.lanes, self.mask_registers = trace, lanes, mask_registers
        bits = 8 * trace.program.real.itemsize
        self.scalars = {"real": "float" if bits == 32 else "double", "word": "i32", "mask": "i1"}
        self.sqrt = f"@llvm.sqrt.v{lanes}f{bits}"
        self.words = self.vector("i32")
        self.wide_mask = self.vector(f"i{bits}")
        self.lines: list[str] = []
        self.names: dict[Node, str] = {}

    def vector(self, scalar: str) -> str:
        return f"<{self.lanes} x {scalar}>"

    def splat(self, scalar: str, text: str) -> str:
        return "<" + ", ".join([f"{scalar} {text}"] * self.lanes) + ">"

    def type(self, node: Node) -> str:
        return self.vector(self.scalars[node.kind])

    def name(self, node: Node) -> str:
        if node.op != "literal":
            return self.names[node]
        real = node.kind == "real"
        text = "0x" + struct.pack(">d", node.value).hex() if real else str(int(node.value))
        return self.splat(self.scalars[node.kind], text)

    def typed(self, node: Node) -> str:
        return f"{self.type(node)} {self.name(node)}"

    def let(self, instruction: str) -> str:
        name = f"%t{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    # Pointers are typed because LLVM 14 needs that, and later versions still read it.
    def load(self, kind: str, pointer: str, align: str = "") -> str:
        return self.let(f"load {kind}, {kind}* {pointer}{align}")

    def store(self, kind: str, value: str, pointer: str, align: str = "") -> None:
        self.lines.append(f"store {kind} {value}, {kind}* {pointer}{align}")

    def in_table(self, table: str, scalar: str, row: int | str) -> tuple[str, str]:
        index = self.let(f"add i64 %column, {self.let(f'mul i64 %stride, {row}')}")
        first = self.let(f"getelementptr {scalar}, {scalar}* %{table}, i64 {index}")
        return self.let(f"bitcast {scalar}* {first} to {self.vector(scalar)}*"), ", align 4"

    def buffer_type(self, node: Node) -> str:
        """Without mask registers, packing a mask into bits costs more than it saves."""
        wide = node.kind == "mask" and not self.mask_registers
        return self.wide_mask if wide else self.type(node)

    def in_buffer(self, node: Node, event: str) -> str:
        kind = self.buffer_type(node)
        return self.let(f"getelementptr {kind}, {kind}* %buffer{node.number}, i64 {event}")

    def operation(self, node: Node) -> str:
        a, *others = map(self.typed, node.args)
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
        return f"{opcode} {a}, {self.name(node.args[1])}"

    def allocate(self, all_stages: list[Stage]) -> None:
        for stage in all_stages:
            for node in stage.writes:
                kind = self.buffer_type(node)
                self.lines.append(f"%buffer{node.number} = alloca {kind}, i32 {CHUNK}, align 64")
            for old, _ in stage.state:
                self.lines.append(f"%state{old.number} = alloca {self.type(old)}, align 64")
            self.lines += [f"%tally{n} = alloca {self.words}, align 64" for n in stage.tallies]

    def open_columns(self) -> None:
        for node, (table, row) in self.trace.inputs.items():
            address = self.in_table(table, self.scalars[node.kind], row)
            self.names[node] = self.load(self.type(node), *address)
        for _, _, old, _ in self.trace.updates:
            self.store(self.type(old), self.names[old], f"%state{old.number}")
        for n in range(len(self.trace.tallies)):
            self.store(self.words, "zeroinitializer", f"%tally{n}")
        for node in self.trace.setup:
            self.names[node] = self.let(self.operation(node))

    def run_stage(self, k: int, stage: Stage) -> None:
        """One loop over the chunk's events, from the block `before<k>` to `before<k+1>`."""
        event = f"%event{k}"
        carried = {f"%state{old.number}": self.type(old) for old, _ in stage.state}
        carried |= {f"%tally{n}": self.words for n in stage.tallies}
        first = {slot: self.load(kind, slot) for slot, kind in carried.items()}
        self.lines.append(f"br label %stage{k}\nstage{k}:")
        self.lines.append(f"{event} = phi i64 [0, %before{k}], [{event}.next, %stage{k}]")
        phis = len(self.lines)
        self.lines.append("")  # filled in below, when the new values have names

        self.names |= {old: f"%state{old.number}.now" for old, _ in stage.state}
        for node in stage.reads:
            value = self.load(self.buffer_type(node), self.in_buffer(node, event))
            if self.buffer_type(node) != self.type(node):
                value = self.let(f"icmp slt {self.wide_mask} {value}, zeroinitializer")
            self.names[node] = value
        for node in stage.operations:
            self.names[node] = self.let(self.operation(node))
        for node in stage.writes:
            value = self.names[node]
            if self.buffer_type(node) != self.type(node):
                value = self.let(f"sext {self.typed(node)} to {self.wide_mask}")
            self.store(self.buffer_type(node), value, self.in_buffer(node, event))
        if stage.record is not None:
            address = self.in_table("records", "i32", self.let(f"add i64 %done, {event}"))
            self.store(self.words, self.name(stage.record), *address)
        last = {f"%state{old.number}": self.name(new) for old, new in stage.state}
        last |= {f"%tally{n}": self.count(f"%tally{n}.now", m) for n, m in stage.tallies.items()}

        self.lines[phis] = "\n".join(
            f"{slot}.now = phi {kind} [{first[slot]}, %before{k}], [{last[slot]}, %stage{k}]"
            for slot, kind in carried.items()
        )
        self.lines.append(f"{event}.next = add i64 {event}, 1")
        self.repeat_while(f"{event}.next, %length", f"stage{k}", f"before{k + 1}")
        for slot, kind in carried.items():
            self.store(kind, last[slot], slot)

    def count(self, tally: str, mask: Node) -> str:
        if not self.mask_registers:
            minus_one = self.let(f"sext {self.typed(mask)} to {self.words}")
            return self.let(f"sub {self.words} {tally}, {minus_one}")
        more = self.let(f"add {self.words} {tally}, %ones")
        return self.let(f"select {self.typed(mask)}, {self.words} {more}, {self.words} {tally}")

    def repeat_while(self, less: str, again: str, afterwards: str) -> None:
        more = self.let(f"icmp ult i64 {less}")
        self.lines.append(f"br i1 {more}, label %{again}, label %{afterwards}\n{afterwards}:")

    def close_columns(self) -> None:
        for table, row, old, _ in self.trace.updates:
            value = self.load(self.type(old), f"%state{old.number}")
            self.store(self.type(old), value, *self.in_table(table, self.scalars[old.kind], row))
        longs = self.vector("i64")
        for n in range(len(self.trace.tallies)):
            address = self.in_table("tallies", "i64", n)
            new = self.let(f"zext {self.words} {self.load(self.words, f'%tally{n}')} to {longs}")
            self.store(
                longs, self.let(f"add {longs} {new}, {self.load(longs, *address)}"), *address
            )


def llvm_source(trace: Trace, lanes: int, mask_registers: bool) -> str:
    """The IR of `advance(*tables, tallies, records, stride, first, last, events)`."""
    out, all_stages = _Printer(trace, lanes, mask_registers), stages(trace)
    add, reals = out.lines.append, out.vector(out.scalars["real"])
    tables = ", ".join(f"{out.scalars[table[:4]]}* noalias %{table}" for table in TABLES)
    add(f"declare {reals} {out.sqrt}({reals})")
    add(f"define void @advance({tables}, i64* noalias %tallies, i32* noalias %records,")
    add("    i64 %stride, i64 %first, i64 %last, i64 %events) nounwind {\nentry:")
    out.allocate(all_stages)
    # If LLVM could see that these are ones, it would turn one masked add into two instructions.
    add(f"%ones = freeze {out.words} {out.splat('i32', '1')}")

    add("br label %columns\ncolumns:")
    add("%column = phi i64 [%first, %entry], [%column.next, %finish]")
    out.open_columns()

    add("br label %before0\nbefore0:")
    add(f"%done = phi i64 [0, %columns], [%done.next, %before{len(all_stages)}]")
    add(f"%left = sub i64 %events, %done\n%short = icmp ult i64 %left, {CHUNK}")
    add(f"%length = select i1 %short, i64 %left, i64 {CHUNK}")
    for k, stage in enumerate(all_stages):
        out.run_stage(k, stage)
    add("%done.next = add i64 %done, %length")
    out.repeat_while("%done.next, %events", "before0", "finish")

    out.close_columns()
    add(f"%column.next = add i64 %column, {lanes}")
    out.repeat_while("%column.next, %last", "columns", "exit")
    add("ret void\n}")
    return "\n".join(out.lines)
