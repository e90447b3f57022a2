"""An event cut into stages at its square roots and divisions.

An event is one long chain of dependent operations, too long for a core to overlap with the next
event. Run stage by stage over a few events at a time, the chains are short, each stage's state
stays in registers, and the next event's work hides the wait for a root.
"""

from typing import NamedTuple

from qe_gpu.backends.graph import Node
from qe_gpu.backends.trace import Trace

_SLOW = ("sqrt", "div")


class Stage(NamedTuple):
    reads: list[Node]  # values of the same event, from earlier stages
    state: list[tuple[Node, Node]]  # old value, new value
    operations: list[Node]
    writes: list[Node]  # values that later stages read
    tallies: dict[int, Node]
    record: Node | None


def stages(trace: Trace) -> list[Stage]:
    depth = _depths(trace)
    state = [(old, new) for _, _, old, new in trace.updates]
    last = max(depth.values(), default=0)
    result: list[Stage] = []
    wanted_later: set[Node] = set()
    for k in reversed(range(last + 1)):
        operations = [node for node in trace.loop if depth[node] == k]
        own_state = [(old, new) for old, new in state if depth[old] == k]
        used = {arg for node in operations for arg in node.args} | {new for _, new in own_state}
        reads = _ordered({node for node in used if depth.get(node, k) < k})
        writes = _ordered({node for node in wanted_later if depth[node] == k})
        tallies = {n: mask for n, mask in enumerate(trace.tallies) if depth.get(mask, 0) == k}
        records_here = trace.record is not None and depth.get(trace.record, 0) == k
        record = trace.record if records_here else None
        result.insert(0, Stage(reads, own_state, operations, writes, tallies, record))
        wanted_later.update(reads)
    return result


def _depths(trace: Trace) -> dict[Node, int]:
    """How many slow operations lie before each value that changes from event to event."""
    depth = {old: 0 for _, _, old, _ in trace.updates}
    for _ in range(len(trace.loop) + 1):
        for node in trace.loop:
            depth[node] = max(
                depth[arg] + (arg.op in _SLOW and node.op not in _SLOW) if arg in depth else 0
                for arg in node.args
            )
        # A state is read and written in the same stage.
        late = {
            old: depth[new] for _, _, old, new in trace.updates if depth.get(new, 0) > depth[old]
        }
        if not late:
            return depth
        depth |= late
    # Only a slow operation inside a feedback loop gets here, and that cannot be cut.
    return dict.fromkeys(depth, 0)


def _ordered(nodes: set[Node]) -> list[Node]:
    return sorted(nodes, key=lambda node: node.number)
