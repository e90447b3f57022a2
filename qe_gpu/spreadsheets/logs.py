"""An instrument's lines of words and numbers, such as "A = 0 deg, B = 22.5 deg  count: 1670"."""

import re
from collections import Counter

from qe_gpu.spreadsheets.headers import full_turn, name_by_position
from qe_gpu.spreadsheets.times import CLOCK

_VALUE = re.compile(rf"((?<![\w.])(?:{CLOCK}|[-+−]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?))")
_NAME = re.compile(r"(\w+)\s*[=:]\s*$")
_LINES_SAMPLED = 200


def split_log(text: str) -> list[list[str]] | None:
    """A row for each line, under a first row of names; or None if the text is no such log.

    It is one if most lines have the same words, and two or more numbers follow a name and = or :.
    Only the numbers become cells.
    """
    lines = text.splitlines()
    sample = [line for line in lines[:_LINES_SAMPLED] if line.strip() and not line.startswith("#")]
    if not sample or not re.search(r"[^\W\d]\w*\s*[=:]", sample[len(sample) // 2]):
        return None
    ((words, occurrences),) = Counter(map(_words_of, sample)).most_common(1)
    names = [_NAME.search(before) for before in words[:-1]]
    if occurrences <= len(sample) / 2 or sum(map(bool, names)) < 2:
        return None
    header = [
        _with_unit(name[1], after) if name else name_by_position(k)
        for k, (name, after) in enumerate(zip(names, words[1:], strict=True))
    ]
    return [
        header,
        *(_VALUE.findall(line) if _words_of(line) == words else [line] for line in lines),
    ]


def _words_of(line: str) -> tuple[str, ...]:
    return tuple(" ".join(part.split()) for part in _VALUE.split(line)[::2])


def _with_unit(name: str, after: str) -> str:
    unit = re.split(r"[\s,;]", after)[0]
    return f"{name} ({unit})" if full_turn(unit) else name
