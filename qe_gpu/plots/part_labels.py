"""The words on a part in a diagram: what it is, and its settings."""

import textwrap

from qe_gpu.optics.absorbers import UNUSED
from qe_gpu.optics.plates import Mirror
from qe_gpu.optics.sources import Source
from qe_gpu.wiring.formula import Formula, names_in
from qe_gpu.wiring.part import Part

CHARACTERS = 18  # in a line
_SIGNS = {"add": "+", "subtract": "−", "multiply": "×", "divide": "/", "power": "^"}
_USUAL = {"reflectivity": 0.5, "present": 1, "closed": 1, "gaussian": 0, "marked": 0, "hold": 1}
_USUAL |= {"delta0": 0}


def describe_part(part: Part) -> list[str]:
    if part.outcomes == [UNUSED]:
        return [UNUSED]
    element, texts = part.element(), _name_and_settings(part)
    texts += [part.machine["name"]] if part.machine else []
    texts += [part.name] * element.remembers
    if element.ends:
        outcomes = list(dict.fromkeys(part.outcomes))
        texts.append(", ".join(outcomes[:6] + ["…"] * (len(outcomes) > 6)))
    if coins := element.place.coins:
        texts.append(f"{'by' if element.ends else 'when'} {', '.join(coins)}")
    return [line for text in texts for line in textwrap.wrap(text, CHARACTERS)]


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


def describe_coin(part: Part) -> str:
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
