"""Where each part of a wiring stands in a diagram or on the live page. Lengths are in inches."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from qe_gpu.optics.absorbers import UNUSED
from qe_gpu.optics.detectors import Detector
from qe_gpu.optics.element import KINDS
from qe_gpu.optics.splitters import Splitter
from qe_gpu.plots.part_labels import describe_part
from qe_gpu.wiring.part import Part

LINE = 0.15  # the height of a line of text


@dataclass(eq=False)
class Node:
    """A part, or a point at which a beam passes through a column."""

    column: int
    part: Part | None = None
    lines: list[str] = field(default_factory=list)
    inputs: list[tuple["Node", int, int]] = field(default_factory=list)  # from, its port, our port
    y: float = 0

    @property
    def height(self) -> float:
        return LINE * len(self.lines) + 0.16 if self.part else 0.05

    def port(self, k: int, outgoing: bool) -> float:
        if self.part is None:
            return self.y
        kind = KINDS[self.part.kind]
        ports = (
            max(kind.emits, 1 + issubclass(kind, Splitter)) if outgoing else len(self.part.inputs)
        )
        return self.y + 0.8 * self.height * ((k + 0.5) / ports - 0.5)


def role_of(part: Part) -> str:
    """What decides the part's colour."""
    kind = KINDS[part.kind]
    if kind.ends and part.outcomes != [UNUSED]:
        return "end"
    return "source" if kind.emits else "splitter" if issubclass(kind, Splitter) else "other"


def arrange_in_columns(parts: list[Part], small: bool) -> list[list[Node]]:
    """Each part stands just behind the last one that feeds it."""
    nodes: dict[str, Node] = {}
    columns: dict[int, list[Node]] = defaultdict(list)
    for part in parts:
        feeds = [(k, name[:-2], name[-1]) for k, name in enumerate(part.inputs) if name]
        if not feeds and not KINDS[part.kind].emits:  # a coin, or an outcome that nothing reaches
            continue
        column = max((nodes[name].column + 1 for _, name, _ in feeds), default=0)
        short = "".join(part.outcomes[:1]) if KINDS[part.kind] is Detector else part.kind
        node = nodes[part.name] = Node(column, part, [short[:7]] if small else describe_part(part))
        for own_port, name, number in feeds:
            before, port = nodes[name], int(number)
            while before.column < column - 1:
                before, port = Node(before.column + 1, inputs=[(before, port, 0)]), 0
                columns[before.column].append(before)
            node.inputs.append((before, port, own_port))
        columns[column].append(node)
    return [columns[k] for k in range(len(columns))]


def set_heights(columns: list[list[Node]], space: float) -> None:
    """Level with what feeds it, as far as its neighbours allow."""
    for column in columns[1:]:
        for node in column:
            node.y = float(np.mean([before.port(port, True) for before, port, _ in node.inputs]))
            if len(node.inputs) == 1 and node.inputs[0][0].part and node.part:
                node.y += 2 * (node.y - node.inputs[0][0].y)  # beams fan out from a splitter
        column.sort(key=lambda node: node.y)
        offsets = np.cumsum([n.height + space for n in column]) - [n.height / 2 for n in column]
        # Neighbours that would overlap move as one block, about their mean.
        blocks: list[list[float]] = []
        for wanted in [node.y - offset for node, offset in zip(column, offsets, strict=True)]:
            blocks.append([wanted])
            while len(blocks) > 1 and np.mean(blocks[-2]) > np.mean(blocks[-1]):
                blocks[-2:] = [blocks[-2] + blocks[-1]]
        levels = [float(np.mean(block)) for block in blocks for _ in block]
        for node, level, offset in zip(column, levels, offsets, strict=True):
            node.y = level + offset
