"""Writing LLVM IR for operations on explicit vectors, whose values rest in a frame of slots.

No instruction carries a fast-math flag, so LLVM neither fuses nor reorders arithmetic.
"""

import re
import struct
from collections.abc import Iterable

from qe_gpu.backends.compiler.graph import Node

_REAL = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "less": "fcmp olt"}
_WORD = {"shr": "lshr", "less": "icmp ult"}
_INTRINSICS = {"sqrt": ("sqrt", 1), "abs": ("fabs", 1), "multiply_add": ("fmuladd", 3)}

_TYPED_POINTER = re.compile(r"(?:i64 \([^()]*\)|<\d+ x \w+>|i\d+|float|double)\*+")


def with_opaque_pointers(source: str) -> str:
    """The same IR with `ptr` for every pointer type.

    We print typed pointers, because llvmlite 0.43 and 0.44 know no others. Later ones drop them.
    """
    return _TYPED_POINTER.sub("ptr", source)


class Text:
    """One function's lines. `slots` tells where each value that outlives a block is kept."""

    def __init__(self, real_bytes: int, vector_bytes: int, slots: dict[Node, int]) -> None:
        self.slot_bytes, self.slots = vector_bytes, slots
        self.lanes, self._bits = vector_bytes // real_bytes, 8 * real_bytes
        self._mask_registers = vector_bytes >= 64
        self._scalars = {
            "real": "float" if real_bytes == 4 else "double",
            "word": "i32",
            "mask": "i1",
        }
        self.words = self.vector("i32")
        self.lines: list[str] = []
        self.names: dict[Node, str] = {}

    def declarations(self) -> list[str]:
        reals = self.vector(self._scalars["real"])
        return [
            f"declare {reals} {self._intrinsic(name)}({', '.join([reals] * arguments)})"
            for name, arguments in _INTRINSICS.values()
        ]

    def _intrinsic(self, name: str) -> str:
        return f"@llvm.{name}.v{self.lanes}f{self._bits}"

    def vector(self, scalar: str) -> str:
        return f"<{self.lanes} x {scalar}>"

    def splat(self, scalar: str, text: str) -> str:
        return "<" + ", ".join([f"{scalar} {text}"] * self.lanes) + ">"

    def type(self, node: Node) -> str:
        return self.vector(self._scalars[node.kind])

    def name(self, node: Node) -> str:
        """A value that the block has not got yet comes from its slot."""
        if node.op == "literal":
            real = node.kind == "real"
            text = "0x" + struct.pack(">d", node.value).hex() if real else str(int(node.value))
            return self.splat(self._scalars[node.kind], text)
        if node not in self.names:
            self.fetch(node, self.slots[node])
        return self.names[node]

    def typed(self, node: Node) -> str:
        return f"{self.type(node)} {self.name(node)}"

    def let(self, instruction: str) -> str:
        name = f"%t{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def label(self, name: str) -> None:
        self.lines.append(f"{name}:")
        self.names = {}

    def _address(self, kind: str, slot: int, base: str) -> str:
        byte = self.let(f"getelementptr i8, i8* {base}, i64 {slot * self.slot_bytes}")
        return self.let(f"bitcast i8* {byte} to {kind}*")

    def load(self, kind: str, slot: int, base: str = "%frame") -> str:
        return self.let(f"load {kind}, {kind}* {self._address(kind, slot, base)}")

    def store(self, kind: str, value: str, slot: int, base: str = "%frame") -> None:
        self.lines.append(f"store {kind} {value}, {kind}* {self._address(kind, slot, base)}")

    def _stored_type(self, node: Node) -> str:
        """Without mask registers, packing a mask into bits costs more than it saves."""
        wide = node.kind == "mask" and not self._mask_registers
        return self.vector(f"i{self._bits}") if wide else self.type(node)

    def fetch(self, node: Node, slot: int, base: str = "%frame") -> None:
        kind = self._stored_type(node)
        self.names[node] = self.load(kind, slot, base)
        if kind != self.type(node):
            self.names[node] = self.let(f"icmp slt {kind} {self.names[node]}, zeroinitializer")

    def keep(self, node: Node, slot: int, base: str = "%frame") -> None:
        kind, value = self._stored_type(node), self.name(node)
        if kind != self.type(node):
            value = self.let(f"sext {self.typed(node)} to {kind}")
        self.store(kind, value, slot, base)

    def compute(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            self.names[node] = self.let(self._operation(node))

    def _operation(self, node: Node) -> str:
        a, *others = map(self.typed, node.args)
        if node.op in _INTRINSICS:
            function = self._intrinsic(_INTRINSICS[node.op][0])
            return f"call {self.type(node)} {function}({', '.join([a, *others])})"
        match node.op:
            case "where":
                return f"select {a}, {others[0]}, {others[1]}"
            case "neg":
                return f"fneg {a}"
            case "not":
                return f"xor {a}, {self.splat('i1', '1')}"
            case "top_bit":
                return f"icmp slt {a}, zeroinitializer"
            case "low_bits" | "high_bits" if self._bits == 32:
                return f"bitcast {a} to {self.words}"
            case "low_bits" | "high_bits":
                wide, shift = (
                    self.vector("i64"),
                    self.splat("i64", "32" if node.op == "high_bits" else "0"),
                )
                whole = self.let(f"bitcast {a} to {wide}")
                return f"trunc {wide} {self.let(f'lshr {wide} {whole}, {shift}')} to {self.words}"
            case "to_real":
                return f"sitofp {a} to {self.type(node)}"
        opcode = (_REAL if node.args[0].kind == "real" else _WORD).get(node.op, node.op)
        return f"{opcode} {a}, {self.name(node.args[1])}"

    def add_to_tally(self, tally: str, addend: Node) -> str:
        if addend.kind == "word":
            return self.let(f"add {self.words} {tally}, {self.name(addend)}")
        return self._count(tally, addend)

    def _count(self, tally: str, mask: Node) -> str:
        if not self._mask_registers:
            minus_one = self.let(f"sext {self.typed(mask)} to {self.words}")
            return self.let(f"sub {self.words} {tally}, {minus_one}")
        # If LLVM could see that these are ones, it would turn one masked add into two instructions.
        ones = self.let(f"freeze {self.words} {self.splat('i32', '1')}")
        more = self.let(f"add {self.words} {tally}, {ones}")
        return self.let(f"select {self.typed(mask)}, {self.words} {more}, {self.words} {tally}")

    def any(self, mask: Node) -> str:
        bits = self.let(f"bitcast {self.typed(mask)} to i{self.lanes}")
        return self.let(f"icmp ne i{self.lanes} {bits}, 0")
