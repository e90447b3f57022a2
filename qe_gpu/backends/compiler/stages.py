"""An event cut into stages at its square roots and divisions, and within long chains.

An event is one long chain of dependent operations, too long for a core to overlap with the next
event. Run stage by stage over a few events at a time, the chains are short, each stage's state
stays in registers, and the next event's work hides the wait for a root.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from qe_gpu.backends.compiler.graph import Node
from qe_gpu.backends.compiler.trace import Carried, Trace

_SLOW = ("sqrt", "div")
# Unrelated work shares a stage up to this many operations. More would not fit the registers.
_STAGE_SIZE = 120
# A chain of so many operations, each waiting for the last, holds a core up as a root does.
_LONG_CHAIN = 16


@dataclass
class Stage:
    operations: list[Node] = field(default_factory=list)
    carried: list[Carried] = field(default_factory=list)
    tallies: dict[int, Node] = field(default_factory=dict)
    records: dict[int, Node] = field(default_factory=dict)
    reads: list[Node] = field(default_factory=list)  # from earlier stages, in the same event
    writes: list[Node] = field(default_factory=list)  # for later stages


def stages(trace: Trace) -> list[Stage]:
    stage_of = _assign_stages(trace)
    result = [Stage() for _ in range(max(stage_of.values(), default=0) + 1)]
    for node in trace.loop:
        result[stage_of[node]].operations.append(node)
    for value in trace.carried:
        result[stage_of[value.old]].carried.append(value)
    for n, mask in enumerate(trace.tallies):
        result[stage_of.get(mask, 0)].tallies[n] = mask
    for n, word in enumerate(trace.records):
        result[stage_of.get(word, 0)].records[n] = word
    written: set[Node] = set()
    for k, stage in enumerate(result):
        used = [arg for node in stage.operations for arg in node.args]
        used += [value.new for value in stage.carried]
        stage.reads = [node for node in dict.fromkeys(used) if stage_of.get(node, k) < k]
        for node in stage.reads:
            if node not in written:
                written.add(node)
                result[stage_of[node]].writes.append(node)
    return result


def _assign_stages(trace: Trace) -> dict[Node, int]:
    """The number of each value's stage: by depth, and within a depth by what hangs together."""
    depth = _measure_depths(trace)
    leader = {node: node for node in depth}

    def find(node: Node) -> Node:
        while leader[node] is not node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    links = [(node, arg) for node in trace.loop for arg in node.args]
    for a, b in [*links, *((value.old, value.new) for value in trace.carried)]:
        if depth.get(b) == depth[a]:
            leader[find(a)] = find(b)
    groups: dict[Node, list[Node]] = defaultdict(list)
    for node in sorted(depth, key=lambda node: (depth[node], node.number)):
        groups[find(node)].append(node)
    stage_of: dict[Node, int] = {}
    stage, level, size = -1, -1, 0
    for group in groups.values():
        if depth[group[0]] != level or size + len(group) > _STAGE_SIZE:
            stage, level, size = stage + 1, depth[group[0]], 0
        stage_of |= dict.fromkeys(group, stage)
        size += len(group)
    return stage_of


def _find_cuts(trace: Trace) -> set[Node]:
    """The operations after which a stage should end: slow ones, and the ends of long chains.

    A chain is cut only if no stored real number flows into it, as in the series for the sine of a
    random angle. Any other might be a feedback loop, and a machine's roots cut often enough.
    """
    cuts = {node for node in trace.loop if node.op in _SLOW}
    remembers = {value.old for value in trace.carried if value.old.kind == "real"}
    chain: dict[Node, int] = {}
    for node in trace.loop:
        if node.kind != "real":
            continue
        if remembers.intersection(node.args):
            remembers.add(node)
        elif node not in cuts:
            length = 1 + max(chain.get(arg, 0) for arg in node.args)
            if length < _LONG_CHAIN:
                chain[node] = length
            else:
                cuts.add(node)
    return cuts


def _measure_depths(trace: Trace) -> dict[Node, int]:
    """How many cuts lie before each value that changes from event to event."""
    users: dict[Node, list[Node]] = defaultdict(list)
    for node in trace.loop:
        for arg in node.args:
            users[arg].append(node)
    for value in trace.carried:  # a state is read and written in the same stage
        users[value.new].append(value.old)
    depth = dict.fromkeys([*(value.old for value in trace.carried), *trace.loop], 0)
    cuts = _find_cuts(trace)
    for first in trace.loop:
        pending = [first]
        while pending:
            node = pending.pop()
            for user in users[node]:
                least = depth[node] + (node in cuts and user not in cuts)
                if least > len(cuts):  # a cut inside a feedback loop, which cannot be made
                    return dict.fromkeys(depth, 0)
                if least > depth[user]:
                    depth[user] = least
                    if user.number <= first.number:  # later ones are still to come
                        pending.append(user)
    return depth
