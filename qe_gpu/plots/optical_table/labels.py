"""The words beside a part: what it is, and in small type its settings."""

import textwrap
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from qe_gpu.model.optics.absorbers import UNUSED
from qe_gpu.model.optics.plates import Mirror
from qe_gpu.model.optics.sources import Source
from qe_gpu.model.wiring.formula import Formula, names_in
from qe_gpu.model.wiring.part import Part

TITLE_SIZE, DETAIL_SIZE = 14, 11.5  # in pixels
_CHARACTERS = {TITLE_SIZE: 14, DETAIL_SIZE: 17}  # in a line
_SIGNS = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/", "power": "^"}
_USUAL = {"reflectivity": 0.5, "present": 1, "closed": 1, "gaussian": 0, "marked": 0, "hold": 1}
_USUAL |= {"delta0": 0}


class Line(NamedTuple):
    text: str
    size: float

    @property
    def height(self) -> float:
        return 1.2 * self.size

    @property
    def width(self) -> float:
        """Generous, since the font is the reader's."""
        wide = sum(c in "mwMW" or unicodedata.east_asian_width(c) == "W" for c in self.text)
        return self.size * (0.58 * len(self.text) + 0.42 * wide)


def describe_part(part: Part, title: str, controls: Collection[str] | None) -> list[Line]:
    """With `controls`, as on a page, the only settings that are named are those."""
    if part.outcomes == [UNUSED]:
        return [Line(UNUSED, DETAIL_SIZE)]
    element = part.element()
    if controls is None:
        details = _settings_in_words(part) + [part.name] * element.remembers
    else:
        details = [", ".join(name for name in part.parameters if name in controls)]
    details += [part.machine["name"]] if part.machine else []
    if part.kind == "detector":
        outcomes = list(dict.fromkeys(part.outcomes))
        if len(outcomes) == 1:
            title += f" {outcomes[0]}"
        else:
            details.append(", ".join(outcomes[:6] + ["…"] * (len(outcomes) > 6)))
    return wrapped(title, TITLE_SIZE) + [x for text in details for x in wrapped(text, DETAIL_SIZE)]


def wrapped(text: str, size: float) -> list[Line]:
    return [Line(line, size) for line in textwrap.wrap(text, _CHARACTERS[size])]


def _settings_in_words(part: Part) -> list[str]:
    element, settings = part.element(), {k: s.formula for k, s in part.settings.items()}
    if isinstance(element, Mirror):
        return []
    if isinstance(element, Source):
        if element.states > 1:
            return [", ".join(part.parameters)]
        del settings["hold"], settings["weight0"]
    unusual = {key: formula for key, formula in settings.items() if formula != _USUAL.get(key)}
    return [_setting_text(key, formula) for key, formula in unusual.items()]


def describe_coin(part: Part) -> str:
    chance, hold = (_text(part.settings[key].formula) for key in ("chance", "hold"))
    often = "for each photon" if hold == "1" else f"every {hold} photons"
    return f"{part.name}: says yes with probability {chance}, and is thrown {often}"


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
        if not any(text.startswith("set by ") for text, _ in sides):
            return f" {_SIGNS[formula[0]]} ".join(f"({t})" if inner else t for t, inner in sides)
    return f"set by {', '.join(names_in(formula))}"
