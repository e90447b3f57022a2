"""The controls, buttons and words that each built-in experiment gets on its page."""

from typing import Any, NamedTuple

import numpy as np


class Scene(NamedTuple):
    """A button that sets several controls."""

    settings: dict[str, Any]
    sentence: str  # what to look for


class Lecture(NamedTuple):
    controls: dict[str, tuple[str, Any]]  # a plain name and values; a control starts at the first
    scenes: dict[str, Scene]
    speed: int = 10_000  # photons a second for each network, enough to show the effect in seconds
    # What to say while a parameter differs from a value, since the model then departs from theory.
    departures: tuple[tuple[str, Any, str], ...] = ()

    @property
    def values(self) -> dict[str, Any]:
        return {name: values for name, (_, values) in self.controls.items()} | {"gamma": _GAMMA}


TITLES = {"gamma": "memory", "phi": "phase", "theta": "place on the screen"}
SHORT_MEMORY = "With a short memory the machines learn badly, so a gap to theory is expected."

_PLATE, _SWITCH = np.arange(0, 45.1, 3.75), [False, True]
_GAMMA, _WINDOW = [0.99, 0.5, 0.9, 0.999], ("time window", [0.001, 0.01, 0.1, 1])
_WIDE_WINDOW = (
    "window",
    0.001,
    "The model follows quantum theory only in a narrow window, so this gap is expected.",
)

LECTURES = {
    "eraser": Lecture(
        {
            "hwp0": ("marker plate", _PLATE),
            "hwp1": ("eraser plate", _PLATE),
            "block0": ("shut the marker's arm", _SWITCH),
            "block1": ("shut the other arm", _SWITCH),
        },
        {
            "Unmarked": Scene(
                {"hwp0": 0, "hwp1": 0},
                "Both arms carry the same polarisation, so nothing tells the path. Look for a "
                "full fringe.",
            ),
            "Marked": Scene(
                {"hwp0": 45, "hwp1": 0},
                "The marker plate turns one arm's polarisation, which tells the path. The fringe "
                "goes flat.",
            ),
            "Erased": Scene(
                {"hwp0": 45, "hwp1": 22.5},
                "The eraser plate mixes the two marks in front of the polarising splitter. The "
                "fringe comes back.",
            ),
        },
    ),
    "mach-zehnder": Lecture(
        {},
        {
            "Long memory": Scene(
                {"gamma": 0.99}, "The second splitter learns both phases. Look for a full fringe."
            ),
            "Short memory": Scene(
                {"gamma": 0.5}, "The bar of the second splitter jumps about, and the fringe fades."
            ),
        },
    ),
    "delayed-choice": Lecture(
        {
            "reflectivity": ("mixing", [0.5, 0, 0.05, 0.1, 0.2, 0.3, 0.4]),
            "block0": ("shut one arm", _SWITCH),
        },
        {
            "Both paths open": Scene(
                {"block0": False},
                "The coin is thrown when the photon is already past the arms. Only the photons "
                "for which it says yes (closed) make a fringe.",
            ),
            "One path blocked": Scene(
                {"block0": True}, "With one arm shut there is no fringe, whatever the coin says."
            ),
        },
    ),
    "switched-phase": Lecture(
        {
            "jump": ("phase jump", [180, 0, 45, 90, 135]),
            "hold": ("photons per throw", [1, 10, 100, 1000]),
        },
        {
            "Fast switching": Scene(
                {"jump": 180, "hold": 1},
                "The splitter cannot keep up with the coin. The fringes are weaker than in theory.",
            ),
            "Slow switching": Scene(
                {"jump": 180, "hold": 1000},
                "The splitter has time to learn after each throw. The fringes grow strong.",
            ),
        },
        speed=100_000,
        departures=(("jump", 0, "A memory cannot follow a jump at once, so a gap is expected."),),
    ),
    "epr-bohm": Lecture(
        {
            "alice": ("Alice's angle", [0, 45]),
            "bob": ("Bob's angle", np.arange(0, 90.1, 7.5)),
            "window": _WINDOW,
        },
        {
            "Narrow window": Scene(
                {"window": 0.001},
                "Only pairs that arrive together are kept. Move Bob's angle: the bars follow "
                "quantum theory.",
            ),
            "Keep every pair": Scene(
                {"window": 1},
                "With no pair discarded, the correlation is half of quantum theory's.",
            ),
        },
        speed=100_000,
        departures=(_WIDE_WINDOW,),
    ),
    "bb84": Lecture(
        {"eve": ("Eve listens", _SWITCH), "misalignment": ("fibre's twist", range(0, 46, 5))},
        {
            "Nobody listens": Scene(
                {"eve": False}, "Where Alice's and Bob's bases agree, no bit is wrong."
            ),
            "Eve listens": Scene(
                {"eve": True}, "Eve has to guess the basis. A quarter of the kept bits go wrong."
            ),
        },
    ),
    "double-slit": Lecture(
        {
            "marked": ("mark the slits", _SWITCH),
            "polariser": ("eraser", [None, 0, 45, 90, 135]),
            "block0": ("shut one slit", _SWITCH),
        },
        {
            "Unmarked": Scene(
                {"marked": False, "polariser": None},
                "Each photon takes one slit, yet the dots gather in stripes.",
            ),
            "Marked": Scene(
                {"marked": True, "polariser": None},
                "Each slit gives its own polarisation, which tells the path. The stripes vanish.",
            ),
            "Erased": Scene(
                {"marked": True, "polariser": 45},
                "A polariser at 45° makes the two marks alike. The stripes come back.",
            ),
        },
        departures=(
            (
                "block0",
                False,
                "With one slit shut, the detectors click more often than theory says. That is "
                "expected of this model.",
            ),
        ),
    ),
    "two-beam": Lecture(
        {"separation": ("separation", [8, 4, 6, 12]), "width": ("beam width", [1, 0.5, 2])},
        {
            "Far apart": Scene({"separation": 12}, "Distant sources make narrow stripes."),
            "Close together": Scene({"separation": 4}, "Close sources make wide stripes."),
        },
    ),
    "neutron": Lecture(
        {
            "absorber": ("absorber passes", [1, 0.75, 0.5, 0.25, 0.1]),
            "reflectivity": ("splitters reflect", [0.2, 0.5]),
        },
        {
            "No absorber": Scene({"absorber": 1}, "Both paths are equally strong: a full fringe."),
            "Strong absorber": Scene(
                {"absorber": 0.1},
                "Nine in ten are lost from one path, yet more than half of the visibility stays.",
            ),
        },
    ),
    "pair-eraser": Lecture(
        {
            "idler": ("idler's angle", np.arange(45, -0.1, -7.5)),
            "window": _WINDOW,
            "group_size": ("pairs in a group", [200, 1, 20]),
        },
        {
            "Path erased": Scene(
                {"idler": 45, "window": 0.001},
                "Sorted by the idler's result, the signal shows two opposite fringes. Their sum "
                "is flat.",
            ),
            "Path read": Scene(
                {"idler": 0, "window": 0.001},
                "The idler now tells the signal's path, and no sorting brings a fringe back.",
            ),
            "Keep every pair": Scene(
                {"idler": 45, "window": 1}, "With no pair discarded, the fringes are much weaker."
            ),
        },
        speed=100_000,
        departures=(
            _WIDE_WINDOW,
            ("idler", 0, "Each group of pairs is learnt anew, so a weaker fringe is expected."),
        ),
    ),
}
SCANS = {"double-slit": np.arange(-60, 60.1, 1), "two-beam": np.arange(-25, 25.1, 0.5)}
PHASES = range(0, 360, 15)
