"""A number as a user types it: 45, 2/3, 1e6, 180°, 2pi or pi/8."""

import math
import re
from fractions import Fraction

_MULTIPLE_OF_PI = re.compile(r"([^p]*?)\*?pi(?:/(.+))?")
_ABSURD_EXPONENT = re.compile(r"e[+-]?0*[1-9]\d{3}")  # Fraction would take very long over it


def parse_numeral(text: str, unit: str = "") -> Fraction | None:
    """The exact value, or None if the text is no finite number.

    ° marks degrees, and pi marks radians. If the value is wanted in the `unit` "degrees" or
    "radians", the other is converted: pi/8 is then 22.5 degrees. With no unit, nothing is.
    """
    text = text.strip().lower().replace("−", "-").replace("π", "pi")
    if _ABSURD_EXPONENT.search(text):
        return None
    try:
        if multiple := _MULTIPLE_OF_PI.fullmatch(text.replace(" ", "")):
            factor, divisor = multiple.groups()
            half_turn = Fraction(180 if unit == "degrees" else math.pi)
            factor = factor + "1" if factor in ("", "+", "-") else factor
            number = Fraction(factor) * half_turn / Fraction(divisor or 1)
        elif text.endswith("°") and unit == "radians":
            number = Fraction(text[:-1]) * Fraction(math.pi) / 180
        else:
            number = Fraction(text.removesuffix("°"))
    except (ValueError, ZeroDivisionError):
        return None
    return number if abs(number) < 1e300 else None
