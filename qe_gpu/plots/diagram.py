"""`draw`: an experiment as an optical table."""

import textwrap
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from qe_gpu.base.arrays import Array
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import fill_defaults
from qe_gpu.model.wiring.part import Part
from qe_gpu.plots import style
from qe_gpu.plots.optical_table.drawing import Stand, is_absent, lay_out
from qe_gpu.plots.optical_table.icons import BEAM, Shape, arc
from qe_gpu.plots.optical_table.labels import DETAIL_SIZE, TITLE_SIZE, describe_coin
from qe_gpu.plots.words import plain

_PIXELS_PER_INCH, _MOST_INCHES = 110, 60
_LEAST_WIDTH, _HEADING, _NOTE = 440, 36, 17  # in pixels


def draw(experiment: str | Experiment) -> Figure:
    """The set-up as an optical table, at its default settings, with the parameters by the parts.

    A splitter's output k goes straight on from its input k. A mirror without a label only steers
    the beam, and is no part of the model.

    >>> qe.draw("eraser").savefig("eraser.png")
    """
    experiment = find(experiment)
    defaults = fill_defaults(experiment, {}, rows=1)
    drawing = lay_out(experiment, defaults)
    left, top, right, bottom = drawing.box
    width = max(right - left, _LEAST_WIDTH)
    characters = int(width / (0.62 * DETAIL_SIZE))
    notes = [x for note in _notes(experiment, defaults) for x in textwrap.wrap(note, characters)]
    height = _HEADING + bottom - top + _NOTE * (len(notes) + 0.5)

    inches = min(1 / _PIXELS_PER_INCH, _MOST_INCHES / max(width, height))  # for each pixel
    figure = style.Picture(figsize=(width * inches, height * inches))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(left, left + width), ylim=(top - _HEADING + height, top - _HEADING))
    axes.set_axis_off()
    pen = _Pen(axes, points_per_pixel=72 * inches)
    beams = [] if drawing.has_screen else drawing.beams.values()
    shapes = [Shape(points, stroke=BEAM, width=2.5) for points in beams] + drawing.fixtures
    for stand in drawing.stands:
        values = stand.part.values(defaults)
        shapes += stand.shapes({name: float(value[0]) for name, value in values.items()})
        pen.label(stand)
    pen.shapes(shapes)
    name = plain(experiment.name.partition("@")[0])
    pen.text(complex(left + 8, top - _HEADING / 2), name, 18, align="left")
    for k, note in enumerate(notes):
        pen.text(complex(left + 8, bottom + _NOTE * (k + 0.5)), note, DETAIL_SIZE, align="left")
    return figure


def _notes(experiment: Experiment, defaults: Mapping[str, Array]) -> list[str]:
    def describe(part: Part) -> str:
        return KINDS[part.kind].label + f" ({', '.join(part.parameters)})" * bool(part.parameters)

    notes = [describe_coin(part) for part in experiment.parts if part.kind == "coin"]
    absent = dict.fromkeys(describe(p) for p in experiment.parts if is_absent(p, defaults).all())
    return notes + [f"Not in place by default: {', '.join(absent)}"] * bool(absent)


class _Pen:
    def __init__(self, axes: Axes, points_per_pixel: float) -> None:
        self._axes, self._scale = axes, points_per_pixel

    def shapes(self, shapes: list[Shape]) -> None:
        """As one collection, since a large circuit has thousands."""
        outlines = [[*s.points, s.points[0]] if s.fill else s.points for s in shapes]
        collection = PolyCollection(
            [[(z.real, z.imag) for z in points] for points in outlines],
            closed=False,
            facecolors=[shape.fill or "none" for shape in shapes],
            edgecolors=[shape.stroke for shape in shapes],
            linewidths=[shape.width * self._scale for shape in shapes],
        )
        self._axes.add_collection(collection, autolim=False)

    def text(self, at: complex, text: str, size: float, align: str = "center") -> None:
        colour = "0.1" if size >= TITLE_SIZE else "0.35"
        points = 0.95 * size * self._scale  # matplotlib's font is wider than a browser's
        self._axes.text(at.real, at.imag, text, size=points, ha=align, va="center", color=colour)

    def label(self, stand: Stand) -> None:
        centres = stand.row_centres()
        for line, centre in zip(stand.lines, centres, strict=False):
            self.text(centre, line.text, line.size)
        if stand.coin:
            coin = Shape(arc(10), "#F6C343").moved(centres[-1] - 24)
            self.shapes([coin])
            self.text(centres[-1] - 10, stand.coin, DETAIL_SIZE, align="left")
