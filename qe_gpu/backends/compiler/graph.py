"""Expression graphs that simplify as they are built.

No rule here changes a rounding. The value of every expression stays the same, but for the sign
of a zero, which the step function must not let into its state. The rules assume finite values, so
`Graph.as_written` suspends them for a user's machine.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

Kind: TypeAlias = Literal["real", "word", "mask"]

_FOLD: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "sqrt": np.sqrt,
    "abs": abs,
    "less": operator.lt,
    "not": operator.invert,
}
_COMMUTATIVE = ("add", "mul", "and", "or", "xor")


def _operator(op: str, swap: bool = False) -> Callable[[Node, Any], Node]:
    def method(self: Node, other: Any) -> Node:
        other = self.graph.node(other, self.kind)
        return self.graph.apply(op, *((other, self) if swap else (self, other)))

    return method


class Node:
    """One value per network: an input, a literal, or an operation on other nodes."""

    def __init__(
        self, graph: Graph, op: str, kind: Kind, args: tuple[Node, ...], value: Any, number: int
    ) -> None:
        self.graph, self.op, self.kind, self.args = graph, op, kind, args
        self.value = value  # an input's name, or a literal's value
        self.number = number  # rises in the order of creation, so arguments come first
        self.varies: bool = op == "state" or any(arg.varies for arg in args)
        # True for a fixed value, and for a choice among fixed values.
        self.tabulated: bool = not self.varies or (
            op == "where" and args[1].tabulated and args[2].tabulated
        )

    __add__, __radd__ = _operator("add"), _operator("add", swap=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", swap=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", swap=True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", swap=True)
    __lt__, __gt__ = _operator("less"), _operator("less", swap=True)
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("shr")

    def __neg__(self) -> Node:
        return self.graph.apply("neg", self)

    def __abs__(self) -> Node:
        return self.graph.apply("abs", self)

    def __invert__(self) -> Node:
        return self.graph.apply("not", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced step cannot branch on a network's value: use where()")

    def equals(self, literal: float) -> bool:
        return self.op == "literal" and bool(self.value == literal)


class Graph:
    """Makes nodes, each distinct one once. It is also the `ops` of a step that is being traced."""

    def __init__(self, real: np.dtype[Any]) -> None:
        self.real = real
        self._types = {"real": real.type, "word": np.uint32, "mask": np.bool_}
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._is_as_written = False
        self.always, self.never = self.node(True, "mask"), self.node(False, "mask")

    @contextmanager
    def as_written(self) -> Iterator[None]:
        self._is_as_written = True
        try:
            yield
        finally:
            self._is_as_written = False

    def number(self, value: float) -> Node:
        return self.node(value, "real")

    def sqrt(self, value: Node) -> Node:
        return self.apply("sqrt", value)

    def at_least(self, value: Node, floor: float) -> Node:
        return self.where(value < floor, floor, value)

    def to_real(self, word: Node) -> Node:
        return self.intern("to_real", "real", (word,))

    def bits(self, value: Node, word: int) -> Node:
        """Word 0 of a real as it is stored, or word 1, which is the high half of a float64."""
        return self.intern("high_bits" if word else "low_bits", "word", (value,))

    def top_bit(self, word: Node) -> Node:
        return self.intern("top_bit", "mask", (word,))

    def multiply_add(self, a: Node, b: Node, c: Node) -> Node:
        """a b + c, rounded once or twice as a backend likes: only for fast steps."""
        if not (a.varies or b.varies) or a.equals(0) or b.equals(0) or c.equals(0):
            return a * b + c
        return self.intern("multiply_add", "real", (a, b, c))

    def substitute(self, nodes: Iterable[Node], replaced: Mapping[Node, Node]) -> list[Node]:
        """The same expressions, with some of their parts replaced."""
        nodes, new = list(nodes), dict(replaced)
        special: dict[str, Callable[..., Node]] = {
            "where": self.where,
            "to_real": self.to_real,
            "top_bit": self.top_bit,
            "multiply_add": self.multiply_add,
        }
        for node in needed_for(nodes, lambda node: () if node in replaced else node.args):
            if node not in new and any(arg in new for arg in node.args):
                args = [new.get(arg, arg) for arg in node.args]
                make = special.get(node.op)
                new[node] = make(*args) if make else self.apply(node.op, *args)
        return [new.get(node, node) for node in nodes]

    def where(self, mask: Node, if_true: Any, if_false: Any) -> Node:
        kinds = [x.kind for x in (if_true, if_false) if isinstance(x, Node)]
        kind: Kind = kinds[0] if kinds else "word" if isinstance(if_true, np.uint32) else "real"
        a, b = self.node(if_true, kind), self.node(if_false, kind)
        if mask.op == "literal":
            return a if mask.value else b
        if mask.op == "not":
            return self.where(mask.args[0], b, a)
        if a is b:
            return a
        simpler = self._simplify_choice(mask, a, b) if self._is_as_written else None
        return self.intern("where", kind, (mask, a, b)) if simpler is None else simpler

    def _simplify_choice(self, mask: Node, a: Node, b: Node) -> Node | None:
        """Users' machines make these choices, which our own physics avoids by hand."""
        if a.op == "where" and a.args[0] is mask:
            return self.where(mask, a.args[1], b)
        if b.op == "where" and b.args[0] is mask:
            return self.where(mask, a, b.args[2])
        if mask.op != "less":
            return None
        return self._choose_last(lambda x, y, *sides: self.where(x < y, *sides), (*mask.args, a, b))

    def node(self, value: Any, kind: Kind) -> Node:
        if isinstance(value, Node):
            return value
        return self.intern("literal", kind, (), self._types[kind](value))

    def intern(self, op: str, kind: Kind, args: tuple[Node, ...], value: Any = None) -> Node:
        key = (op, kind, args, value)
        if key not in self._nodes:
            self._nodes[key] = Node(self, op, kind, args, value, len(self._nodes))
            # Tabulating a user's nested choices could double the work with each of them.
            if self._is_as_written and any(arg.varies for arg in args[1:]):
                self._nodes[key].tabulated = False
        return self._nodes[key]

    def apply(self, op: str, *args: Node) -> Node:
        if len({arg.kind for arg in args}) > 1:
            raise TypeError(f"{op} mixes {args[0].kind} and {args[1].kind}")
        kind: Kind = "mask" if op == "less" else args[0].kind
        if op in _FOLD and all(arg.op == "literal" for arg in args):
            return self.node(_FOLD[op](*(arg.value for arg in args)), kind)
        simpler = None
        if not (self._is_as_written and kind == "real"):
            simpler = self._simplify(op, *args)
            if simpler is None and op in _COMMUTATIVE:
                simpler = self._simplify(op, *reversed(args))
                args = tuple(sorted(args, key=lambda arg: arg.number))
        if simpler is None and kind == "real" and op != "neg":
            simpler = self._choose_last(partial(self.apply, op), args)
        return self.intern(op, kind, args) if simpler is None else simpler

    def _simplify(self, op: str, a: Node, b: Node | None = None) -> Node | None:
        if b is None:
            return a.args[0] if op == a.op and op in ("neg", "not") else None
        match op:
            case "add" | "sub" | "or" if b.equals(0):
                return a
            case "mul" | "and" if b.equals(0):
                return b
            case "mul" if b.equals(1):
                return a
            case "and" if b is self.always:
                return a
            case "or" if b is self.always or (b.op == "not" and b.args[0] is a):
                return self.always
            case "sub" if a.equals(0) and a.kind == "real":
                return -b
            case "add" if b.op == "neg":
                return a - b.args[0]
            case "sub" if b.op == "neg":
                return a + b.args[0]
            case "sub" if a.op == "neg":
                return -(a.args[0] + b)
            case "mul" if b.op == "neg":
                return -(a * b.args[0])
        return None

    def _choose_last(self, f: Callable[..., Node], args: tuple[Node, ...]) -> Node | None:
        """f(where(m, a, b)) is where(m, f(a), f(b)): for fixed a and b, f leaves the loop."""
        masks = {arg.args[0] for arg in args if arg.varies and arg.tabulated}
        if len(masks) != 1 or not all(arg.tabulated for arg in args):
            return None
        if_true, if_false = ([a.args[k] if a.varies else a for a in args] for k in (1, 2))
        return self.where(masks.pop(), f(*if_true), f(*if_false))


def needed_for(
    results: Iterable[Node], sources: Callable[[Node], Iterable[Node]] = lambda node: node.args
) -> list[Node]:
    """The results and all that they are made from, arguments first."""
    seen: set[Node] = set()
    pending = list(results)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending.extend(sources(node))
    return sorted(seen, key=lambda node: node.number)


def choices_in(nodes: Iterable[Node]) -> list[Node] | None:
    """The masks by which these values choose among fixed ones, or None if they vary otherwise."""

    def sources(node: Node) -> tuple[Node, ...]:
        if not node.varies:
            return ()
        return node.args[1:] if _is_choice(node) else node.args

    cone = needed_for(nodes, sources)
    if any(node.op == "state" for node in cone):
        return None
    return list(dict.fromkeys(node.args[0] for node in cone if _is_choice(node)))


def _is_choice(node: Node) -> bool:
    return node.op == "where" and node.args[0].varies
