"""How each kind of part looks, and the sentence that explains it.

A point is a complex number, x + iy, in pixels from the part's centre. Its y goes downwards.
Multiplying a shape by a direction turns it that way.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

RADIUS = 24  # within which a symbol stays
SLIT_OFFSET, SCREEN_HALF_WIDTH, SCREEN_DEPTH = 26, 110, 120
BEAM, CABLE = "#E5533D", "#7A8591"
_INK, _METAL, _GLASS = "#26303A", "#8E99A4", "#BFE3F5"


class Pose(NamedTuple):
    ahead: complex  # the direction in which the light arrives, or leaves a source
    aside: complex  # that into which a splitter or a mirror reflects it
    is_wide: bool = False  # whether the light fans out from slits to a screen


class Shape(NamedTuple):
    points: Sequence[complex]
    fill: str | None = None  # a shape without one is an open line
    stroke: str = _INK
    width: float = 1.3

    def moved(self, by: complex = 0, turned: complex = 1) -> "Shape":
        return self._replace(points=[by + turned * point for point in self.points])


Settings: TypeAlias = Mapping[str, float]
Symbol: TypeAlias = Callable[[Pose, Settings], list[Shape]]


def _box(left: float, right: float, half_height: float, fill: str) -> Shape:
    up, down = -1j * half_height, 1j * half_height
    return Shape([left + up, right + up, right + down, left + down], fill)


def arc(radius: float, start: int = 0, end: int = 360) -> list[complex]:
    return [cmath.rect(radius, math.radians(angle)) for angle in range(start, end + 1, 15)]


def _along_beam(pose: Pose, *shapes: Shape) -> list[Shape]:
    return [shape.moved(turned=pose.ahead) for shape in shapes]


def _normal(pose: Pose) -> complex:
    """Of the surface that reflects the light."""
    return (pose.aside - pose.ahead) / abs(pose.aside - pose.ahead)


def _axis(angle: float) -> complex:
    return cmath.rect(1, -math.radians(angle))


def _laser(pose: Pose, _: Settings) -> list[Shape]:
    stripe = Shape([-17, 7], stroke="#F6C343", width=3)
    return _along_beam(pose, _box(-24, 15, 12, "#3A4654"), _box(15, 23, 6, _METAL), stripe)


def _crystal(pose: Pose, _: Settings) -> list[Shape]:
    return [Shape([23, 23j, -23, -23j], "#F6C343"), Shape([10, 10j, -10, -10j], "#FDEFC2")]


def _half_mirror(pose: Pose, _: Settings) -> list[Shape]:
    return [_box(-4, 4, 28, _GLASS).moved(turned=_normal(pose))]


def _cube(pose: Pose, _: Settings) -> list[Shape]:
    diagonal = Shape([-25.4j, 25.4j], width=2).moved(turned=_normal(pose))
    return [_box(-18, 18, 18, "#D5CCF2"), diagonal]


def mirror(pose: Pose, _: Settings) -> list[Shape]:
    shapes = [_box(-8, -3, 20, _INK), _box(-3, 0, 20, "#DDE3E8")]
    return [shape.moved(turned=_normal(pose)) for shape in shapes]


def _wave_plate(fill: str) -> Symbol:
    """Seen along the beam, so that its axis shows."""

    def symbol(pose: Pose, settings: Settings) -> list[Shape]:
        arrow = [[-15 + 0j, 15], [10 - 4j, 15, 10 + 4j], [-10 - 4j, -15, -10 + 4j]]
        axis = [Shape(line, width=2).moved(turned=_axis(settings["angle"])) for line in arrow]
        return [Shape(arc(21), _METAL), Shape(arc(17), fill), *axis]

    return symbol


def _polariser(pose: Pose, settings: Settings) -> list[Shape]:
    sheet = _along_beam(pose, _box(-4, 4, 85, _METAL)) if pose.is_wide else []
    half_chords = [(y, math.sqrt(19**2 - y**2)) for y in (-12, -6, 0, 6, 12)]
    wires = [Shape([complex(-x, y), complex(x, y)]) for y, x in half_chords]
    turned = [wire.moved(turned=_axis(settings["angle"])) for wire in wires]
    return [*sheet, Shape(arc(21), "#E4E8EB"), *turned]


def _wedges(pose: Pose, settings: Settings) -> list[Shape]:
    """The further one wedge slides in, the more glass the light meets."""
    slid = 12j * (1 - settings["angle"] % 360 / 360)
    fixed = Shape([-12 - 18j, 4 - 18j, -12 + 12j], _GLASS)
    return _along_beam(pose, fixed, Shape([12 - 18j, 12 + 12j, -4 + 12j], _GLASS).moved(slid))


def _shutter(pose: Pose, settings: Settings) -> list[Shape]:
    posts = [_box(-6, 6, 6, _METAL).moved(side) for side in (-17j, 17j)]
    return _along_beam(pose, *[_box(-3.5, 3.5, 12, _INK)] * bool(settings["closed"]), *posts)


def _grey_filter(pose: Pose, settings: Settings) -> list[Shape]:
    grey = round(60 + 180 * settings["transmission"])
    return _along_beam(pose, _box(-6, 6, 21, "#" + f"{grey:02X}" * 3))


def _coil(pose: Pose, _: Settings) -> list[Shape]:
    loops = [Shape(arc(11), stroke="#B9770E", width=2).moved(x - 11j) for x in (-7, 0, 7)]
    return _along_beam(pose, *loops)


def detector(pose: Pose, _: Settings) -> list[Shape]:
    return _along_beam(pose, Shape([-10 - 17j, *arc(17, -90, 90), -10 + 17j], "#5FB894"))


def dump(pose: Pose, _: Settings) -> list[Shape]:
    return _along_beam(pose, Shape([-5 - 11j, 9 - 11j, 9 + 11j, -5 + 11j, 3], _INK))


def _resender(pose: Pose, _: Settings) -> list[Shape]:
    head = Shape([-8 - 13j, *arc(13, -90, 90), -8 + 13j], "#5FB894").moved(-15)
    return _along_beam(pose, head, _box(0, 18, 9, "#3A4654"), _box(18, 23, 5, _METAL))


def _counter(pose: Pose, _: Settings) -> list[Shape]:
    pulse = [-17 + 7j, -6 + 7j, -6 - 8j, 6 - 8j, 6 + 7j, 17 + 7j]
    return [_box(-24, 24, 16, "#3A4654"), Shape(pulse, stroke="#7CF0B8", width=2)]


def _screen(pose: Pose, settings: Settings) -> list[Shape]:
    if not pose.is_wide:
        return detector(pose, settings)
    return _along_beam(pose, _box(0, SCREEN_DEPTH, SCREEN_HALF_WIDTH + 3, "#10161D"))


def _slits(pose: Pose, settings: Settings) -> list[Shape]:
    """Two lasers, or a lamp behind a wall with two gaps. Markers show as polarisers."""
    shapes = []
    if not settings["gaussian"]:
        shapes += [shape.moved(-66) for shape in _laser(Pose(1, 1j), {})]
        shapes.append(Shape([-43, -42j, 42j], "#F9D9D2", "#F9D9D2"))
        walls = [(0, 20), (-58j, 26), (58j, 26)]
        shapes += [_box(-4, 4, half, _INK).moved(middle) for middle, half in walls]
    markers = []
    for k, slit in enumerate((-1j * SLIT_OFFSET, 1j * SLIT_OFFSET)):
        if settings["gaussian"]:
            shapes += [shape.moved(slit - 23) for shape in _laser(Pose(1, 1j), {})]
        if settings.get(f"block{k}"):
            shapes.append(_box(-9, 9, 10, _METAL).moved(slit))
        if settings["marked"]:
            marker = _polariser(Pose(1, 1j), {"angle": 90 * k})
            markers += [shape.moved((slit + 26) * pose.ahead, 0.65) for shape in marker]
    whole = _along_beam(pose, *shapes) + markers
    return whole if pose.is_wide else [shape.moved(turned=0.27) for shape in whole]


def _plain_box(pose: Pose, _: Settings) -> list[Shape]:
    return [_box(-16, 16, 16, "#FFFFFF")]


class Look(NamedTuple):
    symbol: Symbol = _plain_box
    sentence: str = ""
    shows: tuple[str, ...] = ()  # the settings that change the symbol


_PAIRS = "Sends two photons whose polarisations are at right angles."
_ANGLE = ("angle",)
LOOKS = {
    "source": Look(
        _laser, "Sends one photon at a time. Each carries a message: its phase and polarisation."
    ),
    "pairs": Look(_crystal, _PAIRS),
    "pairgroups": Look(_crystal, f"{_PAIRS} It keeps each random direction for a group of pairs."),
    "slits": Look(
        _slits,
        "Sends each photon from a random point of two openings. Its phase tells how far it flew.",
        ("gaussian", "marked", "block0", "block1"),
    ),
    "bs": Look(
        _half_mirror,
        "Remembers the last message at each input (the dials) and how often each is used (the "
        "bar). From those it works out the odds of its two outputs, and sends the photon to one.",
    ),
    "pbs": Look(
        _cube,
        "Learns as a beam splitter does, but lets horizontal light through and turns vertical "
        "light aside.",
    ),
    "hwp": Look(
        _wave_plate("#FCE3A1"),
        "Mirrors the polarisation about its own axis. At 45° it swaps horizontal and vertical.",
        _ANGLE,
    ),
    "qwp": Look(
        _wave_plate("#CDEBC5"), "Turns linear polarisation into elliptical, and back.", _ANGLE
    ),
    "plate": Look(
        _wave_plate("#F6D0E0"),
        "Delays one polarisation against the other, by its retardance.",
        _ANGLE,
    ),
    "phase": Look(_wedges, "Adds to the photon's phase, as a longer path would.", _ANGLE),
    "mirror": Look(mirror, "Reflects the photon, which adds 90° to its phase."),
    "shutter": Look(_shutter, "Stops the photon if it is closed.", ("closed",)),
    "attenuator": Look(_grey_filter, "Stops some of the photons, at random.", ("transmission",)),
    "polariser": Look(
        _polariser,
        "Passes a photon more often the nearer its polarisation lies to this axis.",
        _ANGLE,
    ),
    "resend": Look(
        _resender,
        "Measures the polarisation and sends on a fresh photon, as an eavesdropper would.",
    ),
    "delay": Look(
        _coil, "Makes the photon late by a random time that depends on its polarisation."
    ),
    "coin": Look(sentence="Makes a random choice, which can switch a part or sort the counts."),
    "detector": Look(detector, "Counts every photon that arrives."),
    "learner": Look(
        _screen,
        "Averages the messages that arrive, and clicks more often the better they agree (the bar).",
    ),
    "counter": Look(
        _counter,
        "Counts a pair only if its photons arrive within the window. It discards the rest.",
    ),
}
