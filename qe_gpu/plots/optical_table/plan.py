"""Where the parts of any wiring stand on a grid, so that all beams run at right angles.

Light goes to the right along a row, and downwards from one row to another. A splitter stands in the
row of its lower input, and a mirror sends the upper one down to it. Its output k goes on in the
direction of its input k. This makes an interferometer a rectangle.

The built-in experiments have their own names for their parts, and some have a plan made by hand.
"""

import math
from itertools import count
from typing import NamedTuple, TypeAlias

from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wiring.part import Part

Cell: TypeAlias = tuple[float, float]  # column and row; rows go downwards


class Plan(NamedTuple):
    places: dict[str, Cell]  # by the part's name, or by `end_of` for a detector's heads
    corners: dict[str, list[Cell]]  # of a beam, by its name, or of a head's cable, by the head's


def end_of(part: Part, port: int) -> str:
    """The place where an input arrives. A detector of several beams has a head for each."""
    has_heads = KINDS[part.kind].ends and len(part.inputs) > 1
    return f"{part.name}:{port}" if has_heads else part.name


def automatic_plan(parts: list[Part]) -> Plan:
    grid = _Grid(parts)
    for part in parts:
        if not KINDS[part.kind].ends and part.name not in grid.plan.places:
            grid.put(part)
    for part in parts:
        if part.kind == "counter":
            grid.put_counter(part)
    return grid.plan


class _Grid:
    def __init__(self, parts: list[Part]) -> None:
        self.plan = Plan({}, {})
        self._receivers = {beam: (p, k) for p in parts for k, beam in enumerate(p.inputs) if beam}
        self._tips: dict[str, tuple[int, int]] = {}  # how far each beam along a row has got
        self._taken: set[tuple[int, int]] = set()  # by a part, a mirror or a beam going down
        self._free_from: dict[int, float] = {}  # each row's first column behind all of its beams

    def put(self, part: Part) -> None:
        kind = KINDS[part.kind]
        fed = sorted((self._tips[beam][1], k, beam) for k, beam in enumerate(part.inputs) if beam)
        if fed:
            top, (row, port, _) = fed[0][0], fed[-1]
            first_column = max(self._tips[beam][0] for *_, beam in fed) + 1
        else:
            top = row = max(self._free_from, default=-1) + 1
            port = first_column = 0
        ahead: int | None  # the outputs that leave to the right and downwards
        down: int | None
        if issubclass(kind, Splitter) or kind.emits == 2:
            ahead, down = port, 1 - port
        else:
            ahead, down = (None, 0) if part.kind == "mirror" else (0, None)

        for column in count(first_column):
            bottom = row if down is None else self._row_below(column, row)
            cells = [(column, each) for each in range(top, bottom + 1)]
            if self._taken.isdisjoint(cells):
                break
        self._taken.update(cells)
        self.plan.places[part.name] = column, row
        for each_row in {top, row}:
            self._free_from[each_row] = column + 1
        if top < row:
            self.plan.corners.setdefault(fed[0][2], []).append((column, top))
        if ahead is not None:
            self._send_right(f"{part.name}.{ahead}", column, row)
        if down is not None:
            self._send_down(f"{part.name}.{down}", column, bottom)

    def _row_below(self, column: int, row: int) -> int:
        return next(each for each in count(row + 1) if self._free_from.get(each, 0) <= column)

    def _send_right(self, beam: str, column: int, row: int) -> None:
        self._tips[beam], self._free_from[row] = (column, row), math.inf
        part, port = self._receivers.get(beam, (None, 0))
        if part and KINDS[part.kind].ends:
            column = next(each for each in count(column + 1) if (each, row) not in self._taken)
            self._put_end(part, port, column, row)

    def _send_down(self, beam: str, column: int, row: int) -> None:
        part, port = self._receivers.get(beam, (None, 0))
        if part and KINDS[part.kind].ends:
            self._put_end(part, port, column, row)
        elif part and part.kind == "mirror":  # which then serves as the corner
            self.plan.places[part.name] = column, row
            self._send_right(f"{part.name}.0", column, row)
        else:
            self.plan.corners[beam] = [(column, row)]
            self._send_right(beam, column, row)

    def _put_end(self, part: Part, port: int, column: int, row: int) -> None:
        self.plan.places[end_of(part, port)] = column, row
        self._taken.add((column, row))
        has_cable = part.kind == "counter"  # which goes on along the row
        self._free_from[row] = math.inf if has_cable else column + 1

    def put_counter(self, part: Part) -> None:
        """To the right of everything else, with a cable from each of its heads."""
        heads = [end_of(part, k) for k, beam in enumerate(part.inputs) if beam]
        rows = [self.plan.places[head][1] for head in heads]
        column = max(column for column, _ in self._taken) + 1
        self.plan.places[part.name] = column, (min(rows) + max(rows)) / 2
        for head, row in zip(heads, rows, strict=True):
            self.plan.corners[head] = [(column, row)]


