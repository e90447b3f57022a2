"""A plan turned into pixels: parts that face their beams, and labels that cover nothing."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.experiments.catalog import original_name
from qe_gpu.model.optics.absorbers import UNUSED
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.part import Part
from qe_gpu.plots.optical_table import icons
from qe_gpu.plots.optical_table.icons import LOOKS, RADIUS, Look, Pose, Settings, Shape
from qe_gpu.plots.optical_table.labels import TITLE_SIZE, Line, describe_part, wrapped
from qe_gpu.plots.optical_table.plan import PLANS, TITLES, Cell, Plan, automatic_plan, end_of

MOST_LABELLED = 60  # parts; in a larger set-up only the detectors get labels
PHOTON_RADIUS = 13
GAUGE, COIN = 84 + 26j, 70 + 26j  # the room for each under a label, as width + i height
_PITCH, _UPRIGHT_PITCH, _SCREEN_PITCH = 124 + 92j, 104 + 66j, 260 + 150j  # between cells
_MARGIN = 8


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: Collection[complex], margin: float = 0) -> "Box":
        xs, ys = [z.real for z in points], [z.imag for z in points]
        return cls(min(xs) - margin, min(ys) - margin, max(xs) + margin, max(ys) + margin)

    @property
    def corners(self) -> list[complex]:
        return [complex(self.left, self.top), complex(self.right, self.bottom)]

    def overlaps(self, other: "Box") -> bool:
        is_level = self.top < other.bottom and other.top < self.bottom
        return is_level and self.left < other.right and other.left < self.right


@dataclass
class Stand:
    """A part on the table, or one head of a detector that has several."""

    key: str  # in the plan
    part: Part
    look: Look
    centre: complex
    pose: Pose
    lines: list[Line] = field(default_factory=list)
    gauge: str | None = None  # "splitter" or "detector", if its memory is shown
    coin: str | None = None  # that switches it
    label: Box = field(default_factory=lambda: Box(0, 0, 0, 0))

    def shapes(self, settings: Settings) -> list[Shape]:
        return [shape.moved(self.centre) for shape in self.look.symbol(self.pose, settings)]

    @property
    def outline(self) -> Box:
        if not self.pose.is_wide:
            return Box.around([self.centre], RADIUS)
        fullest = dict.fromkeys(self.look.shows, 1) | {"gaussian": 0}
        return Box.around([z for shape in self.shapes(fullest) for z in shape.points], 2)

    def rows(self) -> list[complex]:
        """The width and height of each row of its label: the lines, the gauge and the coin."""
        sizes = [complex(line.width, line.height) for line in self.lines]
        return sizes + [GAUGE] * bool(self.gauge) + [COIN] * bool(self.coin)

    def row_centres(self) -> list[complex]:
        x, y, centres = (self.label.left + self.label.right) / 2, self.label.top, []
        for size in self.rows():
            centres.append(complex(x, y + size.imag / 2))
            y += size.imag
        return centres


class Drawing(NamedTuple):
    stands: list[Stand]
    beams: dict[str, list[complex]]
    fixtures: list[Shape]  # the fan of light from slits, cables, and mirrors that only steer
    box: Box
    has_screen: bool


def is_absent(part: Part, parameters: Mapping[str, Array]) -> Array:
    """For each network: whether the part has been taken off the table."""
    values = part.values(parameters)
    absent = np.isnan(values.get("angle", 0.0)) | (values.get("present", 1) == 0)
    return np.broadcast_to(absent, len(parameters["gamma"]))


def lay_out(
    experiment: Experiment,
    parameters: Mapping[str, Array],
    controls: Collection[str] | None = None,
    upright: bool = False,
) -> Drawing:
    """The parts that are present in any of the networks that have these `parameters`.

    A page gives its `controls`, and gets room for gauges. `upright` swaps rows and columns.
    """
    parts = _present_parts(experiment, parameters)
    plan = PLANS.get(original_name(experiment)) or automatic_plan(parts)
    pitch = _SCREEN_PITCH if _has_screen(parts) else _UPRIGHT_PITCH if upright else _PITCH
    for _ in range(12):  # the table grows until every label has found a free place
        drawing = _Joiner(parts, plan, pitch, upright).drawing()
        for stand in drawing.stands:
            if len(parts) <= MOST_LABELLED or stand.part.kind == "detector":
                _write_label(stand, TITLES.get(original_name(experiment), {}), controls)
        if _place_labels(drawing, upright):
            break
        pitch += 8 + 8j
    boxes = [*_obstacles(drawing), *(stand.label for stand in drawing.stands if stand.lines)]
    return drawing._replace(box=Box.around([z for box in boxes for z in box.corners], _MARGIN))


def _present_parts(experiment: Experiment, parameters: Mapping[str, Array]) -> list[Part]:
    """A beam runs on through the place of a part that is always absent."""
    parts, bypass = [], dict[str | None, str | None]()
    for part in experiment.parts:
        inputs = [bypass.get(beam, beam) for beam in part.inputs]
        if any(inputs) and is_absent(part, parameters).all():
            bypass[f"{part.name}.0"] = inputs[0]
        elif any(inputs) or KINDS[part.kind].emits:
            parts.append(part._replace(inputs=inputs))
    return parts


def _has_screen(parts: list[Part]) -> bool:
    """Whether the light goes straight from slits to a learning detector."""
    is_straight = all(len(part.inputs) <= 1 and part.kind != "mirror" for part in parts)
    return is_straight and (parts[0].kind, parts[-1].kind) == ("slits", "learner")


class _Joiner:
    def __init__(self, parts: list[Part], plan: Plan, pitch: complex, upright: bool) -> None:
        self._parts, self._plan, self._pitch, self._upright = parts, plan, pitch, upright
        names = {part.name for part in parts}
        self._places = {k: at for k, at in plan.places.items() if k.partition(":")[0] in names}
        cells = [*self._places.values(), *(at for each in plan.corners.values() for at in each)]
        self._columns = {column: k for k, column in enumerate(sorted({at[0] for at in cells}))}
        self._beams = {
            beam: self._route(beam.partition(".")[0], beam, end_of(part, port))
            for part in parts
            for port, beam in enumerate(part.inputs)
            if beam
        }

    def _pixel(self, cell: Cell) -> complex:
        x, y = float(self._columns[cell[0]]), cell[1]
        x, y = (y, x) if self._upright else (x, y)
        return complex(x * self._pitch.real, y * self._pitch.imag)

    def _route(self, start: str, name: str, end: str) -> list[complex]:
        cells = [self._places[start], *self._plan.corners.get(name, []), self._places[end]]
        return [self._pixel(cell) for cell in cells]

    def drawing(self) -> Drawing:
        has_screen = _has_screen(self._parts)
        stands = [stand for part in self._parts for stand in self._stands(part, has_screen)]
        fixtures = [_fan(stands[0], stands[-1])] if has_screen else []
        for head in stands:
            if head.part.kind == "counter" and head.key != head.part.name:
                cable = self._route(head.key, head.key, head.part.name)
                fixtures.append(Shape(cable, stroke=icons.CABLE, width=1.5))
        for points in self._beams.values():
            for corner, turn in zip(points[1:-1], pairwise(_directions(points)), strict=True):
                fixtures += [shape.moved(corner) for shape in icons.mirror(Pose(*turn), {})]
        return Drawing(stands, self._beams, fixtures, Box(0, 0, 0, 0), has_screen)

    def _stands(self, part: Part, is_wide: bool) -> Iterator[Stand]:
        arriving = {k: _directions(self._beams[b])[-1] for k, b in enumerate(part.inputs) if b}
        outputs = {k: self._beams.get(f"{part.name}.{k}") for k in (0, 1)}
        leaving = {k: _directions(points)[0] for k, points in outputs.items() if points}
        look = LOOKS.get(part.kind, Look())
        if part.name in self._places:
            ahead = next(iter((arriving or leaving).values()))
            aside = next((way for way in leaving.values() if way != ahead), 1j * ahead)
            own = Look(icons.dump, "The photon leaves, uncounted.")
            centre, pose = self._pixel(self._places[part.name]), Pose(ahead, aside, is_wide)
            yield Stand(part.name, part, own if part.outcomes == [UNUSED] else look, centre, pose)
        for port, ahead in arriving.items():
            if (head := end_of(part, port)) != part.name:
                centre, pose = self._pixel(self._places[head]), Pose(ahead, 1j * ahead)
                yield Stand(head, part, look._replace(symbol=icons.detector), centre, pose)


def _directions(points: list[complex]) -> list[complex]:
    return [(b - a) / abs(b - a) for a, b in pairwise(points)]


def _fan(slits: Stand, screen: Stand) -> Shape:
    near, far = slits.pose.aside * (icons.SLIT_OFFSET + 6), icons.SCREEN_HALF_WIDTH
    edge = slits.pose.aside * far
    corners = [slits.centre - near, screen.centre - edge, screen.centre + edge, slits.centre + near]
    return Shape(corners, "#FBE9E5", "#FBE9E5")


def _write_label(stand: Stand, titles: Mapping[str, str], controls: Collection[str] | None) -> None:
    part, element = stand.part, stand.part.element()
    if part.kind == "counter" and stand.key != part.name:
        usual = ["first +", "first −", "second +", "second −"][int(stand.key[-1])]
        stand.lines = wrapped(titles.get(stand.key, usual), TITLE_SIZE)
        return
    usual = element.label
    if part.kind == "slits":
        usual = "two beams" if element.place.settings["gaussian"] else "two slits"
    elif part.kind == "learner" and stand.pose.is_wide:
        usual = "screen of learning detectors"
    stand.lines = describe_part(part, titles.get(part.name, usual), controls)
    stand.coin = None if element.ends else part.coin
    if controls is not None and element.remembers and not part.machine:
        is_splitter = isinstance(element, Splitter)
        stand.gauge = "splitter" if is_splitter else "detector" if element.learns else None


def _obstacles(drawing: Drawing) -> list[Box]:
    boxes = [stand.outline for stand in drawing.stands]
    for points in drawing.beams.values():
        boxes += [Box.around(segment, PHOTON_RADIUS + 2) for segment in pairwise(points)]
    for shape in drawing.fixtures:
        pieces = [shape.points] if shape.fill else list(pairwise(shape.points))
        boxes += [Box.around(piece, 3) for piece in pieces]
    return boxes


def _place_labels(drawing: Drawing, upright: bool) -> bool:
    """Each takes its first free place, and splitters choose first. Says whether all found one."""
    taken, all_found = _obstacles(drawing), True
    labelled = [stand for stand in drawing.stands if stand.lines]
    for stand in sorted(labelled, key=lambda stand: len(stand.part.inputs) != 2):
        places = list(_places_around(stand, upright))
        free = next((box for box in places if not any(map(box.overlaps, taken))), None)
        stand.label, all_found = free or places[0], all_found and free is not None
        taken.append(Box.around(stand.label.corners, 3))
    return all_found


def _places_around(stand: Stand, upright: bool) -> Iterator[Box]:
    rows, outline = stand.rows(), stand.outline
    width, height = max(row.real for row in rows), sum(row.imag for row in rows)
    if stand.pose.is_wide:  # beside the fan of light
        reach = stand.pose.aside * (icons.SCREEN_HALF_WIDTH + 4)
        outline = Box.around([*outline.corners, stand.centre - reach, stand.centre + reach])
    x, y = (outline.left + outline.right) / 2, (outline.top + outline.bottom) / 2
    beside_beam = PHOTON_RADIUS + 4
    above, below = outline.top - height - 1, outline.bottom + 1
    left, right = outline.left - width - 2, outline.right + 2
    stacked = [(x - width / 2, above), (x - width / 2, below)]
    level = [(left, y - height / 2), (right, y - height / 2)]
    quadrants = [(x + beside_beam, above), (x - beside_beam - width, below)]
    quadrants += [(x - beside_beam - width, above), (x + beside_beam, below)]
    straight = level + stacked if upright else stacked + level
    if stand.part.kind == "detector" and stand.pose.ahead.imag:
        straight = level[::-1] + stacked  # which saves height
    for corner_x, corner_y in straight + quadrants:
        yield Box(corner_x, corner_y, corner_x + width, corner_y + height)
