"""The controls that each built-in experiment gets if the user names none."""

from typing import Any, NamedTuple

import numpy as np


class Lecture(NamedTuple):
    values: dict[str, Any]  # for each parameter; a control starts at the first
    scenes: dict[str, dict[str, Any]]  # buttons that each set several controls


_PLATE, _SWITCH = np.arange(0, 45.1, 3.75), [False, True]
_GAMMA, _WINDOW = [0.99, 0.5, 0.9, 0.999], [0.001, 0.01, 0.1, 1]

LECTURES = {
    "eraser": Lecture(
        {"hwp0": _PLATE, "hwp1": _PLATE, "block0": _SWITCH, "block1": _SWITCH},
        {
            "Unmarked": {"hwp0": 0, "hwp1": 0},
            "Marked": {"hwp0": 45, "hwp1": 0},
            "Erased": {"hwp0": 45, "hwp1": 22.5},
        },
    ),
    "mach-zehnder": Lecture(
        {"gamma": _GAMMA},
        {"Long memory": {"gamma": 0.99}, "Short memory": {"gamma": 0.5}},
    ),
    "delayed-choice": Lecture(
        {"reflectivity": [0.5, 0, 0.05, 0.1, 0.2, 0.3, 0.4], "block0": _SWITCH},
        {"Both paths open": {"block0": False}, "One path blocked": {"block0": True}},
    ),
    "switched-phase": Lecture(
        {"jump": [180, 0, 45, 90, 135], "hold": [1, 10, 100, 1000]},
        {"Fast switching": {"jump": 180, "hold": 1}, "Slow switching": {"jump": 180, "hold": 1000}},
    ),
    "epr-bohm": Lecture(
        {"alice": [0, 45], "bob": np.arange(0, 90.1, 7.5), "window": _WINDOW},
        {"Narrow window": {"window": 0.001}, "Keep every pair": {"window": 1}},
    ),
    "bb84": Lecture(
        {"eve": _SWITCH, "misalignment": range(0, 46, 5)},
        {"Nobody listens": {"eve": False}, "Eve listens": {"eve": True}},
    ),
    "double-slit": Lecture(
        {"marked": _SWITCH, "polariser": [None, 0, 45, 90, 135], "block0": _SWITCH},
        {
            "Unmarked": {"marked": False, "polariser": None},
            "Marked": {"marked": True, "polariser": None},
            "Erased": {"marked": True, "polariser": 45},
        },
    ),
    "two-beam": Lecture(
        {"separation": [8, 4, 6, 12], "width": [1, 0.5, 2]},
        {"Far apart": {"separation": 12}, "Close together": {"separation": 4}},
    ),
    "neutron": Lecture(
        {"absorber": [1, 0.75, 0.5, 0.25, 0.1], "reflectivity": [0.2, 0.5]},
        {"No absorber": {"absorber": 1}, "Strong absorber": {"absorber": 0.1}},
    ),
    "pair-eraser": Lecture(
        {"idler": np.arange(45, -0.1, -7.5), "window": _WINDOW, "group_size": [200, 1, 20]},
        {
            "Path erased": {"idler": 45, "window": 0.001},
            "Path read": {"idler": 0, "window": 0.001},
            "Keep every pair": {"idler": 45, "window": 1},
        },
    ),
}
SCANS = {"double-slit": np.arange(-60, 60.1, 1), "two-beam": np.arange(-25, 25.1, 0.5)}
PHASES = range(0, 360, 15)
