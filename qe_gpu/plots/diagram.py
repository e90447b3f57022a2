"""`draw`: an experiment's set-up, from its wiring."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from qe_gpu.experiments.catalog import find
from qe_gpu.optics.element import KINDS
from qe_gpu.optics.sources import Coin
from qe_gpu.plots import style
from qe_gpu.plots.bench_layout import LINE, Node, arrange_in_columns, role_of, set_heights
from qe_gpu.plots.part_labels import CHARACTERS, describe_coin
from qe_gpu.plots.words import plain
from qe_gpu.wiring.experiment import Experiment

# In inches. Beyond so many parts, they are drawn small and without their settings.
_WIDTH, _GAP, _MANY = 1.4, 0.42, 60
_FILLS = {"source": "#FCE8B2", "splitter": "#CFE6F5", "end": "#D5EFE3", "other": "#FFFFFF"}


def draw(experiment: str | Experiment) -> Figure:
    """The set-up as a diagram, with the parameters named on the parts. Light goes to the right.

    A splitter's upper ports are number 0, and its lower ones number 1.

    >>> qe.draw("eraser").savefig("eraser.png")
    """
    experiment = find(experiment)
    small = len(experiment.parts) > _MANY
    width, gap = (0.34, 0.3) if small else (_WIDTH, _GAP)
    columns = arrange_in_columns(experiment.parts, small)
    set_heights(columns, 0.06 if small else 0.2)
    nodes = [node for column in columns for node in column]
    top, bottom = min(n.y - n.height / 2 for n in nodes), max(n.y + n.height / 2 for n in nodes)
    coins = [describe_coin(part) for part in experiment.parts if KINDS[part.kind] is Coin]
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


def _draw_node(axes: Axes, node: Node, width: float, gap: float, font: float) -> None:
    left, t = node.column * (width + gap), np.linspace(0, 1, 20)
    beam: dict[str, Any] = {"color": style.COLOURS[1], "linewidth": font / 6, "zorder": 1}
    for before, port, own_port in node.inputs:
        start, end = before.port(port, True), node.port(own_port, False)
        axes.plot(left - gap * (1 - t), start + (end - start) * t * t * (3 - 2 * t), **beam)
    if node.part is None:
        axes.plot([left, left + width], [node.y] * 2, **beam)
        return
    kind = KINDS[node.part.kind]
    role = role_of(node.part)
    shape: dict[str, Any] = {"boxstyle": "round,pad=0,rounding_size=0.05", "linewidth": font / 10}
    corner = left, node.y - node.height / 2
    axes.add_patch(FancyBboxPatch(corner, width, node.height, fc=_FILLS[role], ec="0.3", **shape))
    for k, line in enumerate(node.lines):
        y = node.y + LINE * (k - (len(node.lines) - 1) / 2)
        slant = "italic" if k >= len(textwrap.wrap(kind.label, CHARACTERS)) else "normal"
        axes.text(left + width / 2, y, line, ha="center", va="center", size=font, style=slant)
