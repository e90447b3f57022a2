"""The command that an error shows, when a table's columns could mean several things."""

import re
import shlex
from typing import Any

from qe_gpu.analysis.reading.lookup import Lookup
from qe_gpu.analysis.reading.row_filter import Typed
from qe_gpu.base.tables.messages import SOURCE
from qe_gpu.errors import ON_COMMAND_LINE, option
from qe_gpu.spreadsheets.headers import is_unnamed

PLACEHOLDER = "COLUMN"
_MOST_LISTED, _MOST_SHOWN = 20, 10  # columns
_CELL_LENGTH = 12


def list_columns(lookup: Lookup) -> str:
    named = [
        str(k + 1) if is_unnamed(header) else f"{k + 1} {header!r}"
        for k, header in enumerate(lookup.headers[:_MOST_LISTED])
    ]
    unlisted = len(lookup.headers) - len(named)
    return ", ".join(named) + (f" and {unlisted:,} more" if unlisted else "")


def first_rows(lookup: Lookup) -> str:
    start = lookup.table.iloc[:3, :_MOST_SHOWN].to_numpy(object)
    cells = ([" ".join(str(cell).split())[:_CELL_LENGTH] for cell in row] for row in start)
    return ", ".join(f"[{' | '.join(row)}]" for row in cells)


def name_for_user(lookup: Lookup, k: int | None) -> str | int:
    """The column's header if that finds it again, and else its number."""
    if k is None:
        return PLACEHOLDER
    header = lookup.headers[k]
    is_unique = lookup.names.count(lookup.names[k]) == 1
    return (
        header if is_unique and not is_unnamed(header) and not re.match(r"[-\d]", header) else k + 1
    )


def format_call(lookup: Lookup, **named: Any) -> str:
    """The user's own call again, with these arguments added."""
    request, source = lookup.request, lookup.table.attrs.get(SOURCE)
    given = {
        name: getattr(request, name) for name in ("period", "by", "background", "exposure", "sheet")
    }
    given["envelope"] = request.envelope or None
    arguments = [option(k, value) for k, value in (named | given).items() if value is not None]
    if not ON_COMMAND_LINE.get():
        arguments += [f"where={request.where!r}"] * bool(request.where)
        return f"qe.{request.verb}({repr(source) if source else 'table'}, {', '.join(arguments)})"
    typed = {k: v for k, v in (request.where or {}).items() if isinstance(v, Typed)}
    arguments += [option("where", f"{name}={wanted.text}") for name, wanted in typed.items()]
    arguments += ["-o fringe.png"] * (request.verb == "plot")
    return f"qe-gpu {request.verb} {shlex.quote(str(source))} {' '.join(arguments)}"
