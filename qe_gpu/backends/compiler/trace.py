"""A step function run once on symbols, giving the straight-line code that the printers share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qe_gpu.backends.compiler.graph import Graph, Kind, Node, needed_for
from qe_gpu.backends.compiler.program import Cell, Program, ShortcutSet, StepOptions
from qe_gpu.base.arrays import Array


class Carried(NamedTuple):
    """A value that goes from one event to the next."""

    initial: Node
    old: Node
    new: Node


@dataclass(frozen=True)
class Trace:
    program: Program
    inputs: dict[Node, Cell]  # where each input that is read comes from
    setup: list[Node]  # operations that give the same result in every event
    loop: list[Node]  # the operations of one event, arguments first
    carried: list[Carried]
    tallies: list[Node]
    records: list[Node]  # the words that are written down for each event
    # These two are made from the carried values as they stand after an event.
    stores: dict[Cell, Node]  # the state, by where it is written
    doubt: Node | None  # in a fast step: whether the events so far must be run again


def after_event(nodes: Iterable[Node]) -> list[Node]:
    """The operations that lead from the carried values to these."""
    return [node for node in needed_for(nodes) if node.args and node.varies]


class Loop:
    """An event loop in the making. `entry` holds the tables' values as the loop finds them."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.graph = Graph(program.real)
        self.entry: dict[str, Node] = {}
        self._cells: dict[Node, Cell] = {}
        self._carried: dict[Node, Carried] = {}
        for name, cell in program.cells.items():
            kind: Kind = "real" if cell.table.startswith("real") else "word"
            self.entry[name] = self.graph.intern("constant", kind, (), name)
            self._cells[self.entry[name]] = cell

    def carry(self, initial: Node) -> Node:
        old = self.graph.intern("state", initial.kind, (), len(self._carried))
        self._carried[old] = Carried(initial, old, old)
        return old

    def update(self, old: Node, new: Node) -> None:
        self._carried[old] = self._carried[old]._replace(new=new)

    def at_last(self, mask: Node, nodes: list[Node], otherwise: list[Node]) -> list[Node]:
        """What `nodes` were in the last event with `mask`. They are worked out after the loop."""
        graph, kept = self.graph, {}
        seen = self.carry(graph.node(0, "word"))
        self.update(seen, graph.where(mask, 1, seen))
        for old in [node for node in needed_for(nodes) if node.op == "state"]:
            kept[old] = self.carry(self._carried[old].initial)
            self.update(kept[old], graph.where(mask, old, kept[old]))
        pairs = zip(graph.substitute(nodes, kept), otherwise, strict=True)
        return [graph.where(seen > 0, last, other) for last, other in pairs]

    def finish(
        self,
        state: Mapping[str, Node],
        tallies: list[Node],
        records: list[Node],
        doubt: Node | None = None,
    ) -> Trace:
        stores = {self._cells[self.entry[k]]: v for k, v in state.items() if v is not self.entry[k]}
        each_event = [*tallies, *records]
        results = [*each_event, *stores.values(), *([] if doubt is None else [doubt])]
        live = needed_for(results, lambda node: self._carried.get(node, node.args))
        carried = [self._carried[node] for node in live if node in self._carried]
        return Trace(
            program=self.program,
            inputs={node: self._cells[node] for node in live if node in self._cells},
            setup=[node for node in live if node.args and not node.varies],
            loop=after_event([*each_event, *(value.new for value in carried)]),
            carried=carried,
            tallies=tallies,
            records=records,
            stores=stores,
            doubt=doubt,
        )


def trace(program: Program, *, record: bool = False, zero: Iterable[str] = ()) -> Trace:
    """The step as it is written. The code holds only for networks whose states `zero` are so."""
    changing = program.state
    # The first pass finds the state that never changes, which the second treats as constant.
    for _ in range(2):
        loop = Loop(program)
        old = loop.entry | {name: loop.carry(loop.entry[name]) for name in changing}
        old |= {name: loop.graph.node(0, "real") for name in zero}
        values = dict(old)
        tallies, words = program.step(loop.graph, values, record)
        changing = [name for name in program.state if values[name] is not old[name]]
    if set(changing) & set(zero):
        raise AssertionError(f"{zero} does not stay at zero")
    for name in changing:
        loop.update(old[name], values[name])
    return loop.finish({name: old[name] for name in changing}, tallies, words)


def trace_fast_step(program: Program, shortcut_set: ShortcutSet, options: StepOptions) -> Trace:
    """The fast step for networks that have these shortcuts."""
    assert program.fast_step is not None
    assumed = program.fast_step.assumed_values(shortcut_set)
    code: Trace = program.fast_step.trace(Loop(program), assumed, options)
    return code


def shortcut_bits(program: Program, values: Mapping[str, Array], networks: int) -> Array:
    """For each network, the `bits` of its `ShortcutSet`."""
    bits = np.zeros(networks, np.uint8)
    for k, wanted in enumerate(program.fast_step.shortcuts if program.fast_step else []):
        has = np.all([values[name] == value for name, value in wanted.items()], axis=0)
        bits |= has * np.uint8(1 << k)
    return bits


def distinct_shortcut_sets(bits: Array) -> tuple[ShortcutSet, ...]:
    """The sets that occur in a result of `shortcut_bits`."""
    return tuple(ShortcutSet(value) for value in np.unique(bits).tolist())
