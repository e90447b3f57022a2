"""Values as they are typed: 45, pi/8, none, true, lists a,b and ranges 0:90:5, 1:99:x3."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from qe_gpu.base.tables.numerals import parse_numeral
from qe_gpu.errors import InputError

_MOST_FACTORS = 2000
_WORDS = {"true": True, "false": False, "none": math.nan, "null": math.nan, "nan": math.nan}


@dataclass
class Range:
    """Includes its stop. Exact arithmetic keeps 0:1:0.1 at 0.3, and gives the length for free."""

    start: Fraction
    step: Fraction
    length: int

    @property
    def last(self) -> Fraction:
        return self.start + (self.length - 1) * self.step

    def __iter__(self) -> Iterator[float]:
        denominator = math.lcm(self.start.denominator, self.step.denominator)
        start, step = int(self.start * denominator), int(self.step * denominator)
        return ((start + k * step) / denominator for k in range(self.length))


@dataclass
class Values:
    """Not yet expanded, so that a huge range can be refused by its length."""

    items: list[float | Range]
    text: str

    @property
    def length(self) -> int:
        return sum(item.length if isinstance(item, Range) else 1 for item in self.items)

    def __iter__(self) -> Iterator[float]:
        for item in self.items:
            yield from item if isinstance(item, Range) else [item]


def parse_values(flag: str, text: str, unit: str = "") -> Values:
    """`unit` is that of the flag's parameter, into which an angle such as pi/8 is converted."""
    items: list[float | Range] = []
    for item in (item.strip().lower() for item in text.split(",")):
        by_factor = re.fullmatch(r"([^:]*):([^:]*):\s*[x×*]([^:]*)", item)
        if by_factor:
            items += _multiplying(flag, by_factor.groups(), unit)
        else:
            items.append(_item(flag, item, unit))
    return Values(items, text)


def parse_interval(flag: str, text: str) -> slice:
    """4..6, 4.. or ..6"""
    low, _, high = text.partition("..")
    return slice(*(float(parse_number(flag, end)) if end.strip() else None for end in (low, high)))


def _multiplying(flag: str, texts: tuple[str, ...], unit: str) -> list[float]:
    start, stop = (parse_number(flag, text, unit) for text in texts[:2])
    factor = parse_number(flag, texts[2])
    if start * stop <= 0 or factor <= 0 or factor == 1 or (stop / start - 1) * (factor - 1) < 0:
        raise InputError(f"{flag}: multiplying {texts[0]} by {texts[2]} never leads to {texts[1]}")
    values = [start]
    while min(abs(start), abs(stop)) <= abs(values[-1] * factor) <= max(abs(start), abs(stop)):
        values.append(values[-1] * factor)
        if len(values) > _MOST_FACTORS:
            raise InputError(f"{flag}: a range that multiplies may have {_MOST_FACTORS} values")
    return [float(value) for value in values]


def _item(flag: str, text: str, unit: str) -> float | Range:
    if text in _WORDS:
        return _WORDS[text]
    numbers = [parse_number(flag, part, unit) for part in text.split(":")]
    if len(numbers) == 1:
        return float(numbers[0])
    if len(numbers) > 3:
        raise InputError(f"{flag}: a range is start:stop or start:stop:step, got {text!r}")
    start, stop, step = (*numbers, Fraction(1))[:3]
    if step == 0:
        raise InputError(f"{flag}: the range {text} has a step of zero")
    if (stop - start) / step < 0:
        raise InputError(f"{flag}: the range {text} is empty, as its step leads away from its stop")
    return Range(start, step, (stop - start) // step + 1)


def parse_number(flag: str, text: str, unit: str = "") -> Fraction:
    if (number := parse_numeral(text, unit)) is None:
        raise InputError(f"{flag} must be a finite number, got {text!r}")
    return number
