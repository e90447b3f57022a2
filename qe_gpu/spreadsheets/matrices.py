"""A Bell test's coincidences as a matrix: a row for each of Alice's angles, a column for Bob's."""

import re
from pathlib import Path

import pandas as pd

from qe_gpu.errors import InputError
from qe_gpu.spreadsheets.headers import column_name, is_unnamed
from qe_gpu.spreadsheets.numbers import is_number
from qe_gpu.spreadsheets.text_files import HEADER_WITHIN, Cells

_HEADER = ["alice", "bob", "coincidences"]
_FEWEST_ANGLES = 4  # two analyser settings, and each 90 further on


def unfold_cells(path: Path, cells: Cells) -> Cells:
    """A row for each entry of the matrix. Cells that are no matrix stay as they are."""
    if len(cells.rows) > 10 * HEADER_WITHIN:
        return cells
    rows = [
        row[0].split() if len(row) == 1 else [cell.strip() for cell in row] for row in cells.rows
    ]
    filled = [
        (line, [_angle(c) for c in row if c])
        for line, row in zip(cells.lines, rows, strict=True)
        if any(row)
    ]
    if any(_names_both_angles(row) for _, row in filled):
        return cells
    top = next(
        (k for k, (_, row) in enumerate(filled) if sum(map(is_number, row)) >= _FEWEST_ANGLES),
        len(filled),
    )
    body = [
        (line, row) for line, row in filled[top + 1 :] if sum(map(is_number, row)) >= _FEWEST_ANGLES
    ]
    bob = [cell for cell in filled[top][1] if is_number(cell)] if body else []
    # A label may stand to the left of Alice's first angle.
    body = [(line, row if is_number(row[0]) else row[1:]) for line, row in body]
    odd = [(line, row) for line, row in body if len(row) != len(bob) + 1]
    if len(body) < _FEWEST_ANGLES or 2 * len(odd) >= len(body):
        return cells
    if odd:
        line, row = odd[0]
        raise InputError(
            f"{path}, line {line}: this row of the matrix has {len(row)} values, where Alice's "
            f"angle and {len(bob)} counts are needed"
        )
    entries = [
        (line, [row[0], *entry]) for line, row in body for entry in zip(bob, row[1:], strict=True)
    ]
    lines = [filled[top][0], *(line for line, _ in entries)]
    return Cells([_HEADER, *(row for _, row in entries)], lines, cells.delimiter)


def _names_both_angles(row: list[str]) -> bool:
    """Whether it is the header of an ordinary table, however that spells `alice` and `bob`."""
    names = [column_name(cell) for cell in row]
    return "alice" in names[:-1] and "bob" in names


def _angle(cell: str) -> str:
    """Without a name in front, as in "b = 22.5"."""
    return re.sub(r"^[^\W\d]\w*'?\s*=\s*", "", cell)


def unfold_frame(table: pd.DataFrame) -> pd.DataFrame:
    """The same for a DataFrame, whose first column or index holds Alice's angles."""
    has_angles = [is_number(_angle(str(name))) for name in table.columns]
    is_numbered = isinstance(table.columns, pd.RangeIndex)
    if is_numbered or len(has_angles) < _FEWEST_ANGLES or not all(has_angles[1:]):
        return table
    if not has_angles[0] or is_unnamed(str(table.columns[0])):
        table = table.set_index(table.columns[0])
    table = table.set_axis([_angle(str(name)) for name in table.columns], axis=1)
    return (
        table.rename_axis("alice")
        .reset_index()
        .melt("alice", var_name="bob", value_name=_HEADER[2])
    )
