"""For step 3: finding the blocks that stand one below another in a file.

A *gap* is what lies between two rows of data: blank rows, the header again, and text. Each gap
starts a new block, and its text is that block's title:

    marker in         title of block 1
    piezo,counts
    0,878
    1,791
    marker out        title of block 2
    piezo,counts
    0,1535

Blocks are surely separate settings if each has a title of its own, as here. Otherwise they may be
one scan that a logger has interrupted, which is settled once the scan is known (`reading.joining`).
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.errors import note
from qe_gpu.reading.cells import is_plain_number, matching
from qe_gpu.reading.layout.grid import Grid
from qe_gpu.reading.layout.header import Header

SUMMARY = r"(?i:(grand )?totals?|sum(me)?|mean|average|avg|std\.?( ?dev)?|median|mittelwert):?"
_FEWEST_ROWS = 3  # in a block that only blank rows set apart; some programs space out every row


class Blocks(NamedTuple):
    rows: Array  # below the header, but for blank rows, comments, headers, titles and copies
    starts: list[int]  # the first row of each block
    labels: list[str]  # each block's title, or its number
    title_rows: list[int]
    are_titled: bool


def find_blocks(grid: Grid, header: Header) -> Blocks:
    body = np.flatnonzero(~grid.is_blank)
    above, body = body[body < header.body_start], body[body >= header.body_start]
    is_heading = _find_repeated_headings(grid, body, header)
    lines_above = [
        row for row in above.tolist() if row < min(header.rows, default=header.body_start)
    ]
    is_summary = matching(grid.columns[0].take(body), SUMMARY)
    is_title = _find_titles(grid, body, is_heading, is_summary, first_has_one=bool(lines_above))
    data = body[~is_heading & ~is_title & ~grid.is_comment[body]]
    numbered = body[
        ~is_heading & ~is_title & ~is_summary & grid.has_number[body] & ~grid.is_comment[body]
    ]
    if not len(numbered):
        return Blocks(body[~is_heading & ~grid.is_comment[body]], [], [], [], are_titled=False)

    titles = body[is_title]
    starts = _find_starts(numbered, marks=body[is_heading | is_title])
    ends_before = [-1, *numbered[np.searchsorted(numbered, starts[1:]) - 1].tolist()]
    lines = [
        titles[slice(*np.searchsorted(titles, gap))].tolist()
        for gap in zip(ends_before, starts, strict=True)
    ]
    lines[0] = above[above > max(header.rows, default=header.body_start)].tolist() + lines[0]
    # A title above the header is the first block's only if the others have their own header too.
    if is_heading.any() or not header.rows:
        lines[0] = lines_above + lines[0]
    title_rows = _choose_title_rows(grid, lines)
    are_titled = len(starts) > 1 and None not in title_rows
    if not is_heading.any() and any(grid.is_comment[row] for row in title_rows if row is not None):
        are_titled = False  # a comment in mid-scan is as likely
    labels = _make_labels(grid, title_rows)
    data = (
        _drop_copies(grid, data, starts, labels if are_titled else None)
        if is_heading.any()
        else data
    )

    used = [row for row in title_rows if row is not None] if are_titled else []
    repeated = {grid.text_of(row) for row in lines_above}
    unused = [
        k
        for k in np.setdiff1d(titles, used).tolist()
        if not grid.is_comment[k] and grid.text_of(k) not in repeated
    ]
    return Blocks(np.union1d(data, np.array(unused, int)), starts, labels, used, are_titled)


def _find_repeated_headings(grid: Grid, body: Array, header: Header) -> Array:
    headings = [grid.text_of(row).casefold() for row in header.rows]
    is_heading = np.zeros(len(body), bool)
    for k in np.flatnonzero(~grid.has_number[body]).tolist():
        is_heading[k] = grid.text_of(body[k]).casefold() in headings
    return is_heading


def _find_titles(
    grid: Grid, body: Array, is_heading: Array, is_summary: Array, first_has_one: bool
) -> Array:
    """A comment, a lone cell of text, or any row but a complete one right above a header."""
    is_title = grid.is_comment[body] & ~is_heading
    above_heading = np.append(is_heading[1:], False)
    for k in np.flatnonzero(~grid.is_complete[body] & ~is_heading & ~is_summary).tolist():
        cells = [cell for cell in grid.cells_in(body[k]) if cell]
        is_lone_text = len(cells) == 1 and not is_plain_number(cells[0])
        may_be_title = first_has_one or not grid.has_number[body[k]]
        is_title[k] |= is_lone_text or bool(above_heading[k] and may_be_title)
    return np.asarray(is_title)


def _find_starts(numbered: Array, marks: Array) -> list[int]:
    """The first row of data, and each that follows a gap."""
    follows_gap = np.diff(numbered) > 1
    follows_mark = np.diff(np.searchsorted(marks, numbered)) > 0
    sizes = np.diff([0, *(np.flatnonzero(follows_gap) + 1), len(numbered)])
    is_start = (
        follows_gap if sizes.min() >= _FEWEST_ROWS and not follows_mark.any() else follows_mark
    )
    return [int(numbered[0]), *numbered[1:][is_start].tolist()]


def _choose_title_rows(grid: Grid, lines: list[list[int]]) -> list[int | None]:
    """Each block's last line of text that the other blocks do not all have as well."""
    everywhere = set.intersection(*({grid.text_of(row) for row in own} for own in lines))
    return [
        next((row for row in own[::-1] if grid.text_of(row) not in everywhere), None)
        for own in lines
    ]


def _make_labels(grid: Grid, title_rows: list[int | None]) -> list[str]:
    titles = ["" if row is None else grid.text_of(row).lstrip("#%/ ") for row in title_rows]
    occurrences = Counter(titles)
    return [
        title
        if title and occurrences[title] == 1
        else f"{title} ({number})"
        if title
        else str(number)
        for number, title in enumerate(titles, 1)
    ]


def _drop_copies(grid: Grid, rows: Array, starts: list[int], titles: list[str] | None) -> Array:
    """A file that was pasted in twice, header and all, counts once."""
    kept: dict[str, Array] = {}
    edges = [0, *np.searchsorted(rows, starts[1:]).tolist(), len(rows)]
    for k, (first, end) in enumerate(pairwise(edges)):
        content = repr([titles and titles[k], *map(grid.cells_in, rows[first:end])])
        if content in kept:
            note(f"{grid.path}: {end - first} rows repeat an earlier part exactly, and count once")
        kept.setdefault(content, rows[first:end])
    return np.concatenate(list(kept.values()))