def _in_row(row: float, names: str, first_column: int = 0) -> dict[str, Cell]:
    return {name: (first_column + k, row) for k, name in enumerate(names.split())}


def _cables(columns: list[int], row: float) -> dict[str, list[Cell]]:
    """From each head down to the counter's row."""
    return {f"counter1:{k}": [(column, row)] for k, column in enumerate(columns)}


PLANS = {
    "delayed-choice": Plan(
        _in_row(0, "source1 pbs1 shutter1")
        | _in_row(1, "shutter2 phase1 pbs2 detector1", 2)
        | _in_row(2, "hwp1 pbs3 detector2", 6)
        | {"detector3": (7, 1)},
        {"shutter1.0": [(4, 0)], "pbs1.1": [(1, 1)], "pbs2.0": [(4, 2)]},
    ),
    "neutron": Plan(
        _in_row(0, "source1 bs1")
        | _in_row(0, "bs2 detector1", 5)
        | _in_row(1, "bs3 attenuator1 shutter1 phase1 bs4 detector3", 1)
        | {"detector2": (1, 2), "detector4": (5, 2)},
        {},
    ),
    "epr-bohm": Plan(
        _in_row(0, "counter1:0 pbs1 delay1 hwp1 resend1 pairs1 resend2 hwp2 delay2 pbs2 counter1:2")
        | {"counter1:1": (1, 1), "counter1:3": (9, 1), "counter1": (5, 1.6)},
        _cables([0, 1, 10, 9], row=1.6),
    ),
    "pair-eraser": Plan(
        _in_row(0, "counter1:2 pbs2 delay1 hwp2 pairgroups1 pbs1 hwp1 phase1")
        | {"bs1": (8, 1), "counter1:0": (8, 1.8), "counter1:1": (9, 1), "counter1:3": (1, 1)}
        | {"counter1": (4, 2.25)},
        {"phase1.0": [(8, 0)], "pbs1.1": [(5, 1)], **_cables([8, 9, 0, 1], row=2.25)},
    ),
}

TITLES = {
    "eraser": {"hwp1": "marker plate", "hwp2": "eraser plate"},
    "delayed-choice": {"hwp1": "switched plate"},
    "switched-phase": {"phase2": "phase jump"},
    "epr-bohm": {
        "hwp1": "Alice's plate",
        "hwp2": "Bob's plate",
        "resend1": "Eve",
        "resend2": "Eve",
        "counter1:0": "Alice +",
        "counter1:1": "Alice −",
        "counter1:2": "Bob +",
        "counter1:3": "Bob −",
    },
    "bb84": {
        "hwp1": "Alice's bit",
        "hwp2": "Alice's basis",
        "hwp3": "Eve's basis",
        "resend1": "Eve",
        "hwp4": "Eve's basis",
        "hwp5": "twisted fibre",
        "hwp6": "Bob's basis",
    },
    "neutron": {"attenuator1": "absorber", "shutter1": "chopper"},
    "pair-eraser": {
        "hwp2": "idler's plate",
        "counter1:0": "signal +",
        "counter1:1": "signal −",
        "counter1:2": "idler +",
        "counter1:3": "idler −",
    },
}
