"""`draw`: an experiment's set-up, from its wiring."""

import textwrap
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from qe_gpu.experiments.catalog import find
from qe_gpu.optics.absorbers import UNUSED
from qe_gpu.optics.detectors import Detector
from qe_gpu.optics.element import KINDS
from qe_gpu.optics.plates import Mirror
from qe_gpu.optics.sources import Coin, Source
from qe_gpu.optics.splitters import Splitter
from qe_gpu.plots import style
from qe_gpu.plots.words import plain
from qe_gpu.wiring.experiment import Experiment
from qe_gpu.wiring.formula import Formula, names_in
from qe_gpu.wiring.part import Part

# In inches. Beyond so many parts, they are drawn small and without their settings.
_WIDTH, _GAP, _LINE, _MANY = 1.4, 0.42, 0.15, 60
_CHARACTERS = 18  # in a line
_SIGNS = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/", "power": "^"}
_USUAL = {"reflectivity": 0.5, "present": 1, "closed": 1, "gaussian": 0, "marked": 0, "hold": 1}
_USUAL |= {"delta0": 0}
_FILLS = {"source": "#FCE8B2", "splitter": "#CFE6F5", "end": "#D5EFE3", "other": "#FFFFFF"}


@dataclass(eq=False)
class _Node:
    """A part, or a point at which a beam passes through a column."""

    column: int
    part: Part | None = None
    lines: list[str] = field(default_factory=list)
    inputs: list[tuple["_Node", int, int]] = field(default_factory=list)  # from, its port, our port
    y: float = 0

    @property
    def height(self) -> float:
        return _LINE * len(self.lines) + 0.16 if self.part else 0.05

    def port(self, k: int, outgoing: bool) -> float:
        if self.part is None:
            return self.y
        kind = KINDS[self.part.kind]
        ports = (
            max(kind.emits, 1 + issubclass(kind, Splitter)) if outgoing else len(self.part.inputs)
        )
        return self.y + 0.8 * self.height * ((k + 0.5) / ports - 0.5)


def draw(experiment: str | Experiment) -> Figure:
    """The set-up as a diagram, with the parameters named on the parts. Light goes to the right.

    A splitter's upper ports are number 0, and its lower ones number 1.

    >>> qe.draw("eraser").savefig("eraser.png")
    """
    experiment = find(experiment)
    small = len(experiment.parts) > _MANY
    width, gap = (0.34, 0.3) if small else (_WIDTH, _GAP)
    columns = _columns(experiment.parts, small)
    _place(columns, 0.06 if small else 0.2)
    nodes = [node for column in columns for node in column]
    top, bottom = min(n.y - n.height / 2 for n in nodes), max(n.y + n.height / 2 for n in nodes)
    coins = [_coin_text(part) for part in experiment.parts if KINDS[part.kind] is Coin]
    size = (
        max(4.0, len(columns) * (width + gap) - gap + 0.3),
        bottom - top + 0.75 + 0.2 * len(coins),
    )
    shrink = min(1.0, 60 / max(size))  # a picture has a largest size
    figure = style.Picture(figsize=(size[0] * shrink, size[1] * shrink))
    axes, font = figure.add_axes((0, 0, 1, 1)), (6 if small else 8.5) * shrink
    axes.set(xlim=(-0.15, size[0] - 0.15), ylim=(top - 0.55 + size[1], top - 0.55))
    axes.set_axis_off()
    for node in nodes:
        _draw_node(axes, node, width, gap, font)
    axes.text(
        0, top - 0.28, plain(experiment.name.partition("@")[0]), size=12 * shrink, va="center"
    )
    for k, text in enumerate(coins):
        axes.text(0, bottom + 0.22 + 0.2 * k, text, size=font, va="center")
    return figure


def _columns(parts: list[Part], small: bool) -> list[list[_Node]]:
    """Each part stands just behind the last one that feeds it."""
    nodes: dict[str, _Node] = {}
    columns: dict[int, list[_Node]] = defaultdict(list)
    for part in parts:
        feeds = [(k, name[:-2], name[-1]) for k, name in enumerate(part.inputs) if name]
        if not feeds and not KINDS[part.kind].emits:  # a coin, or an outcome that nothing reaches
            continue
        column = max((nodes[name].column + 1 for _, name, _ in feeds), default=0)
        short = "".join(part.outcomes[:1]) if KINDS[part.kind] is Detector else part.kind
        node = nodes[part.name] = _Node(column, part, [short[:7]] if small else _lines(part))
        for own_port, name, number in feeds:
            before, port = nodes[name], int(number)
            while before.column < column - 1:
                before, port = _Node(before.column + 1, inputs=[(before, port, 0)]), 0
                columns[before.column].append(before)
            node.inputs.append((before, port, own_port))
        columns[column].append(node)
    return [columns[k] for k in range(len(columns))]


