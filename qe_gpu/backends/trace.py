"""A step function run once on symbols, giving the straight-line code that the printers share."""

from dataclasses import dataclass

from qe_gpu.backends.graph import Graph, Kind, Node
from qe_gpu.backends.program import TABLES, Program


@dataclass(frozen=True)
class Trace:
    program: Program
    inputs: dict[Node, tuple[str, int]]  # the table and row of each input that is read
    setup: list[Node]  # operations that give the same result in every event
    loop: list[Node]  # the operations of one event, arguments first
    updates: list[tuple[str, int, Node, Node]]  # table, row, old value, new value
    tallies: list[Node]
    record: Node | None


def trace(program: Program, record: bool = False, faded: int = 0) -> Trace:
    """The code holds only for columns in which the first `faded` fading states are zero."""
    # The first pass finds the state that never changes, which the second treats as constant.
    first = _trace(program, program.state, record, faded)
    return _trace(program, [old.value for _, _, old, _ in first.updates], record, faded)


def _trace(program: Program, changing: list[str], record: bool, faded: int) -> Trace:
    graph = Graph(program.real)
    places: dict[Node, tuple[str, int]] = {}
    values = {}
    for table in TABLES:
        kind: Kind = "real" if table.startswith("real") else "word"
        for row, name in enumerate(program.rows[table]):
            values[name] = graph.intern("state" if name in changing else "constant", kind, (), name)
            places[values[name]] = (table, row)
    values |= {name: graph.node(0, "real") for name in program.fading[:faded]}
    old = dict(values)

    tallies, word = program.step(graph, values, record)

    changed = [name for name in program.state if values[name] is not old[name]]
    if set(changed) & set(program.fading[:faded]):
        raise AssertionError(f"{program.fading} does not stay at zero")
    updates = [(*places[old[name]], old[name], values[name]) for name in changed]
    results = [node for *_, before, after in updates for node in (before, after)]
    live = _needed_for([*results, *tallies, *([word] if record else [])])
    operations = [node for node in live if node.args]
    return Trace(
        program,
        {node: places[node] for node in live if node in places},
        [node for node in operations if not node.varies],
        [node for node in operations if node.varies],
        updates,
        tallies,
        word,
    )


def _needed_for(results: list[Node]) -> list[Node]:
    seen: set[Node] = set()
    pending = list(results)
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending.extend(node.args)
    return sorted(seen, key=lambda node: node.number)
