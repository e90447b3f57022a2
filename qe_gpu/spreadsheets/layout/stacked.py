"""For step 3 of `layout`: finding the blocks that stand one below another in a file.

A *gap* is what lies between two rows of data: blank rows, the header again, and text. A gap with
text starts a new block, whose title that text is. A *heading* is the header, repeated:

    marker in         title of block 1
    piezo,counts
    0,878
    1,791
    marker out        title of block 2
    piezo,counts
    0,1535

Blocks are surely separate settings if each has a title, as here. Otherwise they may be
one scan that a logger has interrupted, which is settled once the scan is known (`reading.joining`).
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.errors import note
from qe_gpu.spreadsheets.layout.cell_grid import Grid
from qe_gpu.spreadsheets.layout.header_rows import Header
from qe_gpu.spreadsheets.numbers import is_plain_number, matching

SUMMARY = r"(?i:(grand )?totals?|sum(me)?|mean|average|avg|std\.?( ?dev)?|median|mittelwert):?"
_FEWEST_ROWS = 3  # in a block that only blank rows set apart; some programs space out every row


class Blocks(NamedTuple):
    rows: Array  # all below the header but blank rows, comments, headings, titles and copies
    starts: list[int]  # the first row of each block, even of one that is left out as a copy
    labels: list[str]  # each block's title, or its number
    title_rows: list[int]  # empty unless `are_titled`
    are_titled: bool  # whether there are several blocks, and each has a title


class _RowKinds(NamedTuple):
    """The rows of a file that are not blank, by what they are. Each array is in rising order."""

    preamble: Array  # above the header
    under_header: Array  # text between the header and the data, where a first title may stand
    headings: Array  # the header again, further down
    titles: Array  # text that may name a block; comments are among these
    content: Array  # all other rows below the header
    data: Array  # those of `content` that hold a number and are no summary, such as "Total"


def find_blocks(grid: Grid, header: Header) -> Blocks:
    kinds = _sort_rows(grid, header)
    if not len(kinds.data):
        text = kinds.titles[~grid.is_comment[kinds.titles]]
        return Blocks(np.union1d(kinds.content, text), [], [], [], are_titled=False)

    starts = _find_starts(kinds.data, marks=np.union1d(kinds.headings, kinds.titles))
    title_of_block = _choose_title_rows(grid, _text_above_blocks(kinds, starts, header))
    labels = _make_labels(grid, title_of_block)
    title_rows = _trusted_titles(grid, kinds, title_of_block)
    content = kinds.content
    if len(kinds.headings):
        content = _drop_copies(grid, content, starts, title_rows)
    rows = np.union1d(content, _stray_text(grid, kinds, title_rows))
    return Blocks(rows, starts, labels, title_rows, are_titled=bool(title_rows))


def _sort_rows(grid: Grid, header: Header) -> _RowKinds:
    filled = np.flatnonzero(~grid.is_blank)
    above, body = filled[filled < header.body_start], filled[filled >= header.body_start]
    preamble = above[above < min(header.rows, default=header.body_start)]
    under_header = above[above > max(header.rows, default=header.body_start)]

    is_heading = _find_repeated_headings(grid, body, header)
    is_summary = matching(grid.columns[0].take(body), SUMMARY)
    is_title = _find_titles(grid, body, is_heading, is_summary, has_preamble=len(preamble) > 0)
    is_content = ~is_heading & ~is_title
    is_data = is_content & grid.has_number[body] & ~is_summary
    return _RowKinds(
        preamble, under_header, body[is_heading], body[is_title], body[is_content], body[is_data]
    )


def _text_above_blocks(kinds: _RowKinds, starts: list[int], header: Header) -> list[list[int]]:
    """For each block, the rows of text between it and the block before: its possible titles."""
    previous_ends = [-1, *kinds.data[np.searchsorted(kinds.data, starts[1:]) - 1].tolist()]
    gaps = zip(previous_ends, starts, strict=True)
    texts = [kinds.titles[slice(*np.searchsorted(kinds.titles, gap))].tolist() for gap in gaps]
    texts[0] = kinds.under_header.tolist() + texts[0]
    # Text above the header names the whole file, unless each block has a header of its own.
    if len(kinds.headings) or not header.rows:
        texts[0] = kinds.preamble.tolist() + texts[0]
    return texts


def _trusted_titles(grid: Grid, kinds: _RowKinds, title_of_block: list[int | None]) -> list[int]:
    """A row for each block if the titles surely tell settings apart, and else no row at all."""
    found = [row for row in title_of_block if row is not None]
    each_has_one = len(found) == len(title_of_block) > 1
    # With no header beside it, a comment may as well be a remark in the middle of a scan.
    may_be_remarks = not len(kinds.headings) and grid.is_comment[found].any()
    return found if each_has_one and not may_be_remarks else []


def _stray_text(grid: Grid, kinds: _RowKinds, title_rows: list[int]) -> Array:
    """Text that names no block. It is handed on, so that the user hears that it was skipped.

    Comments, and lines that repeat the preamble, need no such note.
    """
    preamble = {grid.text_of(row) for row in kinds.preamble.tolist()}
    unused = np.setdiff1d(kinds.titles[~grid.is_comment[kinds.titles]], title_rows).tolist()
    return np.array([row for row in unused if grid.text_of(row) not in preamble], int)


def _find_repeated_headings(grid: Grid, body: Array, header: Header) -> Array:
    header_texts = [grid.text_of(row).casefold() for row in header.rows]
    is_heading = np.zeros(len(body), bool)
    for k in np.flatnonzero(~grid.has_number[body]).tolist():
        is_heading[k] = grid.text_of(body[k]).casefold() in header_texts
    return is_heading


def _find_titles(
    grid: Grid, body: Array, is_heading: Array, is_summary: Array, has_preamble: bool
) -> Array:
    """A comment, a lone cell of text, or an incomplete row right above a repeated header.

    An incomplete row lacks a number in some numeric column. It may hold one, as "T,30" does, but
    only if the first header has text above it too. Otherwise it is likelier to be a row of data.
    """
    is_title = grid.is_comment[body] & ~is_heading
    above_heading = np.append(is_heading[1:], False)
    for k in np.flatnonzero(~grid.is_complete[body] & ~is_heading & ~is_summary).tolist():
        cells = [cell for cell in grid.cells_in(body[k]) if cell]
        is_lone_text = len(cells) == 1 and not is_plain_number(cells[0])
        may_be_title = has_preamble or not grid.has_number[body[k]]
        is_title[k] |= is_lone_text or bool(above_heading[k] and may_be_title)
    return np.asarray(is_title)


def _find_starts(data: Array, marks: Array) -> list[int]:
    """The first row of data, and each that follows one of the `marks`: a header or a title.

    In a file with no marks among its data, blank rows start the blocks, if all are long enough.
    """
    follows_gap = np.diff(data) > 1
    follows_mark = np.diff(np.searchsorted(marks, data)) > 0
    sizes = np.diff([0, *(np.flatnonzero(follows_gap) + 1), len(data)])
    is_start = (
        follows_gap if sizes.min() >= _FEWEST_ROWS and not follows_mark.any() else follows_mark
    )
    return [int(data[0]), *data[1:][is_start].tolist()]


def _choose_title_rows(grid: Grid, lines: list[list[int]]) -> list[int | None]:
    """Each block's last line of text that the other blocks do not all have as well."""
    everywhere = set.intersection(*({grid.text_of(row) for row in own} for own in lines))
    return [
        next((row for row in own[::-1] if grid.text_of(row) not in everywhere), None)
        for own in lines
    ]


def _make_labels(grid: Grid, title_of_block: list[int | None]) -> list[str]:
    """A block's title; with its number in brackets if that recurs; or the number alone."""
    titles = ["" if row is None else grid.text_of(row).lstrip("#%/ ") for row in title_of_block]
    occurrences = Counter(titles)
    return [
        title
        if title and occurrences[title] == 1
        else f"{title} ({number})"
        if title
        else str(number)
        for number, title in enumerate(titles, 1)
    ]


def _drop_copies(grid: Grid, rows: Array, starts: list[int], title_rows: list[int]) -> Array:
    """A file that was pasted in twice, header and all, counts once."""
    kept: dict[str, Array] = {}
    edges = [0, *np.searchsorted(rows, starts[1:]).tolist(), len(rows)]
    for k, (first, end) in enumerate(pairwise(edges)):
        title = grid.text_of(title_rows[k]) if title_rows else ""
        content = repr([title, *map(grid.cells_in, rows[first:end])])
        if content in kept:
            note(f"{grid.path}: {end - first} rows repeat an earlier part exactly, and count once")
        kept.setdefault(content, rows[first:end])
    return np.concatenate(list(kept.values()))