def _place(columns: list[list[_Node]], space: float) -> None:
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


def _draw_node(axes: Axes, node: _Node, width: float, gap: float, font: float) -> None:
    left, t = node.column * (width + gap), np.linspace(0, 1, 20)
    beam: dict[str, Any] = {"color": style.COLOURS[1], "linewidth": font / 6, "zorder": 1}
    for before, port, own_port in node.inputs:
        start, end = before.port(port, True), node.port(own_port, False)
        axes.plot(left - gap * (1 - t), start + (end - start) * t * t * (3 - 2 * t), **beam)
    if node.part is None:
        axes.plot([left, left + width], [node.y] * 2, **beam)
        return
    kind = KINDS[node.part.kind]
    role = "source" if kind.emits else "splitter" if issubclass(kind, Splitter) else "other"
    role = "end" if kind.ends and node.part.outcomes != [UNUSED] else role
    shape: dict[str, Any] = {"boxstyle": "round,pad=0,rounding_size=0.05", "linewidth": font / 10}
    corner = left, node.y - node.height / 2
    axes.add_patch(FancyBboxPatch(corner, width, node.height, fc=_FILLS[role], ec="0.3", **shape))
    for k, line in enumerate(node.lines):
        y = node.y + _LINE * (k - (len(node.lines) - 1) / 2)
        slant = "italic" if k >= len(textwrap.wrap(kind.label, _CHARACTERS)) else "normal"
        axes.text(left + width / 2, y, line, ha="center", va="center", size=font, style=slant)


def _lines(part: Part) -> list[str]:
    if part.outcomes == [UNUSED]:
        return [UNUSED]
    element, texts = part.element(), _name_and_settings(part)
    if element.ends:
        outcomes = list(dict.fromkeys(part.outcomes))
        texts.append(", ".join(outcomes[:6] + ["…"] * (len(outcomes) > 6)))
    if coins := element.place.coins:
        texts.append(f"{'by' if element.ends else 'when'} {', '.join(coins)}")
    return [line for text in texts for line in textwrap.wrap(text, _CHARACTERS)]


def _name_and_settings(part: Part) -> list[str]:
    element, settings = part.element(), {k: s.formula for k, s in part.settings.items()}
    if isinstance(element, Mirror):
        return [element.label]
    if isinstance(element, Source):
        if element.states > 1:
            names = [name for formula in settings.values() for name in names_in(formula)]
            return ["mixed source", ", ".join(dict.fromkeys(names))]
        del settings["hold"], settings["weight0"]
    unusual = {key: formula for key, formula in settings.items() if formula != _USUAL.get(key)}
    return [element.label, *(_setting_text(key, formula) for key, formula in unusual.items())]


def _coin_text(part: Part) -> str:
    chance, hold = (_text(part.settings[key].formula) for key in ("chance", "hold"))
    often = "for each photon" if hold == "1" else f"every {hold} photons"
    return f"{part.name}: says yes with chance {chance}, and is thrown {often}"


def _setting_text(key: str, formula: Formula) -> str:
    text, key = _text(formula), key.rstrip("0") if key in ("xi0", "delta0") else key
    if key == "angle":
        return text + "°" * (isinstance(formula, float) and text != "none")
    return text if isinstance(formula, str) else key if key == "gaussian" else f"{key} = {text}"


def _text(formula: Formula, levels: int = 2) -> str:
    """A formula of more than a few steps is named by its parameters alone."""
    if not isinstance(formula, list):
        return formula if isinstance(formula, str) else f"{formula:.4g}".replace("nan", "none")
    if levels and formula[0] in _SIGNS:
        sides = [(_text(side, levels - 1), isinstance(side, list)) for side in formula[1:]]
        if not any(text.startswith("f(") for text, _ in sides):
            return f" {_SIGNS[formula[0]]} ".join(f"({t})" if inner else t for t, inner in sides)
    return f"f({', '.join(names_in(formula))})"
